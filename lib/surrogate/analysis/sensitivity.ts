/** Global sensitivity analysis: Sobol indices and permutation importance. */
import { KEY_OPTIONS, seedOf } from '../../array/key.js';
import { range } from '../../array/shape.js';
import { invalidOption } from '../../base/checks.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { counted, describe } from '../../base/text.js';
import { checkMemory, countOption } from '../../host/limits.js';
import { type Job, runAsync } from '../../host/time-slice.js';
import { type Points, quantileOf, slicePoints, sumOf, tabulate } from '../../numeric/points.js';
import { Rng } from '../../numeric/random/rng.js';
import { sobolPoints } from '../../numeric/random/sobol.js';
import { columnsAt, parseBounds } from '../../space/bounds.js';
import { Configurable } from '../../store/configurable.js';
import { momentsOf } from '../../table/encoding/scaling.js';
import { invalidData } from '../../table/limits.js';
import { originOf, Table } from '../../table/table.js';
import { type Data, tableOf } from '../estimators/arguments.js';
import type { Classifier } from '../estimators/classifier.js';
import type { Regressor } from '../estimators/regressor.js';
import { Surrogate } from '../surrogate.js';
import { type Surface, SURFACE_OPTIONS, surfaceOf } from './response-surface.js';

const SOBOL_OPTIONS = {
  ...SURFACE_OPTIONS,
  /** The model is evaluated this many times for each input, and twice more. Default 4,096. */
  samples: countOption(16).orNull().default(4096),
  /** The level of the intervals. Default 0.95. */
  level: is.level,
};

export type SobolOptions = OptionsOf<typeof SOBOL_OPTIONS>;

/** Shares of the target's variance: what an input explains alone, and with all its interactions. */
export interface SobolIndex {
  input: string;
  first: number;
  firstLower: number;
  firstUpper: number;
  total: number;
  totalLower: number;
  totalUpper: number;
}

type PlainFunction = (inputs: never) => number;

const RESAMPLES = 400;
const CHUNK_ROWS = 256;

type Sampled = Pick<Surface, 'dimensions' | 'evaluate'>;

function functionSurface(model: PlainFunction, options: SobolOptions): Sampled {
  const dimensions = parseBounds('sobolIndices: the bounds', options.bounds);
  const evaluate = (points: Points): Float64Array => {
    const columns = Object.entries(columnsAt(dimensions, points));
    return tabulate(points.rows, (row) => {
      const inputs = Object.fromEntries(columns.map(([name, values]) => [name, values[row]]));
      const value = model(inputs as never);
      if (Number.isFinite(value)) return value;
      throw invalidData(
        `sobolIndices: for ${JSON.stringify(inputs)} the function gives ${describe(value)}, not a finite number.`,
      );
    });
  };
  return { dimensions, evaluate };
}

/** Uses the estimators of Saltelli et al. (2010) and Jansen (1999), with bootstrap intervals. */
function* estimate({ dimensions, evaluate }: Sampled, rows: number, level: number, random: Rng): Job<SobolIndex[]> {
  const width = dimensions.length;
  // The sample matrices A and B, and the outputs for each mix of them, before and after scaling.
  checkMemory(`sobolIndices: ${counted(rows, 'sample')} of ${counted(width, 'input')}`, rows * (4 * width + 4) * 8);
  const both = sobolPoints(rows, 2 * width, random).values;
  const outputs: Float64Array[] = [];
  const mixed = dimensions.map((_, input) => (column: number) => column === input);
  for (const isOfB of [() => false, () => true, ...mixed]) {
    const values = tabulate(rows * width, (at) => both[2 * at - (at % width) + (isOfB(at % width) ? width : 0)]);
    outputs.push(new Float64Array(rows));
    for (let start = 0; start < rows; start += CHUNK_ROWS) {
      outputs.at(-1)!.set(evaluate(slicePoints({ rows, width, values }, start, CHUNK_ROWS)), start);
      yield;
    }
  }
  const { mean, deviation } = momentsOf(outputs[0]);
  if (deviation === 0) throw invalidData('sobolIndices: the target is constant within these bounds.');
  const [a, b, ...mixes] = outputs.map((values) => values.map((value) => (value - mean) / deviation));
  const indicesOn = (picks: Float64Array): Pick<SobolIndex, 'first' | 'total'>[] => {
    const average = (termAt: (row: number) => number): number => sumOf(rows, (at) => termAt(picks[at])) / rows;
    const variance = average((row) => a[row] ** 2 + b[row] ** 2) / 2 - (average((row) => a[row] + b[row]) / 2) ** 2;
    return mixes.map((mix) => ({
      first: average((row) => b[row] * (mix[row] - a[row])) / variance,
      total: average((row) => (mix[row] - a[row]) ** 2) / 2 / variance,
    }));
  };
  const resampled: ReturnType<typeof indicesOn>[] = [];
  for (; resampled.length < RESAMPLES; yield) resampled.push(indicesOn(tabulate(rows, () => random.below(rows))));
  return indicesOn(tabulate(rows, (row) => row)).map(({ first, total }, input) => {
    const limitsOf = (order: 'first' | 'total'): number[] => {
      const sorted = Float64Array.from(resampled, (indices) => indices[input][order]).sort();
      return [(1 - level) / 2, (1 + level) / 2].map((share) => quantileOf(sorted, share));
    };
    const [firstLower, firstUpper] = limitsOf('first');
    const [totalLower, totalUpper] = limitsOf('total');
    return { input: dimensions[input].name, first, firstLower, firstUpper, total, totalLower, totalUpper };
  });
}

/** The inputs vary independently over their bounds. The intervals cover the sampling error, not the model's error. */
export async function sobolIndices(
  model: Surrogate | Regressor | PlainFunction,
  options: SobolOptions = {},
): Promise<SobolIndex[]> {
  const { samples, level, key, signal } = readOptions('sobolIndices', SOBOL_OPTIONS, options);
  const random = new Rng(seedOf('sobolIndices', key));
  const surface =
    typeof model === 'function' ? functionSurface(model, options) : surfaceOf('sobolIndices', model, options);
  return runAsync(estimate(surface, samples, level, random), 'sobolIndices', signal);
}

const IMPORTANCE_OPTIONS = {
  /** The number of shuffles of each input. Default 5. */
  repeats: countOption(1).orNull().default(5),
  ...KEY_OPTIONS,
  /** Aborts the work. */
  signal: is.signal,
};

export type ImportanceOptions = OptionsOf<typeof IMPORTANCE_OPTIONS>;

/** By how much the score drops when an input is shuffled, and the standard deviation of that over the shuffles. */
export interface Importance {
  input: string;
  importance: number;
  std: number;
}

/** `x` and `y` should be rows that the model was not trained on. For a surrogate, `y` may be the same table as `x`. */
export async function permutationImportance(
  model: Surrogate | Regressor | Classifier,
  x: Data,
  y: Data,
  options: ImportanceOptions = {},
): Promise<Importance[]> {
  const { repeats, key, signal } = readOptions('permutationImportance', IMPORTANCE_OPTIONS, options);
  const random = new Rng(seedOf('permutationImportance', key));
  const estimator = model instanceof Surrogate ? model.estimator : model;
  if (!(estimator instanceof Configurable))
    throw invalidOption('permutationImportance: the model', 'a surrogate, a Regressor or a Classifier', model);
  const { inputs } = estimator.state;
  const table = tableOf(x, 'x', () => inputs).select(inputs);
  function* measure(): Job<Importance[]> {
    const baseline = estimator.score(table, y);
    const results: Importance[] = [];
    for (const at of range(inputs.length)) {
      const drops = new Float64Array(repeats);
      for (let repeat = 0; repeat < repeats; repeat++) {
        const [shuffled] = table.select([table.names[at]]).take(random.permutation(table.rows)).columns;
        drops[repeat] = baseline - estimator.score(new Table(table.columns.with(at, shuffled), originOf(table)), y);
        yield;
      }
      const { mean, deviation } = momentsOf(drops);
      results.push({ input: inputs[at], importance: mean, std: deviation });
    }
    return results;
  }
  return runAsync(measure(), 'permutationImportance', signal);
}
