/** Numbers as they are written in tables. */

export type DecimalMark = '.' | ',';

function pattern(decimal: string, grouping: string): RegExp {
  const whole = `(?:\\d+|[1-9]\\d{0,2}(?:[${grouping}'’ \u00a0\u202f\u2009]\\d{3})+)`;
  return new RegExp(`^[+-]?(?:${whole}(?:[${decimal}]\\d*)?|[${decimal}]\\d+)(?:[eEdD][+-]?\\d+)?$`);
}

const PATTERNS = { '.': pattern('.', ','), ',': pattern(',', '.') };
const PLAIN = /^-?\d+$/;

/** `cell` as JavaScript and most programs write numbers, or `undefined` if it is not a number with this mark. */
export function standardForm(cell: string, mark: DecimalMark): string | undefined {
  if (PLAIN.test(cell)) return cell;
  const text = cell.replaceAll('\u2212', '-');
  if (!PATTERNS[mark].test(text)) return undefined;
  return text
    .replace(mark === '.' ? /[^\d.eEdD+-]/g : /[^\d,eEdD+-]/g, '')
    .replace(',', '.')
    .replace(/[dD]/, 'e');
}

export function isNumber(cell: string): boolean {
  return standardForm(cell, '.') !== undefined || standardForm(cell, ',') !== undefined;
}

/** Whether `cell` is one number with a decimal point and another with a decimal comma, as 1,234 is. */
export function isAmbiguous(cell: string): boolean {
  return /[.,]/.test(cell) && standardForm(cell, '.') !== undefined && standardForm(cell, ',') !== undefined;
}

/** The mark that a column of numbers shows in its cells that have only one reading, unless those are a few strays. */
export function evidentMark(cells: readonly string[]): DecimalMark | undefined {
  const counts = { '.': 0, ',': 0, both: 0, text: 0 };
  for (const cell of cells) {
    if (cell === '' || PLAIN.test(cell)) continue;
    const [point, comma] = (['.', ','] as const).map((mark) => PATTERNS[mark].test(cell.replaceAll('\u2212', '-')));
    if (point !== comma) counts[point ? '.' : ',']++;
    else if (!point) counts.text++;
    else if (/[.,]/.test(cell)) counts.both++;
  }
  const mark = counts['.'] > 9 * counts[','] ? '.' : counts[','] > 9 * counts['.'] ? ',' : undefined;
  return mark && 9 * counts[mark] >= counts.both && 2 * counts.text < cells.length ? mark : undefined;
}

/**
 * The mark of a column that does not show its own. What the other columns show is followed where it makes the
 * ambiguous cells fractions, but makes them thousands only where that is also the custom with this delimiter.
 */
export function likelyMark(
  cells: readonly string[],
  others: ReadonlySet<DecimalMark>,
  delimiter: string,
): DecimalMark | undefined {
  const signs = new Set(cells.filter(isAmbiguous).map((cell) => (cell.includes(',') ? ',' : '.')));
  if (signs.size !== 1 || others.size > 1) return undefined;
  const [[sign], [shown]] = [signs, others];
  if (shown === undefined) return sign === '.' && delimiter !== ';' ? '.' : undefined;
  return shown === sign || shown === (delimiter === ';' ? ',' : '.') ? shown : undefined;
}
