/**
 * The one way to declare options. A declaration holds an option's type, check, default and description, and from it
 * follow the TypeScript type (`OptionsOf`), the checked settings (`readOptions`) and the flag of a command.
 *
 *     const FIT_OPTIONS = { steps: is.integer(0).default(1000).flag('The number of steps') };
 */
import {
  checkBoolean,
  checkChoice,
  checkFunction,
  checkInteger,
  checkLevel,
  checkNumber,
  invalidOption,
  isPlainObject,
  type NumberRange,
  optionError,
} from './checks.js';
import { didYouMean, quote, quoteAll } from './text.js';

/** Throws if the value is not allowed. `where` reads like "fit: steps". */
type Check = (where: string, value: unknown) => unknown;

/** The kind of value, as far as a command needs to know it to read a flag. */
export type Form =
  | { readonly kind: 'integer' | 'number' | 'boolean' | 'text' | 'other' }
  | { readonly kind: 'choice'; readonly choices: readonly string[] }
  | { readonly kind: 'list' | 'record'; readonly item: Form }
  | { readonly kind: 'either'; readonly forms: readonly Form[] };

type Presence = 'optional' | 'required' | 'defaulted' | 'alias';

interface Traits<T, P> {
  readonly presence: P;
  readonly default?: T;
  /** Whether `null` counts as left out. */
  readonly allowsNull?: boolean;
  /** The option that this one is another name for. */
  readonly aliasOf?: string;
  /** The line in a command's help, and the default in words if it is no constant. */
  readonly flag?: { readonly help: string; readonly defaultText?: string };
}

export class Option<T = unknown, P extends Presence = 'optional'> {
  constructor(
    readonly form: Form,
    readonly check: Check,
    readonly traits: Traits<T, P>,
  ) {}

  default(value: T): Option<T, 'defaulted'> {
    return new Option(this.form, this.check, { ...this.traits, presence: 'defaulted', default: value });
  }

  required(): Option<T, 'required'> {
    return new Option(this.form, this.check, { ...this.traits, presence: 'required' });
  }

  /** Takes `null` to mean that the option is left out. */
  orNull(): Option<T, P> {
    return new Option(this.form, this.check, { ...this.traits, allowsNull: true });
  }

  /** Adds a condition, which sees only values that have passed the check so far. */
  and(condition: (where: string, value: T) => unknown): Option<T, P> {
    const check: Check = (where, value) => [this.check(where, value), condition(where, value as T)];
    return new Option(this.form, check, this.traits);
  }

  /** Describes the option's flag, for the commands that offer it. */
  flag(help: string, defaultText?: string): Option<T, P> {
    return new Option(this.form, this.check, { ...this.traits, flag: { help, defaultText } });
  }

  /** The declaration of another name for this option, which is itself declared as `name`. */
  aliasOf(name: string): Option<T, 'alias'> {
    return new Option(this.form, this.check, { presence: 'alias', aliasOf: name });
  }
}

type Declaration<T = unknown> = Pick<Option<T, Presence>, 'form' | 'check' | 'traits'>;
export type Declarations = Readonly<Record<string, Declaration>>;

type ValueOf<D> = D extends Declaration<infer T> ? T : never;
type NameIf<Name, D, P> = D extends { traits: { presence: P } } ? Name : never;
type Flat<T> = { [Name in keyof T]: T[Name] };
type Members<D, Present, Optional> = Flat<
  { [Name in keyof D as NameIf<Name, D[Name], Present>]: ValueOf<D[Name]> } & {
    [Name in keyof D as NameIf<Name, D[Name], Optional>]?: ValueOf<D[Name]>;
  }
>;

/** What a caller may pass. An editor shows the comment of each declaration. */
export type OptionsOf<D> = Members<D, 'required', 'optional' | 'defaulted' | 'alias'>;

/** The options once they are checked, with the defaults filled in. */
export type SettingsOf<D> = Members<D, 'required' | 'defaulted', 'optional'>;

const declare = <T>(form: Form, check: Check): Option<T> => new Option(form, check, { presence: 'optional' });

/** A value that passes `test`. `expected` completes "… must be". */
function satisfying<T>(expected: string, test: (value: unknown) => boolean, form: Form = { kind: 'other' }): Option<T> {
  return declare(form, (where, value) => {
    if (!test(value)) throw invalidOption(where, expected, value);
  });
}

function passes({ check }: Declaration, value: unknown): boolean {
  try {
    check('', value);
    return true;
  } catch {
    return false;
  }
}

function listOf<T>(expected: string, item: Declaration<T>): Option<readonly T[]> {
  const test = (value: unknown): boolean => Array.isArray(value) && value.every((each) => passes(item, each));
  return satisfying(expected, test, { kind: 'list', item: item.form });
}

const text = satisfying<string>('a string', (value) => typeof value === 'string', { kind: 'text' });

/** The types of options. Each reads as the end of a sentence: `steps: is.integer(0)`. */
export const is = {
  integer: (least: number): Option<number> =>
    declare({ kind: 'integer' }, (where, value) => checkInteger(where, value, least)),
  number: (range: NumberRange): Option<number> =>
    declare({ kind: 'number' }, (where, value) => checkNumber(where, value, range)),
  /** The probability that an interval is to hold. */
  level: declare<number>({ kind: 'number' }, (where, value) => checkLevel(where, value as number)).default(0.95),
  boolean: declare<boolean>({ kind: 'boolean' }, checkBoolean),
  text,
  oneOf: <T extends string>(choices: readonly T[]): Option<T> =>
    declare({ kind: 'choice', choices }, (where, value) => checkChoice(where, value, choices)),
  /** `expected` is such as "an array of strings". */
  listOf,
  names: listOf('an array of strings', text),
  /** An object whose keys are the user's own. `expected` is such as "an object with an entry for each parameter". */
  recordOf: <T>(expected: string, item: Declaration<T>): Option<Readonly<Record<string, T>>> =>
    declare({ kind: 'record', item: item.form }, (where, record) => {
      if (!isPlainObject(record)) throw invalidOption(where, expected, record);
      for (const [name, value] of Object.entries(record)) item.check(`${where} of ${quote(name)}`, value);
    }),
  /** One value for all columns, or an object with one for each. */
  forColumns: <T>(item: Declaration<T>): Option<T | Readonly<Record<string, T>>> =>
    declare({ kind: 'either', forms: [item.form, { kind: 'record', item: item.form }] }, (where, value) =>
      (isPlainObject(value) ? Object.values(value) : [value]).map((each) => item.check(where, each)),
    ),
  /** A value that is neither gets the error of the second. */
  either: <A, B>(first: Declaration<A>, second: Declaration<B>): Option<A | B> =>
    declare(
      { kind: 'either', forms: [first.form, second.form] },
      (where, value) => passes(first, value) || second.check(where, value),
    ),
  function: <T>(): Option<T> => declare({ kind: 'other' }, checkFunction),
  signal: satisfying<AbortSignal>('an AbortSignal', (value) => typeof (value as AbortSignal)?.aborted === 'boolean'),
  satisfying,
  /** For a check that words its own errors. */
  checkedBy: <T>(check: Check, form: Form = { kind: 'other' }): Option<T> => declare(form, check),
  /** For a value that can only be judged later, together with the data or the model. */
  checkedLater: <T>(): Option<T> => declare({ kind: 'other' }, () => {}),
};

/** The options that are set, checked and under their main names. Unknown ones are errors. */
export function givenOptions<D extends Declarations>(
  owner: string,
  declarations: D,
  options: unknown,
): Partial<SettingsOf<D>> {
  if (!isPlainObject(options)) throw invalidOption(`${owner}: the options`, 'an object', options);
  const unknown = Object.keys(options).find((name) => !Object.hasOwn(declarations, name));
  if (unknown !== undefined) {
    const names = Object.keys(declarations);
    const hint = didYouMean(unknown, names) || ` The options are ${quoteAll(names)}.`;
    throw optionError(`${owner}: there is no option ${quote(unknown)}.${hint}`);
  }
  const given: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(options)) {
    const { check, traits } = declarations[name];
    if (value === undefined || (value === null && traits.allowsNull)) continue;
    const mainName = traits.aliasOf ?? name;
    if (traits.aliasOf && options[mainName] !== undefined)
      throw optionError(`${owner}: ${name} is another name for ${mainName}. Give only one.`);
    check(`${owner}: ${name}`, value);
    given[mainName] = value;
  }
  return given as Partial<SettingsOf<D>>;
}

/** Checks `options` against their declarations, and fills in the defaults. `owner` names the caller in errors. */
export function readOptions<D extends Declarations>(owner: string, declarations: D, options: unknown): SettingsOf<D> {
  const settings: Record<string, unknown> = givenOptions(owner, declarations, options);
  for (const [name, { check, traits }] of Object.entries(declarations)) {
    if (name in settings) continue;
    if (traits.presence === 'required') check(`${owner}: ${name}`, undefined);
    if (traits.presence === 'defaulted') settings[name] = traits.default;
  }
  return settings as SettingsOf<D>;
}
