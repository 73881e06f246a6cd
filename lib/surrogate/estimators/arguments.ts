/** What users pass to an estimator. */
import { isMatrix, type TensorLike } from '../../array/arrays.js';
import { cellsOfFrame, type DataFrame, isFrame, namesOfFrame } from '../../array/frame.js';
import { range, shapeMismatch } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { invalidOption, optionError } from '../../base/checks.js';
import { givenOptions, is, type OptionsOf } from '../../base/options.js';
import { counted, quote } from '../../base/text.js';
import { isTypedArray } from '../../base/typed-arrays.js';
import { isCellValue, isUnnamed, type TableLike, toTable } from '../../table/forms.js';
import { invalidData } from '../../table/limits.js';
import { warnIfReordered } from '../../table/row-order.js';
import { originOf, Table } from '../../table/table.js';
import type { Examples } from './training-set.js';

/** Any form of a table, a tensor `[rows, columns]`, or the values of a single column. */
export type Data = TableLike | TensorLike | ArrayLike<unknown>;

export interface Progress {
  /** The number of models that have been trained, and the number in all. */
  done: number;
  total: number;
  /** What has just been done. */
  message: string;
}

export const PROGRESS_OPTIONS = {
  /** Called whenever a model has been trained. */
  onProgress: is.function<(progress: Progress) => void>(),
  /** Aborts the fit. */
  signal: is.signal,
};

export const ESTIMATOR_FIT_OPTIONS = {
  /** How much each row counts. A row of weight 0 is left out. */
  weights: is.checkedLater<ArrayLike<number> | DataFrame>(),
  /** A label for each row. Rows that share a label, such as repeats of a specimen, are held out together. */
  groups: is.checkedLater<ArrayLike<unknown> | DataFrame>(),
  ...PROGRESS_OPTIONS,
};

export type EstimatorFitOptions = OptionsOf<typeof ESTIMATOR_FIT_OPTIONS>;

/** What `Regressor`, `Classifier` and `Pipeline` have in common, and what is asked of an estimator of your own. */
export interface Estimator {
  fit(x: Data, y: Data, options?: EstimatorFitOptions): Promise<this>;
  predict(x: Data): unknown;
  score(x: Data, y: Data, options?: Pick<EstimatorFitOptions, 'weights'>): number;
  getParams(): object;
  setParams(params: object): this;
  clone(): this;
}

/** The values of `data`, if it is a single column with no name. */
export function vectorOf(data: unknown): unknown[] | undefined {
  if (isTensor(data)) return data.rank === 1 ? [...data.dataSync()] : undefined;
  if (isFrame(data)) return data.$isSeries ? cellsOfFrame(data).flat() : undefined;
  if (isTypedArray(data)) return [...data];
  return Array.isArray(data) && data.length > 0 && data.every(isCellValue) ? (data as unknown[]) : undefined;
}

const numbered = (count: number): readonly string[] => range(count).map(String);

/** `namesFor` names the columns of a form that has no names. */
export function tableOf(data: unknown, source: string, namesFor = numbered): Table {
  const vector = isFrame(data) && namesOfFrame(data)[0] !== '0' ? undefined : vectorOf(data);
  if (vector && namesFor(1).length !== 1)
    throw invalidData(
      `${source} is a list of single values, but needs rows of ${namesFor(1).length}. For one row, write [[…]].`,
    );
  if (vector) return toTable({ [namesFor(1)[0]]: vector }, source);
  let rows = data;
  if (isTensor(data) && data.rank === 2) rows = data.arraySync();
  if (Array.isArray(data)) rows = data.map((row: unknown) => (isTypedArray(row) ? [...row] : row));
  const width = isMatrix(rows) ? rows.columns : isUnnamed(rows) ? (rows as unknown[][])[0].length : 0;
  return toTable(rows, source, namesFor(width));
}

export function perRow(where: string, data: unknown, rows: number): unknown[] {
  const values = vectorOf(data);
  if (values?.length === rows) return values;
  throw invalidOption(where, `a list with a value for each of the ${counted(rows, 'row')}`, data);
}

export function weightsOf(where: string, data: unknown, rows: number): Float64Array | undefined {
  if (data === undefined) return undefined;
  const values = perRow(where, data, rows);
  const bad = values.findIndex((value) => typeof value !== 'number' || !(value >= 0 && value < Infinity));
  if (bad >= 0) throw invalidOption(`${where}, row ${bad + 1},`, 'a number of at least 0', values[bad]);
  if (!values.some(Boolean)) throw optionError(`${where} are all 0.`);
  return Float64Array.from(values as number[]);
}

export function checkSameRows(x: number, y: number): void {
  if (x !== y) throw shapeMismatch(`x has ${counted(x, 'row')}, but y has ${y}.`);
}

export const targetNames = (count: number): string[] => range(count).map((at) => (count === 1 ? 'y' : `y${at}`));

/** Columns with no names are x0, x1 and so on, and y, or y0, y1 and so on. */
export function examplesOf(owner: string, x: Data, y: Data, options: EstimatorFitOptions): Examples {
  const { weights, groups } = givenOptions(owner, ESTIMATOR_FIT_OPTIONS, options);
  const inputs = tableOf(x, 'x', (count) => range(count).map((column) => `x${column}`));
  const targets = tableOf(y, 'y', targetNames);
  const { rows } = inputs;
  checkSameRows(rows, targets.rows);
  warnIfReordered(Object.entries({ x, y, weights, groups }).map(([name, source]) => ({ name, source })));
  // A list has no name of its own, so its default name gives way to an input named y.
  const columns = targets.columns.map((column) =>
    vectorOf(y) && !isFrame(y) && inputs.names.includes('y') ? { ...column, name: 'y (target)' } : column,
  );
  for (const { name } of columns.filter((column) => inputs.names.includes(column.name)))
    throw optionError(`The column ${quote(name)} is both an input and a target. Leave it out of x.`);
  const origin = { ...originOf(inputs), source: x instanceof Table ? originOf(x).source : 'The data' };
  return {
    table: new Table([...inputs.columns, ...columns], origin),
    inputs: inputs.names,
    targets: columns.map(({ name }) => name),
    weights: weightsOf(`${owner}: weights`, weights, rows),
    groups: groups === undefined ? undefined : perRow(`${owner}: groups`, groups, rows),
  };
}
