import { extname } from 'node:path';
import { optionError } from '../../base/checks.js';
import { is } from '../../base/options.js';
import { quote } from '../../base/text.js';
// Registers the classes that a model file may hold without a network.
import '../../core.js';
import { companionOf, exportModel, formatFor } from '../../export/export.js';
import { EXPORT_OPTIONS, type InputShape } from '../../export/options.js';
import { defineCommand } from '../command.js';
import { parsedBy, switchFlag } from '../flags.js';
import { loadModel } from '../modelling.js';
import { checkOutputs, withoutControls, print, toJson } from '../output.js';

/** Reads `3`, `3x3` or `scalar`, or `x=2,u=1`. */
function shapeIn(flag: string, words: readonly string[]): InputShape {
  const text = words.join();
  const parts = text.split(',').map((part): [string | undefined, number[]] => {
    const [, name, shape] = /^(?:(\w+)=)?(scalar|\d+(?:x\d+)*)$/.exec(part.trim()) ?? [];
    if (shape && (name || part === text)) return [name, shape === 'scalar' ? [] : shape.split('x').map(Number)];
    throw optionError(`${flag} takes 3, 3x3, scalar or x=2,u=1, but has ${quote(text)}.`);
  });
  return parts[0][0] === undefined ? parts[0][1] : (Object.fromEntries(parts) as Record<string, number[]>);
}

export const command = defineCommand({
  positionals: { model: 'A saved surrogate, calibration or module' },
  options: { ...EXPORT_OPTIONS, inputShape: parsedBy(EXPORT_OPTIONS.inputShape, shapeIn) },
  flags: {
    meanOnly: switchFlag('Leave out the error bars, for a smaller and faster file'),
    out: is.text.flag('Where to write', 'beside the model'),
  },
  example: 'mixes.safetensors --to c --out mixes.c',

  async run({ positionals: [model], options, ...args }) {
    const { to } = options;
    if (to === undefined && args.out === undefined)
      throw optionError('Name the format, with --to js, --to c or --to onnx.');
    const out = args.out ?? `${model.slice(0, model.length - extname(model).length)}.${to === 'js' ? 'mjs' : to}`;
    const format = formatFor(out, to);
    await checkOutputs({ out: [out, 'export'] }, [model]);
    await checkOutputs({ out: [companionOf(out, format), 'export'] }, [model]);
    const deviation = args.meanOnly ? false : undefined;
    const files = await exportModel(await loadModel(model), out, { ...options, deviation });
    print(args.json ? toJson({ format, files }) : withoutControls(`Wrote ${files.join(' and ')}.`));
  },
});
