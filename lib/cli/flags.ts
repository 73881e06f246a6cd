/** How a declared option becomes a flag: its spellings, and how its value is read from the words of a command line. */
import { invalidOption, optionError } from '../base/checks.js';
import { type Declarations, type Form, is, Option } from '../base/options.js';
import { withoutPasswords } from '../base/text.js';

/** Makes a value of the words that a flag was given, one for each time that it appears. `flag` reads like "--start". */
export type Parse<T> = (flag: string, words: readonly string[]) => T;

export type Flag = Declarations[string] & {
  readonly name: string;
  readonly parse?: Parse<unknown>;
  /** Without the dashes. The first is the one that the help prefers. */
  readonly spellings: readonly string[];
};

/** For a flag whose syntax does not follow from the form of its option. The parsed value is still checked. */
export function parsedBy<T, Presence extends Flag['traits']['presence']>(
  { form, check, traits }: Option<unknown, Presence>,
  parse: Parse<T>,
): Option<T, Presence> {
  return Object.assign(new Option(form, check, traits) as Option<T, Presence>, { parse });
}

/** The members of `object` that have one of `names`, in that order. */
export function pick<T extends object, Name extends keyof T>(object: T, names: readonly Name[]): Pick<T, Name> {
  const entries = names.filter((name) => name in object).map((name) => [name, object[name]]);
  return Object.fromEntries(entries) as Pick<T, Name>;
}

export const kebabCase = (name: string): string => name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

/** The declarations that are offered as flags. */
export function flagsOf(declarations: Declarations): Flag[] {
  const entries = Object.entries(declarations);
  return entries
    .filter(([, { traits }]) => traits.flag)
    .map(([name, declaration]) => {
      const aliases = entries.filter(([, { traits }]) => traits.aliasOf === name).map(([alias]) => alias);
      // A command line can give a key only as a seed.
      const spellings = [name, ...aliases].filter((each) => each !== 'key').map(kebabCase);
      return { ...declaration, name, spellings };
    });
}

/** Whether the flag stands alone, as --json does. A boolean that is not off by default takes "true" or "false". */
export const isSwitch = ({ form, traits }: Flag): boolean => form.kind === 'boolean' && traits.default === false;

/** The names in `--target A,B --target C`. One of `known` that has a comma in it is taken whole. */
export function namesIn(words: readonly string[], known: readonly string[] = []): string[] {
  return words.flatMap((word) => (known.includes(word) ? [word] : word.split(',').map((name) => name.trim())));
}

/** For a flag that may be repeated, and whose words are not split at commas. */
export const wholeWords: Parse<readonly string[]> = (_flag, words) => words;

export const oneWord: Parse<string> = (flag, words) => {
  if (words.length === 1 && words[0] !== '') return words[0];
  throw optionError(`${flag} takes one value.`);
};

/** One value for all columns, as in `--scale log`, or one for each, as in `--scale A=log,B=minmax`. */
function byColumn(flag: string, words: readonly string[]): string | Record<string, string> {
  if (words.length === 1 && !words[0].includes('=')) return words[0];
  const pairs = words.flatMap((word) => word.split(/(?<==\w+),/)).map((pair) => /^(.+)=(\w+)$/s.exec(pair.trim()));
  if (pairs.includes(null)) throw optionError(`${flag} takes one value, or pairs such as A=value,B=value.`);
  return Object.fromEntries(pairs.map((pair) => [pair![1], pair![2]]));
}

/** Such as 12, 1e6 or 2.5e3. */
const INTEGER = /^-?\d+(?:(?:\.\d+)?e\+?\d+)?$/i;

export const numberIn = (text: string): number | undefined =>
  text.trim() !== '' && Number.isFinite(Number(text)) ? Number(text) : undefined;

export const numberOrText = (text: string): number | string => numberIn(text) ?? text;

/** The value that `word` spells in the given form, or `undefined` if it spells none. */
function scalarIn(word: string, form: Form): unknown {
  switch (form.kind) {
    case 'boolean':
      return ['true', 'false'].includes(word) ? word === 'true' : undefined;
    case 'integer':
      return INTEGER.test(word) && Number.isSafeInteger(Number(word)) ? Number(word) : undefined;
    case 'number':
      return numberIn(word);
    case 'either':
      return form.forms.map((each) => scalarIn(word, each)).find((value) => value !== undefined);
    default:
      return word;
  }
}

const EXPECTED: Partial<Record<Form['kind'], string>> = {
  boolean: 'true or false',
  integer: 'an integer',
  number: 'a number',
};

function parseByForm(flag: string, words: readonly string[], form: Form): unknown {
  const forms = form.kind === 'either' ? form.forms : [form];
  if (forms.some(({ kind }) => kind === 'list')) return namesIn(words);
  if (forms.some(({ kind }) => kind === 'record')) return byColumn(flag, words);
  const value = scalarIn(oneWord(flag, words), form);
  if (value !== undefined) return value;
  throw invalidOption(flag, forms.map(({ kind }) => EXPECTED[kind]).join(', or '), withoutPasswords(words[0]));
}

function switchValue(flag: string, word: string): boolean {
  if (/^(?:false|no|off|0|)$/i.test(word)) return false;
  if (/^(?:true|yes|on|1)$/i.test(word)) return true;
  throw invalidOption(flag, 'true or false', withoutPasswords(word));
}

/** The checked value of a flag that was given `words`. Errors call it `spelled`, as it was typed. */
export function valueOf(flag: Flag, spelled: string, words: readonly string[]): unknown {
  if (isSwitch(flag)) return switchValue(spelled, words.at(-1)!);
  const value = flag.parse ? flag.parse(spelled, words) : parseByForm(spelled, words, flag.form);
  flag.check(spelled, value);
  return value;
}

export const switchFlag = (help: string): Option<boolean, 'defaulted'> => is.boolean.default(false).flag(help);

export const TABLE_OUT_FLAG = is.text.flag(
  'Where to write, in the format that its ending says',
  'CSV on standard output',
);

export const REPORT_FLAG = is
  .satisfying<string>('a name that ends in .html', (path) => /\.html?$/i.test(path as string), is.text.form)
  .flag('Where to write a page with a verdict and plots: FILE.html');
