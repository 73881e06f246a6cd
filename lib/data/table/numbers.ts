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

/** The mark that the cells with only one reading show, if they agree nine times in ten. */
export function evidentMark(rows: readonly (readonly string[])[]): DecimalMark | undefined {
  const votes = { '.': 0, ',': 0 };
  for (const row of rows) {
    for (const cell of row) {
      if (PLAIN.test(cell)) continue;
      const text = cell.replaceAll('\u2212', '-');
      const point = PATTERNS['.'].test(text);
      if (point !== PATTERNS[','].test(text)) votes[point ? '.' : ',']++;
    }
  }
  return votes['.'] > 9 * votes[','] ? '.' : votes[','] > 9 * votes['.'] ? ',' : undefined;
}
