/** The kinds of option that many modules take. */
import type { KeyLike } from '../array/key.js';
import { invalidOption } from '../base/checks.js';
import { ACTIVATION_NAMES } from '../base/names.js';
import { type Declarations, is, type Option, readOptions, type SettingsOf } from '../base/options.js';
import { checkOnlyOptions } from '../host/arguments.js';
import type { ActivationFunction } from './activations.js';
import type { Size } from './inputs.js';
import { Module } from './module.js';

/** For a key that may go unused, and is checked only by the code that draws from it. */
export const DEFERRED_KEY_OPTIONS = {
  /** Decides all that is random: an integer, or a key from `random.key` or `random.split`. */
  key: is.checkedLater<KeyLike>(),
  /** Another name for `key`. */
  seed: is.checkedLater<KeyLike>().aliasOf('key'),
};

const isSize = (size: unknown): boolean => size === 'scalar' || (Number.isInteger(size) && (size as number) > 0);

export const sizeOption = is.satisfying<Size>('a positive integer or "scalar"', isSize);
export const moduleOption = is.satisfying<Module>('a module', (value) => value instanceof Module);
export const activationOption = is.either(is.function<ActivationFunction>(), is.oneOf(ACTIVATION_NAMES));
export const layerOption = is.either(moduleOption, activationOption);

/** `readOptions` for a constructor. It also reports a second argument, such as a key that would otherwise be ignored. */
export function constructorOptions<D extends Declarations>(
  Class: { name: string },
  declarations: D,
  options: unknown,
  args: ArrayLike<unknown>,
): SettingsOf<D> {
  checkOnlyOptions(Class, args);
  return readOptions(Class.name, declarations, options);
}

/** A list of at least `least` items. An error names the index of the item that is wrong. */
export const listOption = <T>(expected: string, item: Option<T>, least = 1): Option<readonly T[]> =>
  is
    .satisfying<readonly T[]>(expected, (list) => Array.isArray(list) && list.length >= least)
    .and((where, list) => list.forEach((each, index) => item.check(`${where}[${index}]`, each)));

export const oneOrList = <T>(item: Option<T>): Option<T | readonly T[]> =>
  is.checkedBy((where, value) => [value].flat().map((each) => item.check(where, each)));

/** The value of an option that is given once for all, or as a list of `count`, as a new list. */
export function expandOption<T>(where: string, value: T | readonly T[], count: number, items: string): T[] {
  if (!Array.isArray(value)) return new Array<T>(count).fill(value as T);
  if (value.length === count) return [...(value as T[])];
  throw invalidOption(where, `one value, or one for each of the ${count} ${items}`, value);
}

/** For `validate`: checks fields, which may have been edited or loaded, as the options of the same names were checked. */
export function checkFields<Name extends string>(
  module: Readonly<Record<NoInfer<Name>, unknown>>,
  declarations: Record<NoInfer<Name>, Pick<Option, 'check'>>,
  names: readonly Name[],
): void {
  for (const name of names) declarations[name].check(`${module.constructor.name}: ${name}`, module[name]);
}

export function omit<T extends object, Name extends keyof T & string>(object: T, ...names: Name[]): Omit<T, Name> {
  return Object.fromEntries(Object.entries(object).filter(([name]) => !names.includes(name as Name))) as Omit<T, Name>;
}
