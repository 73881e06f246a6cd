import {
  checkBoolean,
  checkChoice,
  checkInteger,
  checkOptions,
  invalidOption,
  isPlainObject,
} from '../base/options.js';
import { DATE_ORDERS, type DateOrder } from './cells/dates.js';

/** Those that are both read and written. */
export const FORMATS = ['csv', 'tsv', 'dat', 'json', 'jsonl', 'xlsx', 'parquet'] as const;
export type TableFormat = (typeof FORMATS)[number];

const ARRAY_FORMATS = ['npy', 'npz', 'mat'] as const;
export type ArrayFormat = (typeof ARRAY_FORMATS)[number];

export const READ_FORMATS = [...FORMATS, ...ARRAY_FORMATS] as const;
export type ReadFormat = (typeof READ_FORMATS)[number];

export const COLUMN_TYPES = ['number', 'boolean', 'date', 'text'] as const;
export type ColumnType = (typeof COLUMN_TYPES)[number];

export const DELIMITERS = { tab: '\t', semicolon: ';', bar: '|', comma: ',', whitespace: ' ' } as const;

/** Whatever is not given is detected. */
export interface ReadOptions {
  /** Of a file in gzip, the format inside. */
  format?: ReadFormat;
  /** A workbook's sheet, by its name or counted from 1. */
  sheet?: string | number;
  /** One of several tables in a file or a sheet, by its name, by a variable that it holds, or counted from 1. */
  table?: string | number;
  /** Such as `'utf-16le'` or `'windows-1250'`. */
  encoding?: string;
  /** One character, or its name. */
  delimiter?: keyof typeof DELIMITERS | (string & {});
  decimal?: 'point' | 'comma';
  /** The number of lines at the start that are no part of any table. */
  skip?: number;
  /** Whether there is a header, or its line, counted from 1. */
  header?: boolean | number;
  /** Names for the columns, in place of the header's. */
  names?: readonly string[];
  /** Whether a row of units follows the header. */
  units?: boolean;
  /** Whether rows that sum up others, such as totals and means, are looked for and left out. */
  summaries?: boolean;
  /** Whether the first column only numbers or labels the rows, and is left out. */
  index?: boolean;
  /** Further cells that stand for a missing value, such as -999. */
  na?: readonly (string | number)[];
  /** The order of a date such as 01/02/24. */
  dates?: DateOrder;
  /** The type of all columns, or of some by name. */
  types?: ColumnType | Readonly<Record<string, ColumnType>>;
}

/** How a message names an option, for both scripts and the command line. */
export const option = (name: string): string => `the option ${name} (--${name})`;

export function checkList(where: string, list: unknown, types = ['string']): void {
  if (!Array.isArray(list) || !list.every((item) => types.includes(typeof item)))
    throw invalidOption(where, `an array of ${types.map((type) => `${type}s`).join(' or ')}`, list);
}

type Check = (where: string, value: unknown) => unknown;

const CHECKS: Record<keyof ReadOptions, Check> = {
  format: (where, value) => checkChoice(where, value, READ_FORMATS),
  sheet: (where, value) => typeof value === 'string' || checkInteger(where, value, 1),
  table: (where, value) => typeof value === 'string' || checkInteger(where, value, 1),
  encoding(where, value) {
    if (typeof value !== 'string') throw invalidOption(where, 'the name of an encoding', value);
  },
  delimiter: (where, value) =>
    (typeof value === 'string' && /^[^"\r\n\ufeff]$/.test(value)) || checkChoice(where, value, Object.keys(DELIMITERS)),
  decimal: (where, value) => checkChoice(where, value, ['point', 'comma']),
  header: (where, value) => typeof value === 'boolean' || checkInteger(where, value, 1),
  skip: (where, value) => checkInteger(where, value, 0),
  names: checkList,
  units: checkBoolean,
  summaries: checkBoolean,
  index: checkBoolean,
  na: (where, value) => checkList(where, value, ['string', 'number']),
  dates: (where, value) => checkChoice(where, value, DATE_ORDERS),
  types: (where, value) =>
    (isPlainObject(value) ? Object.values(value) : [value]).map((type) => checkChoice(where, type, COLUMN_TYPES)),
};

export const READ_OPTIONS = Object.keys(CHECKS) as (keyof ReadOptions)[];

export function checkReadOptions(owner: string, options: ReadOptions): void {
  checkOptions(owner, options, READ_OPTIONS);
  for (const [name, value] of Object.entries(options))
    if (value !== undefined) CHECKS[name as keyof ReadOptions](`${owner}: ${name}`, value);
}
