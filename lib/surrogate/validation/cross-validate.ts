import { isMatrix } from '../../array/arrays.js';
import { cellsOfFrame, isFrame } from '../../array/frame.js';
import { KEY_OPTIONS } from '../../array/key.js';
import { range } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { checkFunction, invalidOption, isPlainObject } from '../../base/checks.js';
import { givenOptions, is, type OptionsOf } from '../../base/options.js';
import { warnIfIgnored } from '../../host/arguments.js';
import { runAll } from '../../run/batch.js';
import { inThisThread } from '../../run/pool.js';
import { takeFromFrame } from '../../table/frames.js';
import { invalidData } from '../../table/limits.js';
import { Table, valueAt } from '../../table/table.js';
import {
  checkSameRows,
  type Data,
  type Estimator,
  ESTIMATOR_FIT_OPTIONS,
  type EstimatorFitOptions,
  perRow,
  tableOf,
} from '../estimators/arguments.js';
import { accuracy, coverage, crps, f1, mae, type Metric, nll, r2, rmse } from './metrics.js';
import { grouped, kFold, type Split } from './splits.js';

const CROSS_VALIDATE_OPTIONS = {
  /** A number of random folds, by default 5, which keep any `groups` together. Or what a function of `splits` gives. */
  splits: is.checkedLater<number | readonly Split[]>(),
  /** By default all of `metrics` that suit the predictions. */
  metrics: is
    .checkedBy<Readonly<Record<string, Metric>>>((where, metrics) =>
      Object.entries(metrics as object).map(([name, metric]) => checkFunction(`${where}.${name}`, metric)),
    )
    .orNull(),
  ...KEY_OPTIONS,
  ...ESTIMATOR_FIT_OPTIONS,
};

export type CrossValidateOptions = OptionsOf<typeof CROSS_VALIDATE_OPTIONS>;

export interface CrossValidation {
  /** The metrics of all tested rows together. */
  metrics: Record<string, number>;
  /** The metrics of each split. */
  folds: Record<string, number>[];
  /** For each row, the prediction of the last split that tested it, or `null` if none did. */
  predictions: unknown[];
}

/** What a report needs of a cross-validation. */
export interface ValidationDetails extends Pick<CrossValidateOptions, 'key'> {
  x: Data;
  y: Data;
  /** The tested rows, one split after another, with what was predicted for them. */
  tested: readonly number[];
  pooled: Fields;
  weights?: readonly number[];
  groups?: readonly unknown[];
}

export const validationDetails = new WeakMap<CrossValidation, ValidationDetails>();

/** The given rows, in the form that `data` has. */
function rowsOf(data: unknown, rows: readonly number[]): Data {
  if (data instanceof Table) return data.take(rows);
  if (isFrame(data)) return takeFromFrame(data, Int32Array.from(rows));
  if (isMatrix(data)) return data.subMatrixRow([...rows]) as Data;
  if (isTensor(data)) return data.gather([...rows]);
  if (isPlainObject(data))
    return Object.fromEntries(Object.entries(data).map(([name, values]) => [name, rowsOf(values, rows)]));
  return rows.map((row) => (data as ArrayLike<unknown>)[row]);
}

type Fields = Record<string, readonly unknown[]>;

/** The fields of the estimator's prediction, each with an entry for each row. */
function predictionOf(estimator: Estimator & { predictDistribution?: (x: Data) => object }, x: Data): Fields {
  const distribution = estimator.predictDistribution?.(x);
  if (distribution) return { ...distribution };
  const values = estimator.predict(x);
  if (isFrame(values)) return { mean: values.$isSeries ? cellsOfFrame(values).flat() : cellsOfFrame(values) };
  if (!isMatrix(values)) return { mean: Array.from(values as unknown[]) };
  return { mean: range(values.rows).map((row) => range(values.columns).map((at) => values.get(row, at))) };
}

/** A fold may lack a class, so every fold is given the probabilities of the classes of all folds. */
function withAllClasses(parts: Fields[]): Fields[] {
  const classes = [...new Set(parts.flatMap((part) => part.classes))];
  return parts.map((part) => {
    const aligned = (row: number[]): number[] => classes.map((label) => row[part.classes.indexOf(label)] ?? 0);
    return { ...part, classes, probabilities: (part.probabilities as number[][]).map(aligned) };
  });
}

function checkSplits(splits: unknown, rows: number): readonly Split[] {
  const isRows = (list: unknown): list is number[] =>
    Array.isArray(list) && list.length > 0 && list.every((row) => Number.isInteger(row) && row >= 0 && row < rows);
  const isSplit = (split: Partial<Split> | null): boolean =>
    isRows(split?.train) &&
    isRows(split.test) &&
    new Set([...split.train, ...split.test]).size === new Set(split.train).size + split.test.length;
  if (Array.isArray(splits) && splits.length > 0 && splits.every(isSplit)) return splits as Split[];
  const expected = `a number, or a list of { train, test } that hold different rows below ${rows}`;
  throw invalidOption('crossValidate: splits', expected, splits);
}

/** Fits a clone of `estimator` for each split, and scores it on the rows that it has not seen. */
export function crossValidate(
  estimator: Estimator,
  x: Data,
  y: Data,
  options: CrossValidateOptions = {},
): Promise<CrossValidation> {
  if (Array.isArray(options?.splits))
    warnIfIgnored('crossValidate', options, ['key', 'seed'], 'on splits that are given');
  return validateByFolds(estimator, x, y, options);
}

type Roles = { weights?: number[]; groups?: unknown[] };

export function weightsAndGroupsOf(owner: string, { weights, groups }: EstimatorFitOptions, rows: number): Roles {
  return {
    weights: weights && (perRow(`${owner}: weights`, weights, rows) as number[]),
    groups: groups && perRow(`${owner}: groups`, groups, rows),
  };
}

/** The splits that `options` ask for, with only the test rows that can be scored. */
export function splitsFor(x: Data, y: Data, options: CrossValidateOptions): Split[] {
  const { splits: given = 5, key } = options;
  const count = tableOf(x, 'x').rows;
  const measured = tableOf(y, 'y');
  checkSameRows(count, measured.rows);
  const { weights, groups } = weightsAndGroupsOf('crossValidate', options, count);
  const isScored = (row: number): boolean =>
    weights?.[row] !== 0 && measured.columns.every((column) => valueAt(column, row) !== null);
  const drawn = (folds: number): Split[] => (groups ? grouped(groups, { folds, key }) : kFold(count, { folds, key }));
  const splits = (typeof given === 'number' ? drawn(given) : checkSplits(given, count))
    .map(({ train, test }) => ({ train, test: test.filter(isScored) }))
    .filter(({ test }) => test.length > 0);
  if (splits.length === 0) throw invalidData('crossValidate: no tested row has a target and a weight.');
  return splits;
}

/** `onFold` gets the metrics of each split as soon as they are known. */
export async function validateByFolds(
  estimator: Estimator,
  x: Data,
  y: Data,
  given: CrossValidateOptions,
  onFold?: (metrics: Record<string, number>) => void,
): Promise<CrossValidation> {
  const options = givenOptions('crossValidate', CROSS_VALIDATE_OPTIONS, given);
  if (typeof estimator?.clone !== 'function')
    throw invalidOption('crossValidate: the first argument', 'an estimator', estimator);
  const { signal, onProgress } = options;
  const splits = splitsFor(x, y, options);
  const { rows: count } = tableOf(y, 'y');
  const { weights, groups } = weightsAndGroupsOf('crossValidate', options, count);
  const scoresOf = (predicted: Fields, rows: readonly number[]): Record<string, number> => {
    const usual: Record<string, Metric> = predicted.classes
      ? { accuracy, f1, nll }
      : { rmse, mae, r2, ...(predicted.std && { nll, crps, coverage }) };
    const score = (metric: Metric): number =>
      metric(rowsOf(y, rows), predicted, weights && { weights: rowsOf(weights, rows) });
    return Object.fromEntries(Object.entries(options.metrics ?? usual).map(([name, metric]) => [name, score(metric)]));
  };

  async function fitAndPredict({ train, test }: Split): Promise<Fields> {
    const clone = estimator.clone();
    await clone.fit(rowsOf(x, train), rowsOf(y, train), {
      ...(weights && { weights: rowsOf(weights, train) as number[] }),
      ...(groups && { groups: rowsOf(groups, train) as unknown[] }),
      signal,
    });
    return predictionOf(clone, rowsOf(x, test));
  }
  // One split at a time: an estimator uses all cores itself, and may hold code that no other thread can run.
  const bySplit = await runAll(splits, inThisThread(fitAndPredict), {
    owner: 'crossValidate',
    signal,
    onResult(predicted, { test }, index) {
      onFold?.(scoresOf(predicted, test));
      onProgress?.({ done: index + 1, total: splits.length, message: `Split ${index + 1}` });
    },
  });
  const parts = bySplit[0].classes ? withAllClasses(bySplit) : bySplit;
  const join = (name: string): Fields[string] =>
    name === 'classes' ? parts[0][name] : parts.flatMap((part) => part[name]);
  const pooled = Object.fromEntries(Object.keys(parts[0]).map((name) => [name, join(name)]));
  const tested = splits.flatMap(({ test }) => test);
  const predictions = new Array<unknown>(count).fill(null);
  tested.forEach((row, at) => (predictions[row] = (pooled.label ?? pooled.mean)[at]));
  const metrics = scoresOf(pooled, tested);
  const result = { metrics, folds: splits.map(({ test }, at) => scoresOf(parts[at], test)), predictions };
  const roles = {
    weights: weights && tested.map((row) => weights[row]),
    groups: groups && tested.map((row) => groups[row]),
  };
  validationDetails.set(result, { x, y, tested, pooled, key: options.key, ...roles });
  return result;
}
