/** Numbers as they are written in tables. */

export const DECIMAL_MARKS = ['point', 'comma'] as const;
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

function pattern(decimal: string, grouping: string): RegExp {
  const groups = `[1-9]\\d{0,2}(?:[${grouping}'’ \u00a0\u202f\u2009]\\d{3})+|[1-9]\\d?(?:[${grouping}]\\d\\d)+[${grouping}]\\d{3}`;
  return new RegExp(
    `^([+-]?(?:(?:\\d+|${groups})(?:[${decimal}]\\d*)?|[${decimal}]\\d+))(?:[eEdD]([+-]?\\d+))?(\\s?%)?$`,
  );
}

const PATTERNS = { point: pattern('.', ','), comma: pattern(',', '.') };
const NOT_DIGITS = { point: /[^\d.-]/g, comma: /[^\d,-]/g };
const INFINITY = /^([+-]?)(?:inf(?:inity)?|∞|1[.,]#INF0*)$/i;

const SUPERSCRIPTS = '⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻';
/** Such as `2.3×10^3`, `2.3·10⁻³`, `2.3*10**3` and `10^{-3}`. */
const POWER_OF_TEN = new RegExp(
  String.raw`^(?:([+-]?[\d.,]+)\s?[×xX*·⋅]\s?|([+-]?))10(?:(?:\^|\*\*)[({]?([+-]?\d+)[)}]?|([${SUPERSCRIPTS}]+))$`,
);
/** Fortran's E and D formats leave out the letter where the exponent has three digits. */
const BARE_EXPONENT = /^([+-]?\d?\.\d+)([+-](?:[12]\d\d|3[0-2]\d))$/;

/** Whether `cell` is a number such as `0.42-112`, which could also be a range. */
export const hasBareExponent = (cell: string): boolean => BARE_EXPONENT.test(cell);

/** Whether `cell` is a number such as `1D2` or `1E2`, which could also be a label. */
export const isCodeLike = (cell: string): boolean => /^\d+[DEd]\d+$/.test(cell);

/** Rewrites a power of ten in another notation as an exponent with `e`. */
function withLetterExponent(text: string): string {
  const power = POWER_OF_TEN.exec(text) as (string | undefined)[] | null;
  if (!power) return text.replace(BARE_EXPONENT, '$1e$2');
  const [, factor, sign, exponent, raised] = power;
  const digits = exponent ?? [...raised!].map((each) => '0123456789+-'[SUPERSCRIPTS.indexOf(each)]).join('');
  return `${factor ?? `${sign}1`}e${digits}`;
}

/** `cell` as JavaScript writes numbers, or `undefined` if it is no number with this mark. A percentage is its fraction. */
export function normalizeNumber(cell: string, mark: DecimalMark): string | undefined {
  // Of all numbers, only `inf` starts with a letter.
  if (cell.length > 400 || /^[a-hj-z]/i.test(cell)) return undefined;
  if (/^-?\d+$/.test(cell)) return cell;
  // Compatibility forms would also turn 10² into 102.
  const text = cell.replaceAll('\u2212', '-').replace(/[\uff05-\uff19]/g, (wide) => wide.normalize('NFKC'));
  const parts =
    PATTERNS[mark].exec(text) ??
    (/10[^\d]|\d[+-]\d{3}$/.test(text) ? PATTERNS[mark].exec(withLetterExponent(text)) : null);
  if (!parts) return INFINITY.test(text) ? text.replace(INFINITY, '$1Infinity') : undefined;
  const [, digits, exponent, percent] = parts as (string | undefined)[];
  const power = Math.max(-9999, Math.min(9999, Number(exponent ?? 0))) - (percent ? 2 : 0);
  return digits!.replace(NOT_DIGITS[mark], '').replace(',', '.') + (power === 0 ? '' : `e${power}`);
}

const TENS = Array.from({ length: 16 }, (_, power) => Number(`1e${power}`));

/**
 * The value of a cell such as -12.5, or else NaN. With at most 15 digits, the digits and the power of ten are exact, so
 * their quotient is rounded correctly.
 */
export function parsePlainDecimal(cell: string): number {
  const start = cell.charCodeAt(0) === 0x2d ? 1 : 0;
  if (cell.length - start > 16) return NaN;
  let digits = 0;
  let point = -1;
  for (let at = start; at < cell.length; at++) {
    const digit = cell.charCodeAt(at) - 0x30;
    if (digit >= 0 && digit <= 9) digits = 10 * digits + digit;
    else if (digit === -2 && point < 0) point = at;
    else return NaN;
  }
  return point < 0 || point === cell.length - 1 ? NaN : (start ? -digits : digits) / TENS[cell.length - 1 - point];
}

export const isNumber = (cell: string): boolean =>
  !Number.isNaN(parsePlainDecimal(cell)) || DECIMAL_MARKS.some((mark) => normalizeNumber(cell, mark) !== undefined);

const QUANTITIES = [
  /^[+\u2212-]?[\d.,]+\s?[^\d.,]+\d?$/,
  /^[+-]?[\p{Sc}<>≤≥~]\s?[+-]?[\d.,]+$/u,
  /^\([\d.,]+\)$/,
  // A power of ten with a unit after it, or whose exponent is no longer raised.
  /^[+\u2212-]?[\d.,]+\s?[×xX*·⋅]\s?10(?:[\^*\u2212⁰¹²³⁴-⁹⁺⁻-])|^[+\u2212-]?\d[.,]\d+\s?[×·]\s?10[1-9]$/,
];

/** A number with a currency or a bound before it, or a unit after it. */
export const isQuantity = (cell: string): boolean =>
  cell.length < 40 && QUANTITIES.some((quantity) => quantity.test(cell));
