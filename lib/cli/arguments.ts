/** The flags that several commands share. */
import { SurrofitError } from '../base/errors.js';
import { DATE_ORDERS } from '../table/cells/dates.js';
import { READ_FORMATS, type ReadOptions } from '../table/options.js';
import { DEVICE_NAMES, type DeviceName } from '../tensor/devices/device.js';

/** For an option that takes one value. Yargs would collect several, or accept an empty one. */
export function single<T extends string>(name: string): (value: T | T[]) => T {
  return (value) => {
    if (Array.isArray(value) || value === '') throw new Error(`--${name} takes one value.`);
    return value;
  };
}

const TEXT = { type: 'string', requiresArg: true } as const;

type Flag<T, Given = string> = typeof TEXT & { coerce: (value: Given | Given[]) => T; describe: string };

export function text(name: string, describe: string): Flag<string> {
  return { ...TEXT, coerce: single(name), describe };
}

export function choice<T extends string>(
  name: string,
  choices: readonly T[],
  describe: string,
): Flag<T, T> & { choices: readonly T[] } {
  return { ...TEXT, choices, coerce: single(name), describe };
}

export function list(describe: string): Flag<string[]> {
  return { ...TEXT, coerce: (value) => [value].flat(), describe };
}

export function number(name: string, describe: string, kind: 'an integer' | 'a number' = 'a number'): Flag<number> {
  const coerce = (value: string | string[]): number => {
    const given = single(name)(value);
    const isInteger = /^-?\d+(?:(?:\.\d+)?e\+?\d+)?$/i.test(given) && Number.isSafeInteger(Number(given));
    if (kind === 'a number' ? Number.isFinite(Number(given)) : isInteger) return Number(given);
    throw new Error(`--${name} must be ${kind}, but is "${given}".`);
  };
  return { ...TEXT, coerce, describe };
}

export const DEVICE = {
  ...choice<DeviceName>('device', DEVICE_NAMES, 'Where to compute: see "surrofit devices"'),
  default: 'auto' as DeviceName,
};

const YES_OR_NO = ['true', 'false'] as const;

export const READING = {
  format: choice('format', READ_FORMATS, 'The format'),
  sheet: text('sheet', "A workbook's sheet, by name or number"),
  table: text('table', 'One of several tables in a file, by name or number'),
  encoding: text('encoding', 'Such as utf-16le or windows-1250'),
  delimiter: text('delimiter', 'comma, semicolon, tab, bar, whitespace, or any character'),
  decimal: choice('decimal', ['point', 'comma'] as const, 'The decimal mark'),
  skip: number('skip', 'The number of lines to pass over at the start', 'an integer'),
  header: text('header', 'true, false, or the line of the header'),
  names: list('Names for the columns: A,B'),
  units: choice('units', YES_OR_NO, 'Whether a row of units follows the header'),
  summaries: choice('summaries', YES_OR_NO, 'Whether to leave out rows such as totals and means'),
  index: choice('index', YES_OR_NO, 'Whether the first column only labels the rows'),
  na: list('A further mark for a missing value, such as --na=-999'),
  dates: choice('dates', DATE_ORDERS, 'The order in 01/02/24'),
  types: list('number, boolean, date or text, for some columns: A=text,B=date'),
};

export type ReadArguments = { [Name in keyof typeof READING]?: ReturnType<(typeof READING)[Name]['coerce']> };

/** The names in `--target A,B --target C`. One of `known` that has a comma in it is taken whole. */
export function namesIn(lists: readonly string[], known: readonly string[] = []): string[] {
  return lists.flatMap((each) => (known.includes(each) ? [each] : each.split(',').map((name) => name.trim())));
}

/** One value for all columns, as in `--scale log`, or one for each, as in `--scale A=log,B=minmax`. */
export function byColumn<T extends string>(
  flag: string,
  lists: readonly string[] | undefined,
): T | Record<string, T> | undefined {
  if (!lists || (lists.length === 1 && !lists[0].includes('='))) return lists?.[0] as T | undefined;
  const pairs = lists.flatMap((each) => each.split(/(?<==\w+),/)).map((pair) => /^(.+)=(\w+)$/s.exec(pair.trim()));
  if (pairs.includes(null))
    throw new SurrofitError('INVALID_OPTION', `--${flag} takes one value, or pairs such as A=value,B=value.`);
  return Object.fromEntries(pairs.map((pair) => [pair![1], pair![2] as T]));
}

export function readOptions({
  format,
  sheet,
  table,
  encoding,
  delimiter,
  decimal,
  skip,
  header,
  names,
  units,
  summaries,
  index,
  na,
  dates,
  types,
}: ReadArguments): ReadOptions {
  const truth = (word: string | undefined): boolean | undefined => (word === undefined ? undefined : word === 'true');
  if (header !== undefined && !/^(?:true|false|[1-9]\d*)$/.test(header))
    throw new SurrofitError('INVALID_OPTION', '--header takes true, false, or the number of a line.');
  return {
    ...{ format, sheet, table, encoding, decimal, skip, na, dates },
    delimiter: delimiter === '\\t' ? 'tab' : delimiter,
    header: Number(header) || truth(header),
    names: names && namesIn(names),
    units: truth(units),
    summaries: truth(summaries),
    index: truth(index),
    types: byColumn('types', types),
  };
}
