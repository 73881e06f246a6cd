/** What users pass to an estimator, and the form that they get results in. */
import { SurrofitError } from '../../base/errors.js';
import { warn } from '../../host/warnings.js';
import { checkChoice, checkFunction, checkOptions, checkSignal, invalidOption } from '../../base/checks.js';
import { counted, quote } from '../../base/text.js';
import { type Encoded, encodeTable, imputationNotices, unitNotices } from '../../table/encoding/encode.js';
import { isCellValue, isUnnamed, type TableLike, toTable } from '../../table/forms.js';
import { makeFrame, makeSeries } from '../../table/frames.js';
import { warnIfReordered } from '../../table/row-order.js';
import { invalidData } from '../../table/limits.js';
import { originOf, Table } from '../../table/table.js';
import {
  cellsOfFrame,
  type DataFrame,
  isFrame,
  isMatrix,
  type MatrixLike,
  type TensorLike,
} from '../../array/arrays.js';
import { isTypedArray } from '../../base/typed-arrays.js';
import { namesOfFrame } from '../../array/frame.js';
import { DEVICE_NAMES, type DeviceName, isOptional } from '../../tensor/devices/device.js';
import { openDevice } from '../../tensor/devices/open.js';
import { isTensor } from '../../array/tensors.js';
import { makeMatrix } from '../../array/matrix.js';
import { range } from '../../array/shape.js';
import { type Columns, type Examples, type MissingPolicy, POLICIES } from './training-set.js';

/** Any form of a table, a tensor `[rows, columns]`, or the values of a single column. */
export type Data = TableLike | TensorLike | ArrayLike<unknown>;

export interface Progress {
  /** Of the models to be trained. */
  done: number;
  total: number;
  /** What has just been done. */
  message: string;
}

export interface EstimatorFitOptions {
  /** How much each row counts. One of weight 0 is left out. */
  weights?: ArrayLike<number> | DataFrame;
  /** A label for each row. Those that share one, such as repeats of a specimen, are held out together. */
  groups?: ArrayLike<unknown> | DataFrame;
  onProgress?: (progress: Progress) => void;
  signal?: AbortSignal;
}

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

/** `namesFor` names the columns of a form that has no names. */
export function tableOf(data: unknown, source: string, namesFor: (count: number) => readonly string[]): Table {
  const vector = isFrame(data) && namesOfFrame(data)[0] !== '0' ? undefined : vectorOf(data);
  if (vector && namesFor(1).length !== 1)
    throw invalidData(
      `${source} is a list of single values, but needs rows of ${namesFor(1).length}. For one row, write [[…]].`,
    );
  if (vector) return toTable({ [namesFor(1)[0]]: vector }, source);
  const rows: unknown =
    isTensor(data) && data.rank === 2
      ? data.arraySync()
      : Array.isArray(data)
        ? data.map((row: unknown) => (isTypedArray(row) ? [...row] : row))
        : data;
  return toTable(
    rows,
    source,
    namesFor(isMatrix(rows) ? rows.columns : isUnnamed(rows) ? (rows as unknown[][])[0].length : 0),
  );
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
  if (!values.some(Boolean)) throw new SurrofitError('INVALID_OPTION', `${where} are all 0.`);
  return Float64Array.from(values as number[]);
}

export function checkSameRows(x: number, y: number): void {
  if (x !== y) throw new SurrofitError('SHAPE_MISMATCH', `x has ${counted(x, 'row')}, but y has ${y}.`);
}

export function checkWatching(owner: string, { onProgress, signal }: EstimatorFitOptions): void {
  if (onProgress !== undefined) checkFunction(`${owner}: onProgress`, onProgress);
  checkSignal(`${owner}: signal`, signal);
}

/** Columns with no names are x0, x1 and so on, and y, or y0, y1 and so on. */
export function examplesOf(owner: string, x: Data, y: Data, options: EstimatorFitOptions): Examples {
  checkOptions(owner, options, ['weights', 'groups', 'onProgress', 'signal']);
  checkWatching(owner, options);
  const inputs = tableOf(x, 'x', (count) => range(count).map((column) => `x${column}`));
  const targets = tableOf(y, 'y', (count) => range(count).map((column) => (count === 1 ? 'y' : `y${column}`)));
  const { rows } = inputs;
  checkSameRows(rows, targets.rows);
  warnIfReordered(
    Object.entries({ x, y, weights: options.weights, groups: options.groups }).map(([name, source]) => ({
      name,
      source,
    })),
  );
  // A list has no name of its own, so it gives way to an input named y.
  const columns = targets.columns.map((column) =>
    vectorOf(y) && !isFrame(y) && inputs.names.includes('y') ? { ...column, name: 'y (target)' } : column,
  );
  for (const { name } of columns.filter((column) => inputs.names.includes(column.name)))
    throw new SurrofitError(
      'INVALID_OPTION',
      `The column ${quote(name)} is both an input and a target. Leave it out of x.`,
    );
  return {
    table: new Table([...inputs.columns, ...columns], {
      ...originOf(inputs),
      source: x instanceof Table ? originOf(x).source : 'The data',
    }),
    inputs: inputs.names,
    targets: columns.map(({ name }) => name),
    weights: weightsOf(`${owner}: weights`, options.weights, rows),
    groups: options.groups === undefined ? undefined : perRow(`${owner}: groups`, options.groups, rows),
  };
}

export interface RowOptions {
  /** By default what it was fitted with. With `'drop'`, a row that lacks an input gets no prediction. */
  missing?: MissingPolicy;
  /** Where networks run. By default they are compiled. */
  device?: DeviceName;
}

/** A device that is asked for must be there, even if no network will need it. */
export function checkDevice(device: DeviceName = 'auto'): void {
  const name = checkChoice('The device', device, DEVICE_NAMES);
  if (isOptional(name)) openDevice(name);
}

/** A file comes in many parts, and one warning is enough. */
const toldOfUnits = new Set<string>();

/** The rows to predict for. `incomplete` marks only those that get no prediction. */
export function encodeInputs({ inputs, encodings }: Columns, table: Table, { missing, device }: RowOptions): Encoded {
  checkDevice(device);
  checkChoice('predict: missing', missing ?? 'impute', POLICIES);
  // Any that are missing are named in the user's order.
  table.select(inputs);
  const encoded = encodeTable(encodings, table, missing === 'error');
  if (!missing) for (const notice of imputationNotices(encodings, encoded.imputed)) warn('MISSING_VALUES', notice);
  for (const notice of unitNotices(encodings, table).filter((each) => !toldOfUnits.has(each))) {
    toldOfUnits.add(notice);
    warn('UNITS', notice);
  }
  return missing === 'drop'
    ? { ...encoded, imputed: encodings.map(() => 0) }
    : { ...encoded, incomplete: encoded.incomplete.fill(0) };
}

/** A value for each row if `isFlat`, and else a row of values. */
export function byRow<T>(columns: readonly ArrayLike<T>[], isFlat: boolean): T[] | T[][] {
  return isFlat ? Array.from(columns[0]) : Array.from(columns[0], (_, row) => columns.map((values) => values[row]));
}

/** A frame or a series for a frame, a matrix for a matrix, and else arrays. */
export function likeInput<T>(
  x: unknown,
  names: readonly string[],
  columns: readonly ArrayLike<T>[],
  isFlat: boolean,
): DataFrame | MatrixLike | T[] | T[][] {
  const values = byRow(columns, isFlat);
  if (isFrame(x)) return isFlat ? makeSeries(names[0], values, x) : makeFrame(names, values as T[][], x);
  const isNumeric = isMatrix(x) && typeof columns[0][0] === 'number';
  return isNumeric ? makeMatrix(x.rows, columns.length, values.flat() as number[]) : values;
}
