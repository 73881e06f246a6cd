/** Infers the format of each column in one pass over a grid, and can then parse any batch of its rows. */
import { range } from '../../array/shape.js';
import { isPlainObject, optionError } from '../../base/checks.js';
import { counted, quote } from '../../base/text.js';
import type { Job } from '../../host/time-slice.js';
import { type ColumnFormat, evidentMark, inferFormat, numberOf, textOf } from '../cells/infer-format.js';
import { normalizeNumber } from '../cells/numbers.js';
import { ColumnProfile } from '../cells/profile.js';
import { missingMarkTest } from '../cells/words.js';
import type { Cell, CellGrid, Dialect, RowBatch } from '../grid.js';
import { checkLimit, invalidData, LIMITS } from '../limits.js';
import { defaultName, findNames } from '../names.js';
import { type ColumnType, option, type ReadOptions } from '../options.js';
import { type Column, Table } from '../table.js';

/** What pandas, R and polars call their index. */
const INDEX = /^(?:|Unnamed: 0|__index_level_0__)$/;

/** The position of an index column, or -1. Parquet files from pandas may have it anywhere. */
const findIndexColumn = (names: readonly string[]): number =>
  names.length > 1 ? names.findIndex((name, at) => INDEX.test(name) && (at === 0 || name.startsWith('_'))) : -1;

export class TableParser {
  /** The names of all the grid's columns. */
  readonly names: readonly string[];
  /** The positions of the columns that the table keeps: all but an index. */
  readonly kept: number[];
  readonly notices: string[];
  readonly dialect: Dialect;
  rows = 0;
  formats: ColumnFormat[] = [];
  private readonly hasCommas = new Set<number>();
  private readonly types: (ColumnType | undefined)[];
  private readonly isMissingMark: ReturnType<typeof missingMarkTest>;

  constructor(
    readonly grid: CellGrid,
    private readonly options: ReadOptions,
  ) {
    const { source, names: found } = grid;
    checkLimit(source, found.length, LIMITS.columns, 'column');
    const index = options.index === undefined ? findIndexColumn(found) : options.index ? 0 : -1;
    this.kept = range(found.length).filter((column) => column !== index);
    const { names: given } = options;
    // Names may be given for just the columns that the file itself has.
    const named =
      given?.length === this.kept.length ? this.kept : this.kept.filter((column) => !grid.derived?.includes(column));
    if (given && given.length !== named.length)
      throw optionError(
        `${source} has ${counted(named.length, 'column')}, but ${option('names')} has ${counted(given.length, 'name')}.`,
      );
    const renamed = new Map(given?.map((name, at) => [named[at], name]));
    this.names = found.map((name, column) =>
      column === index ? name : (renamed.get(column) ?? (name.trim() || defaultName(column))),
    );
    this.notices = grid.notices;
    if (index >= 0 && !options.index)
      this.notices.push(
        `${source}: column ${index + 1} is taken for an index, and left out. To keep it, set ${option('index')} to false.`,
      );
    this.dialect = { ...grid.dialect, ...(index >= 0 && { index: true }) };
    if (grid.dialect.units) this.dialect.units = this.kept.map((column) => grid.dialect.units![column] ?? '');
    if (grid.dialect.added) this.dialect.added = grid.dialect.added.map((name) => this.names[found.indexOf(name)]);
    const { types } = options;
    this.types = this.names.map((_, column) => (typeof types === 'string' ? types : grid.types?.[column]));
    if (isPlainObject(types)) for (const [name, type] of Object.entries(types)) this.declare(name, type);
    this.isMissingMark = missingMarkTest(options.na);
  }

  /** The positions in the grid of the named columns. */
  find(wanted: readonly string[]): number[] {
    const names = this.kept.map((column) => this.names[column]);
    return findNames(this.grid.source, names, wanted).map((at) => this.kept[at]);
  }

  /** Fixes the type of a column. Call this before `inferFormats`. */
  declare(name: string, type: ColumnType): void {
    this.types[this.find([name])[0]] = type;
  }

  /** Reads all the rows. `visit` gets each batch of each column, with its numbers if the column may still be numeric. */
  *inferFormats(visit?: (column: number, values: Float64Array | undefined, batch: RowBatch) => void): Job<void> {
    const { grid, options } = this;
    const profiles = this.names.map(() => new ColumnProfile(this.isMissingMark));
    for (const batch of grid.batches()) {
      const { rows, lines } = batch;
      this.rows += rows.length;
      profiles.forEach((profile, column) => {
        const values = new Float64Array(rows.length);
        if (this.types[column] !== 'text')
          for (let row = 0; row < rows.length; row++) values[row] = profile.add(rows[row][column], lines[row]);
        const mayBeNumeric = this.types[column] !== 'text' && profile.count('word', 'quantity') === 0;
        visit?.(column, mayBeNumeric ? values : undefined, batch);
      });
      yield;
    }
    if (this.names.length === 0) throw invalidData(`${grid.source} is empty.`);
    const marks = new Set(profiles.flatMap((profile) => evidentMark(profile) ?? []));
    const { delimiter, units } = grid.dialect;
    this.formats = profiles.map((profile, column) => {
      const context = { ...options, marks, delimiter, name: this.names[column], unit: units?.[column] };
      return inferFormat(profile, context, this.types[column]);
    });
    if (this.formats.some(({ leading }) => leading))
      this.dialect.units = this.kept.map((column) => (this.formats[column].leading ? 's' : (units?.[column] ?? '')));
    const used = new Set(this.formats.flatMap(({ mark }) => mark ?? []));
    if (used.size === 1 && grid.dialect.format) [this.dialect.decimal] = used;
    for (const column of this.kept) {
      if (profiles[column].count('comma', 'eitherComma') > 0) this.hasCommas.add(column);
      const problem = this.problemOf(column);
      if (problem && this.types[column]) throw invalidData(problem);
      const { notice } = this.formats[column];
      if (notice) this.notices.push(`${grid.source}: ${notice}`);
    }
  }

  /** A column's values in `batch`. */
  valuesOf(column: number, { rows }: RowBatch): Column['values'] {
    const format = this.formats[column];
    const cells = rows.map((row) => (this.isMissingMark?.(row[column]) ? null : row[column]));
    if (format.type === 'text') return cells.map((cell) => textOf(cell, format));
    const profile = format.isParsed ? new ColumnProfile() : undefined;
    const values = new Float64Array(cells.length);
    cells.forEach((cell, row) => (values[row] = profile ? profile.add(cell, 0) : numberOf(cell, format)));
    return values;
  }

  /**
   * A cell as it is copied to a file with decimal points. Only a number with a decimal comma changes, and only if its own
   * column has commas or the column `isUsed` as numbers.
   */
  copiedCell(column: number, cell: Cell, isUsed: boolean): Cell {
    const { type, mark } = this.formats[column];
    const converts =
      type === 'number' && mark === 'comma' && typeof cell === 'string' && (isUsed || this.hasCommas.has(column));
    return converts && /[.,]/.test(cell) ? (normalizeNumber(cell, mark) ?? cell) : cell;
  }

  /** The table that has `values` for the given columns. */
  table(columns: readonly number[], values: readonly Column['values'][], lines: ArrayLike<number>): Table {
    const columnOf = (column: number, at: number): Column => {
      const problem = this.problemOf(column);
      const { type } = this.formats[column];
      return { name: this.names[column], type, values: values[at], ...(problem && { problem }) } as Column;
    };
    const { source, counts } = this.grid;
    const { dialect, notices } = this;
    const units = dialect.units?.map((unit, at) => [this.names[this.kept[at]], unit] as const);
    return new Table(columns.map(columnOf), { source, counts, lines, dialect, notices, units });
  }

  private problemOf(column: number): string | undefined {
    const { problem } = this.formats[column];
    const { source, counts } = this.grid;
    return problem && `${source}, ${counts} ${problem.line}, column ${quote(this.names[column])}: ${problem.text}`;
  }
}
