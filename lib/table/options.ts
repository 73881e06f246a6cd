import { checkChoice } from '../base/checks.js';
import { is, type OptionsOf } from '../base/options.js';
import { DATE_ORDERS } from './cells/dates.js';
import { DECIMAL_MARKS } from './cells/numbers.js';

/** The formats that are both read and written. */
export const FORMATS = ['csv', 'tsv', 'dat', 'json', 'jsonl', 'xlsx', 'parquet'] as const;
export type TableFormat = (typeof FORMATS)[number];

const ARRAY_FORMATS = ['npy', 'npz', 'mat'] as const;
export type ArrayFormat = (typeof ARRAY_FORMATS)[number];

const READ_FORMATS = [...FORMATS, ...ARRAY_FORMATS] as const;
export type ReadFormat = (typeof READ_FORMATS)[number];

const COLUMN_TYPES = ['number', 'boolean', 'date', 'text'] as const;
export type ColumnType = (typeof COLUMN_TYPES)[number];

export const DELIMITERS = { tab: '\t', semicolon: ';', bar: '|', comma: ',', whitespace: ' ' } as const;

/** How a message names an option, for both scripts and the command line. */
export const option = (name: string): string => `the option ${name} (--${name})`;

const isCharacter = (value: unknown): boolean => typeof value === 'string' && /^[^"\r\n\ufeff]$/.test(value);
const delimiter = is.checkedBy<keyof typeof DELIMITERS | (string & {})>(
  (where, value) => isCharacter(value) || checkChoice(where, value, Object.keys(DELIMITERS)),
  is.text.form,
);
const nameOrNumber = is.either(is.text, is.integer(1));
const isMark = (value: unknown): boolean => typeof value === 'string' || typeof value === 'number';
const missingMark = is.satisfying<string | number>('a string or a number', isMark, is.text.form);

export const READ_OPTIONS = {
  /** The format of the file, or of what it holds if it is compressed with gzip. */
  format: is.oneOf(READ_FORMATS).flag('The format'),
  /** A workbook's sheet, by its name or counted from 1. */
  sheet: nameOrNumber.flag("A workbook's sheet, by name or number"),
  /** One of several tables in a file or a sheet, by its name, by a variable that it holds, or counted from 1. */
  table: nameOrNumber.flag('One of several tables in a file, by name or number'),
  /** The text encoding, such as `'utf-16le'` or `'windows-1250'`. */
  encoding: is.text.flag('Such as utf-16le or windows-1250'),
  /** What separates the cells: one character, or its name. */
  delimiter: delimiter.flag('comma, semicolon, tab, bar, whitespace, or any character'),
  /** The decimal mark. */
  decimal: is.oneOf(DECIMAL_MARKS).flag('The decimal mark'),
  /** The number of lines at the start that are no part of any table. */
  skip: is.integer(0).flag('The number of lines to pass over at the start'),
  /** Whether there is a header, or its line, counted from 1. */
  header: is.either(is.boolean, is.integer(1)).flag('true, false, or the line of the header'),
  /** Names for the columns, in place of the header's. */
  names: is.names.flag('Names for the columns: A,B'),
  /** Whether a row of units follows the header. */
  units: is.boolean.flag('Whether a row of units follows the header'),
  /** Whether rows that sum up others, such as totals and means, are looked for and left out. */
  summaries: is.boolean.flag('Whether to leave out rows such as totals and means'),
  /** Whether the first column only numbers or labels the rows, and is left out. */
  index: is.boolean.flag('Whether the first column only labels the rows'),
  /** Further cells that stand for a missing value, such as -999. */
  na: is
    .listOf('an array of strings or numbers', missingMark)
    .flag('A further mark for a missing value, such as --na=-999'),
  /** The order of a date such as 01/02/24. */
  dates: is.oneOf(DATE_ORDERS).flag('The order in 01/02/24'),
  /** The type of all columns, or of some by name. */
  types: is.forColumns(is.oneOf(COLUMN_TYPES)).flag('number, boolean, date or text, for some columns: A=text,B=date'),
};

/** Whatever is not given is detected. */
export type ReadOptions = OptionsOf<typeof READ_OPTIONS>;
