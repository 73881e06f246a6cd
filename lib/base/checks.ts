import { SurrofitError } from './errors.js';
import { describe, didYouMean, quoteAll } from './text.js';

/** The error for options or arguments that cannot be used. */
export const optionError = (message: string): SurrofitError => new SurrofitError('INVALID_OPTION', message);

/** The error for an argument or option that is not what it must be. `where` reads like "fit: steps". */
export function invalidOption(where: string, expected: string, value: unknown, hint = ''): SurrofitError {
  return optionError(`${where} must be ${expected}, but is ${describe(value)}.${hint}`);
}

/** True for object literals of any realm, and for objects with no prototype. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function checkInteger(where: string, value: unknown, least: number): number {
  if (Number.isSafeInteger(value) && (value as number) >= least) return value as number;
  const isHuge = Number.isInteger(value) && (value as number) >= least;
  throw invalidOption(where, isHuge ? 'below 2⁵³' : `an integer of at least ${least}`, value);
}

const RANGES = {
  'a finite number': (): boolean => true,
  'a positive number': (value: number): boolean => value > 0,
  'a non-negative number': (value: number): boolean => value >= 0,
  'a number from 0 to 1': (value: number): boolean => value >= 0 && value <= 1,
  'at least 0 and below 1': (value: number): boolean => value >= 0 && value < 1,
};

export type NumberRange = keyof typeof RANGES;

export function checkNumber(where: string, value: unknown, range: NumberRange): number {
  if (typeof value === 'number' && Number.isFinite(value) && RANGES[range](value)) return value;
  throw invalidOption(where, range, value);
}

export function checkBoolean(where: string, value: unknown): boolean {
  if (typeof value === 'boolean') return value;
  throw invalidOption(where, 'true or false', value);
}

export function checkFunction(where: string, value: unknown): void {
  if (typeof value !== 'function') throw invalidOption(where, 'a function', value);
}

export function checkChoice<T extends string>(where: string, value: unknown, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T;
  const hint = typeof value === 'string' ? didYouMean(value, choices) : '';
  throw invalidOption(where, `one of ${quoteAll(choices)}`, value, hint);
}

export function checkLevel(where: string, level = 0.95): number {
  if (typeof level === 'number' && level > 0 && level < 1) return level;
  throw invalidOption(where, 'between 0 and 1, such as 0.95', level);
}
