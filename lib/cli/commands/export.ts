import { extname } from 'node:path';
import { SurrofitError } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { companionOf, exportModel, type ExportOptions, formatFor } from '../../export/export.js';
// These register the classes that a model file may hold.
import '../../export/sources/sources.js';
import '../../nn/nn.js';
import '../../prob/modules.js';
import { load } from '../../store/store.js';
import { checkOutputs, harmless, print, toJson } from '../output.js';

interface ExportArguments extends Pick<ExportOptions, 'to' | 'name' | 'gradient' | 'level'> {
  model: string;
  out?: string;
  meanOnly: boolean;
  inputShape?: string[];
  json: boolean;
}

/** From `3`, `3x3` or `scalar`, or `x=2,u=1`. */
function shapeIn(lists: string[]): ExportOptions['inputShape'] {
  const parts = lists
    .flatMap((list) => list.split(','))
    .map((part): [string | undefined, number[]] => {
      const [, name, shape] = /^(?:(\w+)=)?(scalar|\d+(?:x\d+)*)$/.exec(part.trim()) ?? [];
      if (shape && (name || lists.join() === part))
        return [name, shape === 'scalar' ? [] : shape.split('x').map(Number)];
      throw new SurrofitError(
        'INVALID_OPTION',
        `--input-shape takes 3, 3x3, scalar or x=2,u=1, but has ${quote(lists.join())}.`,
      );
    });
  return parts[0][0] === undefined ? parts[0][1] : (Object.fromEntries(parts) as Record<string, number[]>);
}

export async function exportCommand(args: ExportArguments): Promise<void> {
  const { model, to, name, gradient, level } = args;
  if (to === undefined && args.out === undefined)
    throw new SurrofitError('INVALID_OPTION', 'Name the format, with --to js, --to c or --to onnx.');
  const out = args.out ?? `${model.slice(0, model.length - extname(model).length)}.${to === 'js' ? 'mjs' : to}`;
  const format = formatFor(out, to);
  await checkOutputs({ out: [out, 'export'] }, [model]);
  await checkOutputs({ out: [companionOf(out, format), 'export'] }, [model]);
  const inputShape = args.inputShape && shapeIn(args.inputShape);
  const files = await exportModel(await load(model), out, {
    to,
    name,
    gradient,
    level,
    inputShape,
    deviation: args.meanOnly ? false : undefined,
  });
  print(args.json ? toJson({ format, files }) : harmless(`Wrote ${files.join(' and ')}.`));
}
