import { SurrofitError } from '../../base/errors.js';
import { counted, didYouMean, quote, quoteAll } from '../../base/text.js';
import { type DecimalMark, evidentMark, isAmbiguous, isNumber, likelyMark, standardForm } from './numbers.js';
import type { Row } from './records.js';

const folded = (name: string): string =>
  name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_]+/g, ' ')
    .trim();

/** A number with a currency before it or a unit after it. */
const QUANTITY = /^[+\u2212-]?[\d.,]+\s?[^\d.,]+\d?$|^\p{Sc}\s?[\d.,]+$/u;

/** Without a mark, only a cell that has a single reading is a number. */
function read(cell: string, mark: DecimalMark | undefined): string | undefined {
  if (mark) return standardForm(cell, mark);
  return isAmbiguous(cell) ? undefined : (standardForm(cell, '.') ?? standardForm(cell, ','));
}

/** A table as it stands in a file: named columns of text, read as numbers on demand. */
export class Table {
  private shownMarks: (DecimalMark | undefined)[] | undefined;

  constructor(
    /** The file's name, for messages. */
    readonly source: string,
    readonly names: readonly string[],
    readonly rows: readonly Row[],
    private readonly dialect: { delimiter: string; decimal?: DecimalMark },
    /** What a user should know of how the file was read. */
    readonly notices: readonly string[],
  ) {}

  /** The positions of the named columns. A name matches exactly, or else but for case, spacing and Unicode form. */
  find(wanted: readonly string[]): number[] {
    const matches = wanted.map((name) => {
      const among = (same: (other: string) => boolean): number[] =>
        this.names.flatMap((other, index) => (same(other) ? [index] : []));
      return this.names.includes(name)
        ? among((other) => other === name)
        : among((other) => folded(other) === folded(name) && !wanted.includes(other));
    });
    const missing = wanted.filter((_, index) => matches[index].length === 0);
    if (missing.length > 0) {
      const hint = didYouMean(
        missing[0],
        this.names.filter((name) => !wanted.includes(name)),
      );
      throw new SurrofitError(
        'MISSING_COLUMN',
        `${this.source} has no column${missing.length > 1 ? 's' : ''} ${quoteAll(missing)}.${hint} Its columns are ${quoteAll(this.names)}.`,
      );
    }
    const twice = matches.findIndex((columns) => columns.length > 1);
    if (twice >= 0) {
      const places = matches[twice].map((column) => column + 1).join(' and ');
      throw new SurrofitError(
        'INVALID_DATA',
        `${this.source}: columns ${places} are both named ${quote(wanted[twice])}. Rename one of them.`,
      );
    }
    return matches.map(([column]) => column);
  }

  /** Whether a column holds labels, dates or nothing, as opposed to numbers, however badly they are written. */
  isText(column: number): boolean {
    return !this.rows.some(({ cells }) => isNumber(cells[column]) || QUANTITY.test(cells[column].normalize('NFKC')));
  }

  /** A column's values. `remedy` ends the message for a column that holds no numbers at all. */
  numbers(column: number, remedy = ''): Float64Array {
    const mark = this.markOf(column);
    const values = Float64Array.from(this.rows, ({ cells }) => Number(read(cells[column], mark)));
    const bad = values.findIndex((value) => !Number.isFinite(value));
    if (bad < 0) return values;
    const { line, cells } = this.rows[bad];
    const cell = cells[column];
    const good = values.filter(Number.isFinite).length;
    const place = `${this.source}, line ${line}, column ${quote(this.names[column])}`;
    if (!mark && isAmbiguous(cell)) {
      const readings = (['.', ','] as const).map((each) => Number(standardForm(cell, each))).join(' or ');
      throw new SurrofitError(
        'INVALID_DATA',
        `${place}: ${quote(cell)} could be ${readings}. Pass --decimal point or --decimal comma.`,
      );
    }
    const problem =
      cell === '' ? 'the cell is empty' : `${quote(cell)} is not a ${Number.isNaN(values[bad]) ? '' : 'finite '}number`;
    const context =
      good === 0
        ? `, and the column holds no number at all.${remedy}`
        : `, while ${counted(good, 'other cell holds', 'other cells hold')} one. Correct the cell, or remove its row.`;
    throw new SurrofitError('INVALID_DATA', `${place}: ${problem}${context}`);
  }

  /**
   * A column's cells for a comma-separated file. They stay as they are, unless they are numbers with a decimal comma:
   * by the look of the column itself, or because it `isUsed` as such.
   */
  cells(column: number, isUsed: boolean): string[] {
    const cells = this.cellsOf(column);
    if (this.markOf(column) !== ',' || !(isUsed || cells.some((cell) => cell.includes(',')))) return cells;
    const standard = cells.map((cell) => (cell === '' ? cell : standardForm(cell, ',')));
    return standard.every((cell) => cell !== undefined) ? standard : cells;
  }

  private cellsOf(column: number): string[] {
    return this.rows.map((row) => row.cells[column]);
  }

  private markOf(column: number): DecimalMark | undefined {
    const { decimal, delimiter } = this.dialect;
    if (decimal) return decimal;
    const shown = (this.shownMarks ??= this.names.map((_, each) => evidentMark(this.cellsOf(each))));
    return (
      shown[column] ?? likelyMark(this.cellsOf(column), new Set(shown.filter((mark) => mark !== undefined)), delimiter)
    );
  }
}
