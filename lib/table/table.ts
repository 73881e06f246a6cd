import type { DataFrame } from '../array/frame.js';
import { invalidOption, optionError } from '../base/checks.js';
import { is } from '../base/options.js';
import { quote } from '../base/text.js';
import { limitArguments } from '../host/arguments.js';
import { dateAt } from './cells/dates.js';
import { normalizeNumber } from './cells/numbers.js';
import { mayBeMissing } from './cells/words.js';
import { makeFrame } from './frames.js';
import type { Cell, Dialect } from './grid.js';
import { invalidData } from './limits.js';
import { findNames } from './names.js';

export type Column =
  /** NaN is missing. A boolean is 0 or 1, and a date counts milliseconds since 1970. */
  | {
      readonly name: string;
      readonly type: 'number' | 'boolean' | 'date';
      readonly values: Float64Array;
      readonly problem?: undefined;
    }
  | {
      readonly name: string;
      readonly type: 'text';
      readonly values: readonly (string | null)[];
      /** Why what looks like numbers or dates was left as text. Using the column as numbers is an error with this message. */
      readonly problem?: string;
    };

/** A file or a table that rows came from. */
export interface OriginPart {
  source: string;
  counts: 'line' | 'row';
  dialect: Dialect;
}

/** Where a table's rows came from. */
export interface Origin extends OriginPart {
  lines: ArrayLike<number>;
  /** For a stack of tables: the tables, and the index of each row's table. `lines` counts within that table. */
  parts?: readonly OriginPart[];
  partOfRow?: Int32Array;
  notices: readonly string[];
  /** The units of `dialect` by column name, so that they still apply after `select`. */
  units?: Units;
}

export type Units = readonly (readonly [name: string, unit: string])[];

export const unitIn = (units: Units | undefined, name: string): string | undefined =>
  units
    ?.find(([own]) => own === name)?.[1]
    .replace(/^[[(](.*)[\])]$/s, '$1')
    .replace(/^-$/, '') || undefined;

export function valueAt(column: Column, row: number): Cell {
  if (column.type === 'text') return column.values[row];
  const value = column.values[row];
  if (Number.isNaN(value)) return null;
  return column.type === 'number' ? value : column.type === 'date' ? dateAt(value) : value === 1;
}

const origins = new WeakMap<Table, Origin>();

export const originOf = (table: Table): Origin => origins.get(table)!;

/** Such as `mixes.csv, line 14`. */
export function placeOfRow(table: Table, row: number): string {
  const origin = originOf(table);
  const { source, counts } = origin.parts?.[origin.partOfRow![row]] ?? origin;
  return `${source}, ${counts} ${origin.lines[row]}`;
}

/** Such as `mixes.csv, line 14, column "water"`. */
export function placeOf(table: Table, row: number, name: string): string {
  return `${placeOfRow(table, row)}, column ${quote(name)}`;
}

/** The column of the values in these rows. */
export function takeValues(column: Column, rows: Float64Array): Column {
  return column.type === 'text'
    ? { ...column, values: Array.from(rows, (row) => column.values[row]) }
    : { ...column, values: rows.map((row) => column.values[row]) };
}

/** The values of one of `table`'s columns as numbers. Text is converted only if every cell reads as a number, as 007 does. */
export function numbersOf(table: Table, column: Column): Float64Array {
  if (column.type !== 'text') return column.values;
  if (column.problem) throw invalidData(column.problem);
  return Float64Array.from(column.values, (text, row) => {
    const form = text === null || mayBeMissing(text) ? 'NaN' : normalizeNumber(text, 'point');
    if (form !== undefined && !text?.includes(',')) return Number(form);
    throw invalidData(`${placeOf(table, row, column.name)}: ${quote(text!)} is not a number: the column holds text.`);
  });
}

/** Whether a column holds words, as opposed to numbers with leading zeros or with a faulty cell. */
export function holdsLabels(column: Column): boolean {
  return (
    column.type === 'text' && !column.problem && column.values.some((text) => text !== null && !/^-?\d+$/.test(text))
  );
}

/** Named columns of equal length, each of one type. Tables come from functions such as `readTable` and `design`. */
export class Table {
  /** The number of rows. */
  readonly rows: number;
  readonly names: readonly string[];
  /** How the table's file was written. */
  readonly dialect: Readonly<Dialect>;
  /** What was skipped or assumed in reading the table. */
  readonly notices: readonly string[];

  constructor(
    readonly columns: readonly Column[],
    origin: Origin,
  ) {
    if (!origin?.lines) {
      const remedy = 'Read a file with readTable, or pass records or an object of columns wherever a table is taken.';
      throw optionError(`new Table cannot make a table from data. ${remedy}`);
    }
    this.rows = origin.lines.length;
    this.names = columns.map(({ name }) => name);
    this.dialect = origin.dialect;
    this.notices = origin.notices;
    const units = origin.units ?? origin.dialect.units?.map((unit, at) => [this.names[at], unit] as const);
    origins.set(this, units ? { ...origin, units } : origin);
  }

  /** The column of this name. Without an exact match, case, spacing and Unicode form are ignored. */
  column(name: string): Column {
    return this.select([name]).columns[0];
  }

  /** A column's values, with NaN for those that are missing. A cell that is no number is an error that names it. */
  numbers(name: string): Float64Array {
    return numbersOf(this, this.column(name));
  }

  /** The table of just these columns. */
  select(names: readonly string[]): Table {
    is.names.check('The names of the columns', names);
    const origin = originOf(this);
    const columns = findNames(origin.source, this.names, names).map((column) => this.columns[column]);
    return new Table(columns, origin);
  }

  /** The table of just these rows, counted from 0. */
  take(rows: ArrayLike<number>): Table {
    const positions = Float64Array.from(rows);
    const bad = positions.find((row) => !Number.isInteger(row) || row < 0 || row >= this.rows);
    if (bad !== undefined) throw invalidOption('take: each row', `an integer from 0 to ${this.rows - 1}`, bad);
    const origin = originOf(this);
    const { lines, partOfRow } = origin;
    const columns = this.columns.map((column) => takeValues(column, positions));
    return new Table(columns, {
      ...origin,
      lines: positions.map((row) => lines[row]),
      ...(partOfRow && { partOfRow: Int32Array.from(positions, (row) => partOfRow[row]) }),
    });
  }

  /** An object for each row, with `null` for what is missing. */
  toRecords(): Record<string, Cell>[] {
    checkDistinct(this);
    return Array.from({ length: this.rows }, (_, row) =>
      Object.fromEntries(this.columns.map((column) => [column.name, valueAt(column, row)])),
    );
  }

  /** The table as a data frame. This needs the package danfojs-node. */
  toFrame<Frame = DataFrame>(): Frame {
    checkDistinct(this);
    const rows = Array.from({ length: this.rows }, (_, row) => this.columns.map((column) => valueAt(column, row)));
    return makeFrame(this.names, rows) as Frame;
  }
}

limitArguments(Table, { column: 1, numbers: 1, select: 1, take: 1, toRecords: 0, toFrame: 0 });

/** Throws if two columns have the same name. A form that keeps values by name would lose one of them. */
export function checkDistinct(table: Table): void {
  table.select(table.names);
}
