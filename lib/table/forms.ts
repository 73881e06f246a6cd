/** The forms that a table may be given in, and results in the same form. */
import { isPlainObject } from '../base/checks.js';
import { describe, quote, quoteAll } from '../base/text.js';
import { atOnce } from '../host/time-slice.js';
import { isMatrix, type MatrixLike } from '../array/arrays.js';
import { cellsOfFrame, type DataFrame, indexOfFrame, isFrame, namesOfFrame } from '../array/frame.js';
import { makeMatrix } from '../array/matrix.js';
import { range } from '../array/shape.js';
import type { Tensor } from '../array/tensors.js';
import { makeFrame } from './frames.js';
import { buildTable } from './read/build.js';
import { batchesOf, type Grid, gridOfLists, gridOfRecords, recordsIn, toCell } from './grid.js';
import { invalidData } from './limits.js';
import { Plan } from './read/plan.js';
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

function gridOf(data: unknown, source: string, given: readonly string[] | undefined): Grid {
  const ofRows = (names: readonly string[], count: number, rowAt: (row: number) => unknown[]): Grid => {
    const cellsAt = (row: number, cells = rowAt(row)): ReturnType<typeof toCell>[] => {
      if (cells.length === names.length) return Array.from(cells, toCell);
      throw invalidData(
        `${source}, row ${row + 1}: it has ${cells.length} values, for the ${names.length} columns ${quoteAll(names)}.`,
      );
    };
    return { source, counts: 'row', names, dialect: {}, notices: [], batches: () => batchesOf(count, cellsAt) };
  };
  const numbered = (count: number): readonly string[] => given ?? range(count).map((column) => `column${column + 1}`);
  if (isFrame(data)) {
    const rows = cellsOfFrame(data);
    return ofRows(namesOfFrame(data).map(String), rows.length, (row) => rows[row]);
  }
  if (isMatrix(data))
    return ofRows(numbered(data.columns), data.rows, (row) =>
      range(data.columns).map((column) => data.get(row, column)),
    );
  if (isUnnamed(data))
    return ofRows(
      numbered((data as unknown[][])[0].length),
      (data as unknown[][]).length,
      (row) => (data as unknown[][])[row],
    );
  if (Array.isArray(data))
    return data.length === 0 && given ? ofRows(given, 0, () => []) : gridOfRecords(source, recordsIn(source, data));
  if (isPlainObject(data)) return isOneRecord(data) ? gridOfRecords(source, [data]) : gridOfLists(source, data);
  const hint =
    typeof data === 'string'
      ? ' Read a file with await readTable(path).'
      : typeof (data as Partial<Promise<unknown>> | undefined)?.then === 'function'
        ? ' Await it first.'
        : '';
  throw invalidData(
    `${source} must be a table, a data frame, records, an object of columns or a matrix, but is ${describe(data)}.${hint}`,
  );
}

/** `source` names it in messages, and `names` the columns of a form that has none of its own. */
export function toTable(data: unknown, source: string, names?: readonly string[]): Table {
  return data instanceof Table ? data : atOnce(buildTable(new Plan(gridOf(data, source, names), { index: false })));
}

export function checkNewNames(source: string, names: readonly string[], added: readonly string[]): void {
  const taken = added.find((name) => names.includes(name));
  if (taken !== undefined)
    throw invalidData(`${source} already has a column ${quote(taken)}, which predict adds. Rename or remove it.`);
}

/**
 * `data`, of which `table` was made, with further columns. What it had is untouched. A form with no names gets just the
 * new columns.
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
  if (isFrame(data))
    return makeFrame(
      [...namesOfFrame(data), ...names],
      cellsOfFrame(data).map((cells, row) => [...cells, ...cellsAt(row)]),
      data,
    );
  const extended = (record: unknown, values: unknown[]): object => ({
    ...(record as object),
    ...Object.fromEntries(names.map((name, at) => [name, values[at]])),
  });
  if (Array.isArray(data)) return data.map((record, row) => extended(record, cellsAt(row)));
  return extended(
    data,
    isOneRecord(data) ? cellsAt(0) : added.map((column) => range(table.rows).map((row) => valueAt(column, row))),
  );
}

/** `result` as a frame or a matrix, if `x` is one and `result` has a row of values for each of its rows. */
export function inFormOf(x: unknown, result: Tensor): unknown {
  const rows = isFrame(x) ? indexOfFrame(x).length : isMatrix(x) ? x.rows : undefined;
  if (rows === undefined || result.shape[0] !== rows || result.rank > 2) return result;
  const [values, width] = [result.dataSync(), result.shape[1] ?? 1];
  if (!isFrame(x)) return makeMatrix(rows, width, values);
  if (x.$isSeries && result.rank === 1)
    return new (x.constructor as new (values: number[], options: object) => DataFrame)([...values], {
      index: [...x.index],
    });
  return makeFrame(
    range(width).map(String),
    range(rows).map((row) => [...values.subarray(row * width, (row + 1) * width)]),
    x,
  );
}
