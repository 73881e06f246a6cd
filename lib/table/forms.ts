/** The forms that a table may be given in, and results in the same form. */
import { isMatrix, type MatrixLike } from '../array/arrays.js';
import { cellsOfFrame, type DataFrame, indexOfFrame, isFrame, namesOfFrame } from '../array/frame.js';
import { makeMatrix } from '../array/matrix.js';
import { range } from '../array/shape.js';
import type { Tensor } from '../array/tensors.js';
import { isPlainObject } from '../base/checks.js';
import { describe, quote, quoteAll } from '../base/text.js';
import { runSync } from '../host/time-slice.js';
import { makeFrame } from './frames.js';
import { batchesOf, type Cell, type CellGrid, gridOfLists, gridOfRecords, recordsIn, toCell } from './grid.js';
import { invalidData } from './limits.js';
import { defaultName } from './names.js';
import { buildTable } from './read/build.js';
import { TableParser } from './read/parser.js';
import { type Column, originOf, Table, valueAt } from './table.js';

/** What `readTable` gives, a data frame or series, records, an object of columns, a matrix, or an array of rows. */
export type TableLike = Table | DataFrame | MatrixLike | readonly object[] | Readonly<Record<string, unknown>>;

/** Whether the columns of `data` have only their positions. */
export function isUnnamed(data: unknown): data is MatrixLike | unknown[][] {
  return isMatrix(data) || (Array.isArray(data) && data.length > 0 && data.every(Array.isArray));
}

/** Whether `value` could be one cell, as opposed to a row or a column. */
export const isCellValue = (value: unknown): boolean =>
  typeof value !== 'object' || value === null || 'getTime' in value;

export function isRecords(data: unknown): data is Record<string, unknown>[] {
  return (
    Array.isArray(data) &&
    data.length > 0 &&
    data.every((item) => isPlainObject(item) && Object.values(item).every(isCellValue))
  );
}

const isOneRecord = (data: unknown): boolean => isRecords([data]);

function gridOfArrays(
  source: string,
  names: readonly string[],
  count: number,
  rowAt: (row: number) => unknown[],
): CellGrid {
  function cellsAt(row: number): Cell[] {
    const cells = rowAt(row);
    if (cells.length === names.length) return Array.from(cells, toCell);
    const expected = `the ${names.length} columns ${quoteAll(names)}`;
    throw invalidData(`${source}, row ${row + 1}: it has ${cells.length} values, for ${expected}.`);
  }
  return { source, counts: 'row', names, dialect: {}, notices: [], batches: () => batchesOf(count, cellsAt) };
}

function gridOf(data: unknown, source: string, given: readonly string[] | undefined): CellGrid {
  const ofRows = (names: readonly string[], rows: unknown[][]): CellGrid =>
    gridOfArrays(source, names, rows.length, (row) => rows[row]);
  const numbered = (count: number): readonly string[] => given ?? range(count).map(defaultName);
  if (isFrame(data)) return ofRows(namesOfFrame(data).map(String), cellsOfFrame(data));
  if (isMatrix(data)) {
    const rowAt = (row: number): number[] => range(data.columns).map((column) => data.get(row, column));
    return gridOfArrays(source, numbered(data.columns), data.rows, rowAt);
  }
  if (isUnnamed(data) && Array.isArray(data)) return ofRows(numbered(data[0].length), data);
  if (Array.isArray(data))
    return data.length === 0 && given ? ofRows(given, []) : gridOfRecords(source, recordsIn(source, data));
  if (isPlainObject(data)) return isOneRecord(data) ? gridOfRecords(source, [data]) : gridOfLists(source, data);
  const isPromise = typeof (data as Partial<Promise<unknown>> | undefined)?.then === 'function';
  const hint =
    typeof data === 'string' ? ' Read a file with await readTable(path).' : isPromise ? ' Await it first.' : '';
  const forms = 'a table, a data frame, records, an object of columns or a matrix';
  throw invalidData(`${source} must be ${forms}, but is ${describe(data)}.${hint}`);
}

/** Any form of table as a `Table`. `source` names the data in messages. `names` are for a form whose columns have none. */
export function toTable(data: unknown, source: string, names?: readonly string[]): Table {
  return data instanceof Table
    ? data
    : runSync(buildTable(new TableParser(gridOf(data, source, names), { index: false })));
}

export function checkNewNames(source: string, names: readonly string[], added: readonly string[]): void {
  const taken = added.find((name) => names.includes(name));
  if (taken !== undefined)
    throw invalidData(`${source} already has a column ${quote(taken)}, which predict adds. Rename or remove it.`);
}

/**
 * A copy of `data`, in the same form, with further columns. `table` is `data` as a `Table`. For a form without names,
 * the result has only the new columns.
 */
export function withColumns(data: unknown, table: Table, added: readonly Column[]): unknown {
  const names = added.map(({ name }) => name);
  const cellsAt = (row: number): unknown[] => added.map((column) => valueAt(column, row));
  if (isUnnamed(data)) {
    const rows = range(table.rows).map((row) => added.map((column) => valueAt(column, row) ?? NaN));
    const isNumeric = added.every(({ type }) => type === 'number');
    return isMatrix(data) && isNumeric ? makeMatrix(table.rows, added.length, rows.flat() as number[]) : rows;
  }
  checkNewNames(originOf(table).source, table.names, names);
  if (data instanceof Table) return new Table([...data.columns, ...added], originOf(data));
  if (isFrame(data)) {
    const rows = cellsOfFrame(data).map((cells, row) => [...cells, ...cellsAt(row)]);
    return makeFrame([...namesOfFrame(data), ...names], rows, data);
  }
  const extended = (record: unknown, values: unknown[]): object => ({
    ...(record as object),
    ...Object.fromEntries(names.map((name, at) => [name, values[at]])),
  });
  if (Array.isArray(data)) return data.map((record, row) => extended(record, cellsAt(row)));
  const valuesOf = (column: Column): Cell[] => range(table.rows).map((row) => valueAt(column, row));
  return extended(data, isOneRecord(data) ? cellsAt(0) : added.map(valuesOf));
}

/** `result` as a frame or a matrix, if `x` is one and `result` has a row of values for each of its rows. */
export function inFormOf(x: unknown, result: Tensor): unknown {
  const rows = isFrame(x) ? indexOfFrame(x).length : isMatrix(x) ? x.rows : undefined;
  if (rows === undefined || result.shape[0] !== rows || result.rank > 2) return result;
  const values = result.dataSync();
  const width = result.shape[1] ?? 1;
  if (!isFrame(x)) return makeMatrix(rows, width, values);
  if (x.$isSeries && result.rank === 1) {
    const Series = x.constructor as new (values: number[], options: object) => DataFrame;
    return new Series([...values], { index: [...x.index] });
  }
  const cells = range(rows).map((row) => [...values.subarray(row * width, (row + 1) * width)]);
  return makeFrame(range(width).map(String), cells, x);
}
