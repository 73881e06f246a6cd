/** Cells that hold several numbers: a value with its uncertainty, or a vector. */
import { isNumber } from './numbers.js';

const PLUS_MINUS = String.raw`\s*(?:±|\+/?[-\u2212])\s*`;
const SPELLED_OUT = new RegExp(String.raw`^([^\s()]+?)${PLUS_MINUS}([^\s()%]+)(\s?%)?$`);
/** Such as `(3.4 ± 0.2)e-3` and `(3.4 ± 0.2) × 10^3`. */
const BRACKETED = new RegExp(String.raw`^\(([^\s()]+?)${PLUS_MINUS}([^\s()]+)\)(.*)$`);
/** Such as `2.3(2)`, where the uncertainty counts in the last digits of the value. */
const CONCISE = /^([+\u2212-]?\d+(?:([.,])(\d+))?) ?\((\d+(?:[.,]\d+)?)\)(.*)$/;

function conciseParts([, value, mark, decimals, digits, power]: (string | undefined)[]): string[] {
  if (!decimals || /[.,]/.test(digits!)) return [value! + power, digits! + power];
  const padded = digits!.padStart(decimals.length + 1, '0');
  return [value! + power, padded.slice(0, -decimals.length) + mark + padded.slice(-decimals.length) + power];
}

function spelledParts([, value, uncertainty, percent]: (string | undefined)[]): string[] {
  if (!percent) return [value!, uncertainty!];
  // In `40 ± 2%` the sign may belong to both numbers, or make the second relative. Such a cell is not split.
  return value!.endsWith('%') ? [value!, `${uncertainty}%`] : [];
}

/** The value and the uncertainty in a cell such as `3.4 ± 0.2` or `2.3(2)`, as cells of their own. */
export function splitUncertain(cell: string): string[] | undefined {
  if (cell.length > 100 || !/[±+(]/.test(cell)) return undefined;
  const bracketed = BRACKETED.exec(cell);
  // A whole number before a bracket, as in `12(3)`, is as likely a count or a citation.
  const concise = /^[^(]*[.,]/.test(cell) ? CONCISE.exec(cell) : null;
  const spelled = SPELLED_OUT.exec(cell);
  const parts = bracketed
    ? [bracketed[1] + bracketed[3], bracketed[2] + bracketed[3]]
    : concise
      ? conciseParts(concise)
      : spelled && spelledParts(spelled);
  return parts?.length === 2 && parts.every(isNumber) ? parts : undefined;
}

/** Whether `cell` starts as a number with an uncertainty does, whatever follows. */
export const looksUncertain = (cell: string): boolean =>
  /^\(?[+\u2212-]?[\d.,]*\d(?:[eE][+-]?\d+)?\s*(?:\S{0,6}\s*(?:±|\+\/?[-\u2212])\s*[\d.,]|\([\d.,]+\))/.test(cell);

/** The components of a cell such as `(1 2 3)` or `((1 2) (3 4))`, as OpenFOAM writes vectors and tensors, or `(1.5, 2, 3)`. */
export function splitVector(cell: string): string[] | undefined {
  if (!cell.startsWith('(') || !cell.endsWith(')')) return undefined;
  // Two numbers with a comma may be an interval, or one number.
  if (cell.includes(',') && !/^\((?:\s*[^\s,()]+,){2}\s*[^\s,()]+\)$/.test(cell)) return undefined;
  const parts = cell.match(/[^\s,()]+/g) ?? [];
  return parts.length > 1 && parts.every((part) => isNumber(part) || /^-?nan$/i.test(part)) ? parts : undefined;
}
