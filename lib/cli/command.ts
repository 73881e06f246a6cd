/** What a command is made of, and the flags that commands have in common. */
import type { Declarations, SettingsOf } from '../base/options.js';
import { READ_OPTIONS, type ReadOptions } from '../table/options.js';
import { oneWord, parsedBy, switchFlag, wholeWords } from './flags.js';

export type Arguments<Flags, Options = unknown> = SettingsOf<Flags> & {
  /** The words that are neither the command's name, nor flags or their values. */
  positionals: string[];
  /** For each positional, the spelling of the last flag before it. */
  precedingFlags: (string | undefined)[];
  /** Only those that were given, so that the library fills in its own defaults. */
  options: Partial<SettingsOf<Options>>;
  read: ReadOptions;
  json: boolean;
};

export interface Command<Flags = Declarations, Options = Declarations> {
  /** The help on each positional argument, by its name in the command's usage. */
  positionals?: Record<string, string>;
  /** Flags that the command acts on itself. Their defaults are filled in. */
  flags?: Flags;
  /** Options that the command hands on to the library. Those that are declared with `.flag()` are offered. */
  options?: Options;
  /** Whether the command offers `READ_FLAGS`. */
  readsTables?: boolean;
  example?: string;
  run(this: void, args: Arguments<Flags, Options>): Promise<void>;
}

/** Infers the type of the arguments of `run` from the declarations. */
export const defineCommand = <Flags, Options>(command: Command<Flags, Options>): Command<Flags, Options> => command;

export const COMMON_FLAGS = {
  json: switchFlag('Print the result as one JSON object'),
  debug: switchFlag('Show the stack trace of an error'),
  version: switchFlag('Show the version number'),
  help: switchFlag('Show the options of a command'),
  h: switchFlag('').aliasOf('help'),
};

export const READ_FLAGS = {
  ...READ_OPTIONS,
  delimiter: parsedBy(READ_OPTIONS.delimiter, (flag, words) => oneWord(flag, words).replace(/^\\t$/, 'tab')),
  na: parsedBy(READ_OPTIONS.na, wholeWords),
};

/** The help on the positionals `<name> [more..]`, which name the files of one table. */
export const tablePositionals = (name: string, help: string): Record<string, string> => ({
  [name]: `${help}: CSV, TSV, .dat, JSON, JSON Lines, xlsx, Parquet, npy, npz or MAT, also in gzip, or - for standard input`,
  more: 'Further files, whose rows are added, with a column "file"',
});
