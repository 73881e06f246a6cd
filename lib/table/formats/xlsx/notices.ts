/** Tells where a sheet holds other values than a spreadsheet shows. */
import { range } from '../../../array/shape.js';
import { counted, quote } from '../../../base/text.js';
import { lettersOf } from './references.js';
import { isBlank, type Worksheet } from './sheet.js';

const MAX_LISTED = 5;

/** Such as `2 hidden rows (3, 8), which are read like the others`. */
function describeHidden(places: readonly (string | number)[], noun: string): string {
  const listed = places.slice(0, MAX_LISTED).join(', ') + (places.length > MAX_LISTED ? ', ...' : '');
  return `${counted(places.length, `hidden ${noun}`)} (${listed}), which ${places.length > 1 ? 'are' : 'is'} read like the others`;
}

export function noticesOfSheet(sheet: Worksheet, source: string, name: string): string[] {
  const subject = `${source}: the sheet ${quote(name)} has`;
  const rows = sheet.hiddenRows.filter((row) => sheet.rows[row]?.every(isBlank) === false).map((row) => row + 1);
  const columns = range(sheet.width)
    .filter((column) => sheet.hiddenColumns.some(({ from, to }) => column >= from && column <= to))
    .filter((column) => sheet.rows.some((cells) => !isBlank(cells?.[column])))
    .map(lettersOf);
  const notices: string[] = [];
  if (rows.length > 0)
    notices.push(
      `${subject} ${sheet.hasFilter ? 'a filter, and ' : ''}${describeHidden(rows, 'row')}. To leave a row out, delete it.`,
    );
  if (columns.length > 0) notices.push(`${subject} ${describeHidden(columns, 'column')}.`);
  if (sheet.merged !== undefined)
    notices.push(
      `${subject} merged cells, such as ${quote(sheet.merged)}. All but the first of each are read as missing.`,
    );
  if (sheet.unsaved !== undefined)
    notices.push(
      `${subject} formulas with no saved value, such as ${sheet.unsaved}, which are read as missing. Open it in a spreadsheet, recalculate it, and save it.`,
    );
  return notices;
}
