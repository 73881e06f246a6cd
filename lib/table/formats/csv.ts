/** Writes delimited text. */
import { quote } from '../../base/text.js';
import { showDate } from '../cells/dates.js';
import { isNumber } from '../cells/numbers.js';
import type { Cell } from '../grid.js';
import { invalidData } from '../limits.js';

/** A spreadsheet runs such text as a formula, unless an apostrophe comes first. Reading removes the apostrophe. */
const FORMULA = /^'*[=+\-@]/;

function textOf(cell: Cell): string {
  if (typeof cell === 'string') {
    // Reading trims the padding anyway, and it could hide the start of a formula.
    const text = cell.trim();
    return FORMULA.test(text) && !isNumber(text) ? `'${text}` : text;
  }
  if (typeof cell === 'object') return cell ? showDate(cell.getTime()) : '';
  if (typeof cell === 'boolean') return String(cell);
  if (Number.isNaN(cell)) return '';
  if (Object.is(cell, -0)) return '-0';
  // Written with all its digits, a large number would be read back as a serial number, which is text.
  return Math.abs(cell) >= 2 ** 53 ? cell.toExponential() : String(cell);
}

/** The lines for `rows`. "NA" is written where an empty cell would be lost: between spaces, and in a row of empty cells. */
export function toLines(rows: readonly (readonly Cell[])[], delimiter = ','): string {
  // Any delimiter is quoted, and any start of a comment or a unit, so that a reader cannot take the file for another kind.
  const special = delimiter === ' ' ? /[;|,"\s\ufeff]|^[#%!/([]/ : /[;|,"\t\r\n\ufeff]|^[#%!/([]/;
  const quoted = (text: string): string => {
    if (!special.test(text)) return text;
    if (delimiter === ' ' && /[\r\n]/.test(text))
      throw invalidData(`${quote(text)} has a line break, which a .dat file cannot hold. Write CSV.`);
    return `"${text.replaceAll('"', '""')}"`;
  };
  let lines = '';
  for (const row of rows) {
    const cells = row.map((cell) => quoted(textOf(cell)) || (delimiter === ' ' ? 'NA' : ''));
    if (!cells.some(Boolean)) cells[0] = 'NA';
    lines += `${cells.join(delimiter)}\n`;
  }
  return lines;
}
