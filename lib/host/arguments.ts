/** Checks that nothing a caller passes is dropped in silence. */
import { isPlainObject, optionError } from '../base/checks.js';
import { counted, quote, quoteAll } from '../base/text.js';
import { warnOnce } from './warnings.js';

/** The fields of the context that a layer, a derivative or an initialiser passes to a user's function. */
const CONTEXT_FIELDS = ['key', 'training', 'sample', 'perMember', 'fanIn', 'fanOut'];

/** Whether the arguments end with a key and its collection, as they do when `map` or `forEach` calls a callback. */
function isIteration(args: readonly unknown[]): boolean {
  const [key, collection] = args.slice(-2);
  if (args.length < 3) return false;
  if (Array.isArray(collection) || ArrayBuffer.isView(collection)) return Number.isInteger(key);
  if (isPlainObject(collection)) return typeof key === 'string' && Object.hasOwn(collection, key);
  return typeof (collection as Partial<Set<unknown>> | undefined)?.has === 'function';
}

/** Whether a function of `count` parameters may get `value` as a further argument because it serves as a callback. */
function isIncidental(value: unknown, count: number): boolean {
  if (isPlainObject(value)) {
    const isContext = count <= 1 || 'fanIn' in value;
    return Object.keys(value).every((name) => isContext && CONTEXT_FIELDS.includes(name));
  }
  // A listener gets the arguments of its event, a callback of `Array.from` an index, and a callback of `tree.at` a path.
  return value === undefined || count === 0 || (count === 1 && (Number.isInteger(value) || typeof value === 'string'));
}

/** Unknown options are errors. Any other surplus argument is a warning, because the call may be right without it. */
function reportSurplus(owner: string, count: number, surplus: readonly unknown[], remedy: string): void {
  const limit = count === 0 ? 'no arguments' : `at most ${counted(count, 'argument')}`;
  const message = (what: string): string => `${owner} takes ${limit}, so ${what} would have no effect. ${remedy}`;
  const options = surplus.find(isPlainObject);
  if (options) throw optionError(message(`the options ${quoteAll(Object.keys(options))}`));
  warnOnce('IGNORED_OPTION', message('a further one'));
}

/** Reports arguments beyond the first `count`, except those that a function receives by being used as a callback. */
export function checkArgumentCount(owner: string, given: ArrayLike<unknown>, count: number): void {
  if (given.length <= count) return;
  const args = Array.from(given);
  const surplus = args.slice(count).filter((value) => !isIncidental(value, count));
  if (surplus.length > 0 && !isIteration(args)) reportSurplus(owner, count, surplus, 'Leave that out.');
}

/** For a constructor that takes one object of options. A key passed after it would be ignored, and all layers would start alike. */
export function checkOnlyOptions({ name }: { name: string }, given: ArrayLike<unknown>): void {
  if (given[1] !== undefined) reportSurplus(name, 1, [given[1]], 'Put all options in the first, the key too.');
}

type Method = (...args: unknown[]) => unknown;

/** Wraps the named methods of a class, so that each reports arguments beyond its number in `counts`. */
export function limitArguments<T extends object>(
  { name, prototype }: { name: string; prototype: T },
  counts: { [Name in Exclude<keyof T, 'toString'>]?: number },
): void {
  for (const [key, count] of Object.entries(counts) as [string, number][]) {
    const method = Reflect.get(prototype, key) as Method;
    const owner = `${name}.${key}`;
    function checked(this: unknown, ...args: unknown[]): unknown {
      checkArgumentCount(owner, args, count);
      return method.apply(this, args);
    }
    Object.defineProperties(checked, { name: { value: key }, length: { value: method.length } });
    Object.defineProperty(prototype, key, { value: checked, writable: true, configurable: true });
  }
}

/** Warns of each of `names` that is set in `options`. `when` says why it has no effect, as in "without a bias". */
export function warnIfIgnored<T extends object>(
  owner: string,
  options: T,
  names: readonly (keyof T & string)[],
  when: string,
): void {
  for (const name of names.filter((each) => (options[each] ?? null) !== null))
    warnOnce('IGNORED_OPTION', `${owner}: the option ${quote(name)} has no effect ${when}. Leave it out.`);
}
