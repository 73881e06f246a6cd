/**
 * Judges whether a constant was computed from values that were read out of a tensor. JavaScript's numbers cannot be followed,
 * so this is a heuristic on their values and on the code that made them.
 */
import type { CallSite } from '../host/call-site.js';

/** Numbers that crossed between a tensor and JavaScript, in either direction. */
export interface Transfer {
  /** The id of the tensor. */
  id: number;
  values: Float32Array;
  site: CallSite;
  /** How many transfers came before. */
  order: number;
}

export interface ReadContext {
  /** The numbers that are written out in the differentiated function, without their signs. */
  literals: ReadonlySet<number>;
  /** Whether `read` is the only connection between an argument and the result. */
  isOnlyLink(read: Transfer): boolean;
}

/** Beyond this many values, one of them may equal a constant by chance. */
const MAX_SEARCHED = 1000;

/** How many values of a large constant are compared. */
const SAMPLE = 16;

const isShort = (value: number): boolean => Math.abs(Number(value.toPrecision(4)) - value) <= 2e-7 * Math.abs(value);

/** Whether a person might have written the number, as 0.01, 1 / 3 or 2 * Math.PI. */
const isRound = (value: number): boolean =>
  !Number.isFinite(value) ||
  (Number.isInteger(value) && Math.abs(value) < 2 ** 20) ||
  [value, 1 / value, value / Math.PI].some(isShort);

export function literalsIn(source: string): Set<number> {
  const numbers = source.match(/(?<![\w$.[])\d*\.?\d+(?:e[-+]?\d+)?|(?<=[^\w)\]]\[)\d*\.?\d+(?:e[-+]?\d+)?/gi) ?? [];
  return new Set(numbers.map((text) => Math.fround(Number(text))));
}

const sampleOf = ({ values }: Transfer): number[] => [...values.filter((value) => value !== 0).subarray(0, SAMPLE)];

/** The read whose values `constant` holds, if they are too distinctive to match by chance. */
export function copiedRead(constant: Transfer, reads: readonly Transfer[]): Transfer | undefined {
  const distinctive = sampleOf(constant).filter((value) => !isRound(value));
  if (distinctive.length === 0) return undefined;
  return reads.find(
    ({ values }) =>
      (distinctive.length > 1 || values.length <= MAX_SEARCHED) && distinctive.every((value) => values.includes(value)),
  );
}

/** The read from which `constant` was probably computed, as nothing else explains it. */
export function suspectedRead(
  constant: Transfer,
  reads: readonly Transfer[],
  context: ReadContext,
): Transfer | undefined {
  const sample = sampleOf(constant);
  if (sample.every((value) => context.literals.has(Math.abs(value)))) return undefined;
  const { length } = constant.values;
  const isPlain = sample.every((value) => Math.abs(value) === 1);
  const isDistinctive = !sample.every(isRound);
  const fits = (read: Transfer): boolean =>
    (!isPlain && sample.every((value) => read.values.includes(value))) ||
    (isDistinctive && (length === 1 || length === read.values.length)) ||
    context.isOnlyLink(read);
  const read = reads.findLast(fits);
  if (!read || constant.site.isThrough(/rand|truncatedNormal|\bones/i)) return undefined;
  // The library has constants of its own. It converts what was read only as a whole, as fromMatrix does.
  return constant.site.isUsers || (!isPlain && length > 1 && length === read.values.length) ? read : undefined;
}
