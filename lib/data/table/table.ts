import { SurrofitError } from '../../base/errors.js';
import { counted, didYouMean, quote, quoteAll } from '../../base/text.js';
import { type DecimalMark, isAmbiguous, isNumber, standardForm } from './numbers.js';
import type { Row } from './records.js';

const folded = (name: string): string =>
  name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_]+/g, ' ')
    .trim();

/** A number with a currency before it or a unit after it. */
const QUANTITY = /^[+\u2212-]?[\d.,]+\s?[^\d.,]+\d?$|^\p{Sc}\s?[\d.,]+$/u;

/** A table as it stands in a file: named columns of text, read as numbers on demand. */
export class Table {
  constructor(
    /** The file's name, for messages. */
    readonly source: string,
    readonly names: readonly string[],
    readonly rows: readonly Row[],
    /** Undefined if the file does not show it. */
    private readonly mark: DecimalMark | undefined,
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
    const values = Float64Array.from(this.rows, ({ cells }) => Number(this.standardForm(cells[column])));
    const bad = values.findIndex((value) => !Number.isFinite(value));
    if (bad < 0) return values;
    const { line, cells } = this.rows[bad];
    const cell = cells[column];
    const good = values.filter(Number.isFinite).length;
    const place = `${this.source}, line ${line}, column ${quote(this.names[column])}`;
    if (!this.mark && isAmbiguous(cell)) {
      const readings = (['.', ','] as const).map((mark) => Number(standardForm(cell, mark))).join(' or ');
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

  /** A column's cells for a comma-separated file: as they are, except that numbers get a decimal point. */
  cells(column: number): string[] {
    const cells = this.rows.map((row) => row.cells[column]);
    const standard = cells.map((cell) => (cell === '' ? cell : this.standardForm(cell)));
    return this.mark === ',' && standard.every((cell) => cell !== undefined) ? standard : cells;
  }

  private standardForm(cell: string): string | undefined {
    if (this.mark) return standardForm(cell, this.mark);
    return isAmbiguous(cell) ? undefined : (standardForm(cell, '.') ?? standardForm(cell, ','));
  }
}
