import { checkChoice, invalidOption, optionError } from '../base/checks.js';
import { SurrofitError } from '../base/errors.js';
import { readOptions } from '../base/options.js';
import { describe } from '../base/text.js';
import { Calibration } from '../calibrate/calibration.js';
import { type ExportSettings, notExportable, type RowProgram } from '../graph/symbolic/row-program.js';
import { warnIfIgnored } from '../host/arguments.js';
import { checkWritable, readStart, toPath, writeAtomically } from '../host/files/access.js';
import { basename, extname } from '../host/files/paths.js';
import type { Callable } from '../nn/predict/predict.js';
import { EXPORT_FORMATS, EXPORT_OPTIONS, type ExportFormat, type ExportOptions, type InputShape } from './options.js';
import { isGenerated } from './targets/text.js';

const ENDINGS: Partial<Record<string, ExportFormat>> = { '.js': 'js', '.mjs': 'js', '.c': 'c', '.onnx': 'onnx' };

const isCallable = (model: unknown): model is Callable<unknown> =>
  typeof (model as { call?: unknown } | undefined)?.call === 'function';

async function programOf(model: unknown, settings: ExportSettings & { inputShape?: InputShape }): Promise<RowProgram> {
  const { inputShape } = settings;
  if (isCallable(model)) return (await import('./sources/module.js')).moduleProgram(model, inputShape, settings);
  const { estimatorProgram, isEstimator } = await import('./sources/estimator.js');
  if (!(model instanceof Calibration) && !isEstimator(model))
    throw notExportable(
      `A model that is ${describe(model)}`,
      'A surrogate, a regressor, a calibration, a module or a function can.',
    );
  if (inputShape !== undefined)
    throw invalidOption('exportModel: for a model of columns, inputShape', 'left out', inputShape);
  if (!(model instanceof Calibration)) return estimatorProgram(model, settings);
  return (await import('./sources/calibration.js')).calibrationProgram(model, settings);
}

/** The second file that a format has: types or a header. */
export function companionOf(path: string, format: ExportFormat): string | undefined {
  const ending = extname(path);
  const stem = ENDINGS[ending.toLowerCase()] ? path.slice(0, -ending.length) : path;
  return { js: `${stem}.d.${ending === '.mjs' ? 'mts' : 'ts'}`, c: `${stem}.h`, onnx: undefined }[format];
}

export function formatFor(path: string, to: ExportFormat | undefined): ExportFormat {
  const implied = ENDINGS[extname(path).toLowerCase()];
  if ((to ?? implied) === undefined)
    throw optionError(`${path} does not tell the format. Let it end in .mjs, .js, .c or .onnx.`);
  const format = checkChoice('exportModel: to (--to)', to ?? implied, EXPORT_FORMATS);
  if ((implied ?? format) === format && !/\.(?:cjs|h|[cm]?ts|safetensors)$/i.test(path)) return format;
  throw optionError(`${path} has the wrong ending for ${format}. Let it end in .${format}.`);
}

/** An identifier made of the words in a file's name: "2 laws.c" gives model_2_laws. */
function nameFromPath(path: string): string {
  const words = basename(path, extname(path)).match(/[a-z\d]+/gi) ?? [];
  return (/^[a-z]/i.test(words[0] ?? '') ? words : ['model', ...words]).join('_').slice(0, 50);
}

/** A companion file, which the user has not named, may replace only one that surrofit wrote. */
async function checkIsGenerated(path: string): Promise<void> {
  const present = Buffer.from(await readStart(path, 100)).toString();
  if (present === '' || isGenerated(present)) return;
  throw new SurrofitError(
    'FILE_ACCESS',
    `Cannot write ${path}: it exists, and surrofit did not write it. Choose another name.`,
  );
}

/** Writes a model as JavaScript, C or ONNX, which runs without this package. It gives the paths of the files. */
export async function exportModel(model: unknown, path: string | URL, options: ExportOptions = {}): Promise<string[]> {
  const file = toPath('exportModel: the second argument', path, ' The model comes first.');
  const settings = readOptions('exportModel', EXPORT_OPTIONS, options);
  const { name = nameFromPath(file) } = settings;
  const format = formatFor(file, settings.to);
  const program = await programOf(model, settings);
  if (format === 'js') warnIfIgnored('exportModel', options, ['name'], 'on JavaScript');
  if (options.deviation === false || isCallable(model))
    warnIfIgnored('exportModel', options, ['level'], 'without error bars');
  if (options.deviation && isCallable(model))
    warnIfIgnored('exportModel', options, ['deviation'], 'on a module or a function, which has no error bars');

  const companion = companionOf(file, format);
  const paths = companion === undefined ? [file] : [file, companion];
  for (const each of paths) await checkWritable(each);
  if (companion !== undefined) await checkIsGenerated(companion);
  const contents =
    format === 'onnx'
      ? [(await import('./targets/onnx.js')).writeOnnx(program, name)]
      : format === 'c'
        ? (await import('./targets/c.js')).writeC(program, name)
        : (await import('./targets/js.js')).writeJs(program);
  for (const [at, content] of contents.entries()) await writeAtomically(paths[at], content);
  return paths;
}
