/** Checks that refuse a job at its start if it would run for days, or make the process run out of memory. */
import { checkInteger, invalidOption, optionError } from '../base/checks.js';
import { is, type Option } from '../base/options.js';

/** Close to the length of the longest array that V8 can hold, 2²⁷. */
const MAX_COUNT = 100_000_000;

/** Checks a number of samples, repeats or members, each of which is computed and kept. */
export function checkCount(where: string, value: unknown, least: number): number {
  const count = checkInteger(where, value, least);
  if (count > MAX_COUNT) throw invalidOption(where, `at most ${MAX_COUNT.toLocaleString('en')}`, value);
  return count;
}

const showBytes = (bytes: number): string =>
  `${(bytes / 1e9).toLocaleString('en', { maximumSignificantDigits: 3 })} GB`;

function refuse(subject: string, bytes: number, limit: string): never {
  throw optionError(`${subject} would take at least ${showBytes(bytes)}, and ${limit}.`);
}

/** Checks that typed arrays of `bytes` in all could fit in the machine, or in its container. */
export function checkMemory(subject: string, bytes: number): void {
  const memory = Math.min(process.getBuiltinModule('node:os').totalmem(), process.constrainedMemory() || Infinity);
  if (bytes > memory) refuse(subject, bytes, `there are ${showBytes(memory)} of memory. Choose smaller sizes`);
}

/** The most bytes that JavaScript's heap may hold. */
export const heapLimit = (): number => process.getBuiltinModule('node:v8').getHeapStatistics().heap_size_limit;

/** Checks that plain arrays and objects of `bytes` in all could fit in JavaScript's heap. */
export function checkHeap(subject: string, bytes: number): void {
  const heap = heapLimit();
  if (bytes > heap)
    refuse(subject, bytes, `Node's heap holds ${showBytes(heap)}. Ask for fewer, or raise --max-old-space-size`);
}

/** A lower bound on the bytes of a plain array of `length` numbers, including the reference to the array. */
export const listBytes = (length: number): number => 56 + 8 * length;

/** An option that `checkCount` checks. */
export const countOption = (least: number): Option<number> =>
  is.checkedBy((where, count) => checkCount(where, count, least), { kind: 'integer' });
