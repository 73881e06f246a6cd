/** A table before its types are known: named columns of cells, in batches of rows. */
import { isPlainObject } from '../base/checks.js';
import { counted, describe, quote } from '../base/text.js';
import { invalidData } from './limits.js';
import type { ColumnType, ReadFormat } from './options.js';

/** Text has no padding. An empty cell is `''` or `null`. */
export type Cell = string | number | boolean | Date | null;

export interface RowBatch<C = Cell> {
  rows: C[][];
  /** Where each row starts, counted from 1. */
  lines: number[];
  /** The lines of the empty rows that were left out. */
  empties?: number[];
  /** Each row as it was written, where blanks separate the cells. */
  texts?: string[];
}

/** The rows whose first cell is known to be text, as a quoted one is, even if it starts as a comment does. */
export const literalRows = new WeakSet<readonly Cell[]>();

/** One of several tables in a file. */
export interface TableListing {
  /** The table's title, or the name of its variable. */
  name?: string;
  /** The line of the text or the row of the sheet where the table starts. */
  line?: number;
  rows: number;
  names: string[];
}

/** How a file was written. */
export interface Dialect {
  format?: ReadFormat;
  sheet?: string;
  encoding?: string;
  /** A space stands for any run of blanks. */
  delimiter?: string;
  decimal?: 'point' | 'comma';
  /** The line of the header, or `null` if there is none. */
  header?: number | null;
  units?: string[];
  /** Whether a first column of row labels was left out. */
  index?: boolean;
  /** The file's tables, if it has several. */
  tables?: TableListing[];
  /** Which of `tables` was read, counted from 1. */
  table?: number;
  /** The columns of labels that the reader made, such as each row's file. A model takes them as inputs only by name. */
  added?: string[];
}

export interface CellGrid {
  /** Names the file in messages. */
  readonly source: string;
  /** The word that messages use for what `RowBatch.lines` counts. */
  readonly counts: 'line' | 'row';
  readonly names: readonly string[];
  /** The types that the file declares, which apply unless the options give others. */
  readonly types?: readonly (ColumnType | undefined)[];
  /** The positions of the columns that the reader made beside the file's own. */
  readonly derived?: readonly number[];
  readonly dialect: Dialect;
  readonly notices: string[];
  /** Reads the rows from the start, at each call. Each row has at least one cell for every name. */
  batches(): Iterable<RowBatch>;
}

const BATCH_ROWS = 4096;

/** Divides `count` rows that are in memory into batches. */
export function* batchesOf(count: number, rowAt: (row: number) => Cell[], size = BATCH_ROWS): Generator<RowBatch> {
  for (let start = 0; start < count; start += size) {
    const lines = Array.from({ length: Math.min(size, count - start) }, (_, index) => start + index + 1);
    yield { rows: lines.map((line) => rowAt(line - 1)), lines };
  }
}

/** A value of JSON, Parquet or a script as a cell. A list or an object becomes its JSON. */
export function toCell(value: unknown): Cell {
  if (typeof value === 'number' || typeof value === 'boolean') return value;
  if (typeof value === 'string') return value.trim();
  if (value === null || value === undefined) return null;
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (typeof (value as Partial<Date>).getTime === 'function') return value as Date;
  return JSON.stringify(value, (_, part: unknown) => (typeof part === 'bigint' ? toCell(part) : part)) ?? null;
}

type NamedValues = readonly [name: string, values: ArrayLike<unknown>];

export function gridOfColumns(source: string, columns: readonly NamedValues[], dialect: Dialect = {}): CellGrid {
  const names = columns.map(([name]) => name);
  const rowAt = (row: number): Cell[] => columns.map(([, values]) => toCell(values[row]));
  const batches = (): Iterable<RowBatch> => batchesOf(columns[0]?.[1].length ?? 0, rowAt);
  return { source, counts: 'row', names, dialect, notices: [], batches };
}

/** The cells of `record` under `names`. A name such as "constructor" is not looked for in its prototype. */
export function cellsOf(record: Record<string, unknown>, names: readonly string[]): Cell[] {
  return names.map((name) => (Object.hasOwn(record, name) ? toCell(record[name]) : null));
}

export function keysOfRecords(records: readonly Record<string, unknown>[]): string[] {
  const keys = new Set<string>();
  for (const record of records) for (const key of Object.keys(record)) keys.add(key);
  return [...keys];
}

export function gridOfRecords(
  source: string,
  records: readonly Record<string, unknown>[],
  dialect: Dialect = {},
): CellGrid {
  const names = keysOfRecords(records);
  const batches = (): Iterable<RowBatch> => batchesOf(records.length, (row) => cellsOf(records[row], names));
  return { source, counts: 'row', names, dialect, notices: [], batches };
}

const isList = (value: unknown): value is ArrayLike<unknown> =>
  Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);

/** The grid of an object whose values are equally long lists. */
export function gridOfLists(source: string, object: Record<string, unknown>, dialect?: Dialect): CellGrid {
  const columns = Object.entries(object).map(([name, values]) => {
    if (isList(values)) return [name, values] as const;
    throw invalidData(`${source}: the column ${quote(name)} must be a list of values, but is ${describe(values)}.`);
  });
  const odd = columns.find(([, { length }]) => length !== columns[0][1].length);
  if (!odd) return gridOfColumns(source, columns, dialect);
  const showLength = ([name, { length }]: NamedValues): string => `${quote(name)} has ${counted(length, 'value')}`;
  throw invalidData(`${source}: the column ${showLength(columns[0])}, but ${showLength(odd)}.`);
}

export function recordsIn(source: string, list: readonly unknown[]): readonly Record<string, unknown>[] {
  const odd = list.findIndex((item) => !isPlainObject(item));
  if (odd < 0) return list as Record<string, unknown>[];
  throw invalidData(`${source}, row ${odd + 1}: it must be an object of named values, but is ${describe(list[odd])}.`);
}
