/** What a regressor and a classifier both do to predict: encode the rows, and give results in the form of the input. */
import { isMatrix, type MatrixLike } from '../../array/arrays.js';
import { type DataFrame, isFrame } from '../../array/frame.js';
import { makeMatrix } from '../../array/matrix.js';
import { warn, warnOnce } from '../../host/warnings.js';
import { type EncodedRows, encodeTable, imputationNotices, unitNotices } from '../../table/encoding/encode.js';
import { makeFrame, makeSeries } from '../../table/frames.js';
import type { Table } from '../../table/table.js';
import { requireDevice } from '../network-support.js';
import type { RowOptions } from '../options.js';
import type { Columns } from './training-set.js';

export type RowFlags = Pick<EncodedRows, 'imputed' | 'incomplete' | 'outside'>;

/** Encodes the rows to predict for. `incomplete` marks only those that get no prediction. */
export function encodeInputs(columns: Columns, table: Table, { missing, device }: RowOptions): EncodedRows {
  const { inputs, encodings } = columns;
  requireDevice(device);
  // The error for missing columns names them in the user's order, which that of the encodings is not.
  table.select(inputs);
  const encoded = encodeTable(encodings, table, missing === 'error');
  if (!missing) for (const notice of imputationNotices(encodings, encoded.imputed)) warn('MISSING_VALUES', notice);
  // A large file is predicted in many parts, and one warning is enough.
  for (const notice of unitNotices(encodings, table)) warnOnce('UNITS', notice);
  if (missing === 'drop') encoded.imputed.fill(0);
  else encoded.incomplete.fill(0);
  return encoded;
}

/** A value for each row if `isFlat`, and otherwise a row of values. */
export function byRow<T>(columns: readonly ArrayLike<T>[], isFlat: boolean): T[] | T[][] {
  return isFlat ? Array.from(columns[0]) : Array.from(columns[0], (_, row) => columns.map((values) => values[row]));
}

/** The results in the form of `x`: a frame or a series for a frame, a matrix for a matrix, and otherwise arrays. */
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
