import { basename, extname } from '../host/files/paths.js';
import { warnIfIgnored } from '../host/arguments.js';
import { SurrofitError } from '../base/errors.js';
import { checkWritable, readStart, toPath, writeAtomically } from '../host/files/access.js';
import { checkBoolean, checkChoice, checkLevel, checkOptions, invalidOption } from '../base/checks.js';
import { describe } from '../base/text.js';
import { Calibration } from '../calibrate/calibration.js';
import type { Callable } from '../nn/predict/predict.js';
import { EXPORT_FORMATS, type ExportFormat } from './formats.js';
import { type Program, refusal, type Wishes } from '../graph/symbolic/row-program.js';
import type { InputShape } from './sources/module.js';
import { isGenerated } from './targets/text.js';

export interface ExportOptions {
  /** By default what the path's ending says. */
  to?: ExportFormat;
  /** What the names in C start with. By default it is made from the path. */
  name?: string;
  /** Whether the derivatives by the inputs are outputs too. Default false. */
  gradient?: boolean;
  /** Whether error bars are outputs too, where the model has them. Default true. */
  deviation?: boolean;
  /** Of the intervals. Default 0.95. */
  level?: number;
  /** For a module or a function: the shape of one row, or of each part of one, as in `{ x: [2], u: [1] }`. By default from its `inSize`. */
  inputShape?: InputShape;
}

const ENDINGS: Partial<Record<string, ExportFormat>> = { '.js': 'js', '.mjs': 'js', '.c': 'c', '.onnx': 'onnx' };

/** What both C and Fortran allow, with room for our endings. */
const IDENTIFIER = /^[a-z]\w{0,49}$/i;

const isCallable = (model: unknown): model is Callable<unknown> =>
  typeof (model as { call?: unknown } | undefined)?.call === 'function';

async function programOf(model: unknown, inputShape: InputShape | undefined, wishes: Wishes): Promise<Program> {
  const { calibrationProgram, estimatorProgram, isEstimator, moduleProgram } = await import('./sources/sources.js');
  if (isCallable(model)) return moduleProgram(model, inputShape, wishes);
  if (!(model instanceof Calibration) && !isEstimator(model))
    throw refusal(
      `A model that is ${describe(model)}`,
      'A surrogate, a regressor, a calibration, a module or a function can.',
    );
  if (inputShape !== undefined)
    throw invalidOption('exportModel: for a model of columns, inputShape', 'left out', inputShape);
  return model instanceof Calibration ? calibrationProgram(model, wishes) : estimatorProgram(model, wishes);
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
    throw new SurrofitError(
      'INVALID_OPTION',
      `${path} does not tell the format. Let it end in .mjs, .js, .c or .onnx.`,
    );
  const format = checkChoice('exportModel: to (--to)', to ?? implied, EXPORT_FORMATS);
  if ((implied ?? format) === format && !/\.(?:cjs|h|[cm]?ts|safetensors)$/i.test(path)) return format;
  throw new SurrofitError('INVALID_OPTION', `${path} has the wrong ending for ${format}. Let it end in .${format}.`);
}

/** For a file that the user has not named. */
async function checkOurs(path: string): Promise<void> {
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
  checkOptions('exportModel', options, ['to', 'name', 'gradient', 'deviation', 'level', 'inputShape']);
  const format = formatFor(file, options.to);
  const words = basename(file, extname(file)).match(/[a-z\d]+/gi) ?? [];
  const { name = [...(/^[a-z]/i.test(words[0] ?? '') ? [] : ['model']), ...words].join('_').slice(0, 50) } = options;
  if (typeof name !== 'string' || !IDENTIFIER.test(name))
    throw invalidOption('exportModel: name', 'a letter, and then up to 49 letters, digits or underscores', name);
  const program = await programOf(model, options.inputShape, {
    gradient: checkBoolean('exportModel: gradient', options.gradient ?? false),
    deviation: checkBoolean('exportModel: deviation', options.deviation ?? true),
    level: checkLevel('exportModel: level', options.level),
  });
  if (format === 'js') warnIfIgnored('exportModel', options, ['name'], 'on JavaScript');
  if (options.deviation === false || isCallable(model))
    warnIfIgnored('exportModel', options, ['level'], 'without error bars');
  if (options.deviation && isCallable(model))
    warnIfIgnored('exportModel', options, ['deviation'], 'on a module or a function, which has no error bars');

  const companion = companionOf(file, format);
  const paths = companion === undefined ? [file] : [file, companion];
  for (const each of paths) await checkWritable(each);
  if (companion !== undefined) await checkOurs(companion);
  const contents =
    format === 'onnx'
      ? [(await import('./targets/onnx.js')).writeOnnx(program, name)]
      : format === 'c'
        ? (await import('./targets/c.js')).writeC(program, name)
        : (await import('./targets/js.js')).writeJs(program);
  for (const [at, content] of contents.entries()) await writeAtomically(paths[at], content);
  return paths;
}
