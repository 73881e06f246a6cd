/** Which inputs matter. */
import { SurrofitError } from '../../base/errors.js';
import { checkCount, checkMemory } from '../../host/limits.js';
import { checkLevel, checkOptions, checkSignal, invalidOption } from '../../base/checks.js';
import { counted, describe } from '../../base/text.js';
import { type Job, yielding } from '../../host/time-slice.js';
import { Configurable } from '../../store/configurable.js';
import { columnsAt, type Factor, factorsOf } from '../../space/factors.js';
import { momentsOf } from '../../table/encoding/scaling.js';
import { originOf, Table } from '../../table/table.js';
import { type Points, quantileOf, slicePoints, sumOf, tabulate } from '../../numeric/points.js';
import { sobolPoints } from '../../numeric/random/sobol.js';
import { Stream } from '../../numeric/random/rng.js';
import { type KeyLike, seedOf } from '../../array/key.js';
import { range } from '../../array/shape.js';
import { type Data, tableOf } from '../estimators/arguments.js';
import type { Classifier } from '../estimators/classifier.js';
import { landscapeOf, type LandscapeOptions } from './landscape.js';
import { meansFor, type Regressor } from '../estimators/regressor.js';
import { Surrogate } from '../surrogate.js';

export interface SobolOptions extends LandscapeOptions {
  /** The model is evaluated this many times for each input, and twice more. Default 4,096. */
  samples?: number;
  /** Of the intervals. Default 0.95. */
  level?: number;
  /** Default 0. */
  key?: KeyLike;
  signal?: AbortSignal;
}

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

type Law = (inputs: never) => number;

const RESAMPLES = 400;
const CHUNK_ROWS = 256;

function evaluatorOf(
  model: Surrogate | Regressor | Law,
  options: SobolOptions,
): [Factor[], (points: Points) => Float64Array] {
  if (typeof model !== 'function') {
    const { factors, state, tableAt } = landscapeOf('sobolIndices', model, options);
    return [factors, (points) => meansFor(state, tableAt(points), { missing: 'error' })[0]];
  }
  const factors = factorsOf('sobolIndices: the bounds', options.bounds);
  const evaluate = (points: Points): Float64Array => {
    const columns = Object.entries(columnsAt(factors, points));
    return tabulate(points.rows, (row) => {
      const inputs = Object.fromEntries(columns.map(([name, values]) => [name, values[row]]));
      const value = model(inputs as never);
      if (Number.isFinite(value)) return value;
      throw new SurrofitError(
        'INVALID_DATA',
        `sobolIndices: for ${JSON.stringify(inputs)} the function gives ${describe(value)}, not a finite number.`,
      );
    });
  };
  return [factors, evaluate];
}

/** By the estimators of Saltelli et al. (2010) and Jansen (1999), with bootstrap intervals. */
function* estimate(
  factors: Factor[],
  evaluate: (points: Points) => Float64Array,
  rows: number,
  level: number,
  random: Stream,
): Job<SobolIndex[]> {
  const width = factors.length;
  // Two plans, and the outputs of each mix of them before and after they are scaled.
  checkMemory(`sobolIndices: ${counted(rows, 'sample')} of ${counted(width, 'input')}`, rows * (4 * width + 4) * 8);
  const both = sobolPoints(rows, 2 * width, random).values;
  const outputs: Float64Array[] = [];
  for (const isOfB of [() => false, () => true, ...factors.map((_, input) => (column: number) => column === input)]) {
    const values = tabulate(rows * width, (at) => both[2 * at - (at % width) + (isOfB(at % width) ? width : 0)]);
    outputs.push(new Float64Array(rows));
    for (let start = 0; start < rows; start += CHUNK_ROWS) {
      outputs.at(-1)!.set(evaluate(slicePoints({ rows, width, values }, start, CHUNK_ROWS)), start);
      yield;
    }
  }
  const { mean, deviation } = momentsOf(outputs[0]);
  if (deviation === 0)
    throw new SurrofitError('INVALID_DATA', 'sobolIndices: the target is constant within these bounds.');
  const [a, b, ...mixes] = outputs.map((values) => values.map((value) => (value - mean) / deviation));
  const indicesOn = (picks: Float64Array): number[][] => {
    const average = (termAt: (row: number) => number): number => sumOf(rows, (at) => termAt(picks[at])) / rows;
    const variance = average((row) => a[row] ** 2 + b[row] ** 2) / 2 - (average((row) => a[row] + b[row]) / 2) ** 2;
    return mixes.map((mix) => [
      average((row) => b[row] * (mix[row] - a[row])) / variance,
      average((row) => (mix[row] - a[row]) ** 2) / 2 / variance,
    ]);
  };
  const resampled: number[][][] = [];
  for (; resampled.length < RESAMPLES; yield) resampled.push(indicesOn(tabulate(rows, () => random.below(rows))));
  return indicesOn(tabulate(rows, (row) => row)).map(([first, total], input) => {
    const [[firstLower, firstUpper], [totalLower, totalUpper]] = [0, 1].map((kind) => {
      const sorted = Float64Array.from(resampled, (indices) => indices[input][kind]).sort();
      return [(1 - level) / 2, (1 + level) / 2].map((share) => quantileOf(sorted, share));
    });
    return { input: factors[input].name, first, firstLower, firstUpper, total, totalLower, totalUpper };
  });
}

/** For inputs that vary independently over their bounds. The intervals cover the sampling error, not that of the model. */
export async function sobolIndices(
  model: Surrogate | Regressor | Law,
  options: SobolOptions = {},
): Promise<SobolIndex[]> {
  checkOptions('sobolIndices', options, ['target', 'bounds', 'samples', 'level', 'key', 'signal']);
  checkSignal('sobolIndices: signal', options.signal);
  const [rows, level] = [
    checkCount('sobolIndices: samples', options.samples ?? 4096, 16),
    checkLevel('sobolIndices: level', options.level),
  ];
  const random = new Stream(seedOf('sobolIndices', options.key));
  return yielding(estimate(...evaluatorOf(model, options), rows, level, random), 'sobolIndices', options.signal);
}

export interface ImportanceOptions {
  /** The number of shuffles of each input. Default 5. */
  repeats?: number;
  /** Default 0. */
  key?: KeyLike;
  signal?: AbortSignal;
}

/** By how much the score falls when an input is shuffled, and the standard deviation of that over the shuffles. */
export interface Importance {
  input: string;
  importance: number;
  std: number;
}

/** Give it rows that the model was not trained on. For a surrogate, `y` may be the same table as `x`. */
export async function permutationImportance(
  model: Surrogate | Regressor | Classifier,
  x: Data,
  y: Data,
  options: ImportanceOptions = {},
): Promise<Importance[]> {
  checkOptions('permutationImportance', options, ['repeats', 'key', 'signal']);
  checkSignal('permutationImportance: signal', options.signal);
  const repeats = checkCount('permutationImportance: repeats', options.repeats ?? 5, 1);
  const random = new Stream(seedOf('permutationImportance', options.key));
  const estimator = model instanceof Surrogate ? model.estimator : model;
  if (!(estimator instanceof Configurable))
    throw invalidOption('permutationImportance: the model', 'a surrogate, a Regressor or a Classifier', model);
  const { inputs } = estimator.state;
  const table = tableOf(x, 'x', () => inputs).select(inputs);
  function* measure(): Job<Importance[]> {
    const [whole, results] = [estimator.score(table, y), [] as Importance[]];
    for (const at of range(inputs.length)) {
      const falls = new Float64Array(repeats);
      for (let repeat = 0; repeat < repeats; repeat++) {
        const [shuffled] = table.select([table.names[at]]).take(random.permutation(table.rows)).columns;
        falls[repeat] = whole - estimator.score(new Table(table.columns.with(at, shuffled), originOf(table)), y);
        yield;
      }
      const { mean, deviation } = momentsOf(falls);
      results.push({ input: inputs[at], importance: mean, std: deviation });
    }
    return results;
  }
  return yielding(measure(), 'permutationImportance', options.signal);
}
