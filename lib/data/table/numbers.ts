/** Numbers as they are written in tables. */

export type DecimalMark = 'point' | 'comma';

function pattern(decimal: string, grouping: string): RegExp {
  const groups = `[1-9]\\d{0,2}(?:[${grouping}'’ \u00a0\u202f\u2009]\\d{3})+|[1-9]\\d?(?:[${grouping}]\\d\\d)+[${grouping}]\\d{3}`;
  return new RegExp(
    `^([+-]?(?:(?:\\d+|${groups})(?:[${decimal}]\\d*)?|[${decimal}]\\d+))(?:[eEdD]([+-]?\\d+))?(\\s?%)?$`,
  );
}

const PATTERNS = { point: pattern('.', ','), comma: pattern(',', '.') };
const NOT_DIGITS = { point: /[^\d.-]/g, comma: /[^\d,-]/g };
const INFINITY = /^([+-]?)(?:inf(?:inity)?|∞|1[.,]#INF0*)$/i;

/** `cell` as JavaScript writes numbers, or `undefined` if it is not one with this mark. A percentage is its fraction. */
export function standardForm(cell: string, mark: DecimalMark): string | undefined {
  if (cell.length > 400) return undefined;
  // Compatibility forms would also turn 10² into 102.
  const text = cell.replaceAll('\u2212', '-').replace(/[\uff05-\uff19]/g, (wide) => wide.normalize('NFKC'));
  const parts = PATTERNS[mark].exec(text);
  if (!parts) return INFINITY.test(text) ? text.replace(INFINITY, '$1Infinity') : undefined;
  const [, digits, exponent, percent] = parts as (string | undefined)[];
  const power = Math.max(-9999, Math.min(9999, Number(exponent ?? 0))) - (percent ? 2 : 0);
  return digits!.replace(NOT_DIGITS[mark], '').replace(',', '.') + (power === 0 ? '' : `e${power}`);
}

export function isNumber(cell: string): boolean {
  return standardForm(cell, 'point') !== undefined || standardForm(cell, 'comma') !== undefined;
}

/** A number with a currency or a bound before it, or a unit after it. */
export function isQuantity(cell: string): boolean {
  return (
    cell.length < 40 &&
    /^[+\u2212-]?[\d.,]+\s?[^\d.,]+\d?$|^[+-]?[\p{Sc}<>≤≥~]\s?[+-]?[\d.,]+$|^\([\d.,]+\)$/u.test(cell)
  );
}
