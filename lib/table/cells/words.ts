/** The words that stand for a missing value, and for true and false. */
import { normalizeNumber } from './numbers.js';

export const MISSING =
  /^(?:|NA|N\/A|n\/a|NaN|nan|NaT|null|NULL|<NA>|#(?:N\/A|DIV\/0!|VALUE!|NUM!|REF!|NAME\?|NULL!|NV|WERT!|ZAHL!))$/;
const MISSING_AMONG_NUMBERS =
  /^(?:n[./]?a\.?|[+-]?nan|null|none|nil|missing|undefined|[?.–—]|-{1,3}|-?1[.,]#(?:IND|QNAN)0*)$/i;

/** Whether the cell is missing in a column of any type. */
export const isMissing = (cell: string): boolean => MISSING.test(cell);

/** Whether the cell is missing in a column of numbers. In a column of text, "None" and "Na" are labels like any other. */
export const mayBeMissing = (cell: string): boolean => MISSING.test(cell) || MISSING_AMONG_NUMBERS.test(cell);

const BOOLEANS = new Map([
  ...['true', 'yes', '.true.', 'wahr', 'vrai', 'verdadero'].map((word) => [word, true] as const),
  ...['false', 'no', '.false.', 'falsch', 'faux', 'falso'].map((word) => [word, false] as const),
]);

export const booleanOf = (cell: string): boolean | undefined =>
  cell.length > 9 ? undefined : BOOLEANS.get(cell.toLowerCase());

/** A test for the user's own `marks` for a missing value, or `undefined` if there are none. */
export function missingMarkTest(marks: readonly (string | number)[] = []): ((cell: unknown) => boolean) | undefined {
  const texts = new Set(marks.map((mark) => String(mark).trim()));
  const numbers = new Set(
    [...texts].map((text) => Number(normalizeNumber(text, 'point'))).filter((value) => !Number.isNaN(value)),
  );
  const matches = (cell: unknown): boolean =>
    typeof cell === 'string'
      ? texts.has(cell) || (cell !== '' && numbers.has(Number(cell.replace(',', '.'))))
      : numbers.has(cell as number);
  return marks.length > 0 ? matches : undefined;
}
