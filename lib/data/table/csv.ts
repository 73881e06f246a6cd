/** Writes delimited text. */
import Papa from 'papaparse';
import { showDate } from './dates.js';
import type { Cell } from './grid.js';
import { isNumber } from './numbers.js';

/** A spreadsheet runs text that starts so as a formula, unless an apostrophe comes first. Reading takes that off again. */
const FORMULA = /^'*[=+\-@]/;

function textOf(cell: Cell): string {
  if (typeof cell === 'string') return FORMULA.test(cell) && !isNumber(cell) ? `'${cell}` : cell;
  if (typeof cell === 'object') return cell ? showDate(cell.getTime()) : '';
  if (typeof cell === 'boolean') return String(cell);
  // All the digits of a large number would make it a serial number.
  return Number.isNaN(cell)
    ? ''
    : Object.is(cell, -0)
      ? '-0'
      : Math.abs(cell) >= 2 ** 53
        ? cell.toExponential()
        : String(cell);
}

/** The lines for `rows`. A space as the delimiter cannot show an empty cell, and an empty row would not be read back. */
export function toLines(rows: readonly (readonly Cell[])[], delimiter = ','): string {
  const texts = rows.map((row) => {
    const cells = row.map(textOf);
    if (delimiter === ' ') return cells.map((cell) => cell || 'NA');
    return cells.some(Boolean) ? cells : cells.with(0, 'NA');
  });
  const quotes = (text: string): boolean => /[;\t|,]|^[#%!/([]/.test(text) || (delimiter === ' ' && /\s/.test(text));
  return rows.length === 0 ? '' : `${Papa.unparse(texts, { delimiter, newline: '\n', quotes })}\n`;
}
