/** What the commands that fit models share. */
import { KEY_OPTIONS } from '../array/key.js';
import { is, type SettingsOf } from '../base/options.js';
import type { Progress } from '../surrogate/estimators/arguments.js';
import type { SurrogateOptions } from '../surrogate/fit-surrogate.js';
import type { ReadOptions } from '../table/options.js';
import type { Table } from '../table/table.js';
import { DEVICE_NAMES } from '../tensor/devices/device.js';
import { namesIn, parsedBy, wholeWords } from './flags.js';
import { withoutControls, notify } from './output.js';
import { type Files, readTables } from './tables.js';

export const MODELLING_OPTIONS = {
  target: parsedBy(is.names.required().flag('The columns to predict: A or A,B'), wholeWords),
  inputs: parsedBy(is.names.flag('The columns to predict from', 'all but identifiers and dates'), wholeWords),
  categorical: parsedBy(is.names.flag('Columns that hold categories, besides those of text'), wholeWords),
  scale: is
    .forColumns(is.oneOf(['standard', 'minmax', 'log']))
    .flag('standard, minmax or log, for all columns or as A=log,B=minmax', 'standard'),
  missing: is.oneOf(['impute', 'drop', 'error']).flag('What to do with a row that lacks an input', 'impute'),
  positive: parsedBy(is.names.flag('Targets whose predictions and bounds must be positive'), wholeWords),
  weights: is.text.flag('A column that says how much each row counts'),
  groups: is.text.flag('A column whose rows are held out together if they share a value'),
  ...KEY_OPTIONS,
  device: is.oneOf(DEVICE_NAMES).default('auto').flag('Where to compute: see "surrofit devices"'),
};

type ModellingOptions = Partial<SettingsOf<typeof MODELLING_OPTIONS>>;

export function readModelTables(
  files: { data: Files; test?: Files },
  read: ReadOptions,
  { groups, target, inputs, categorical }: ModellingOptions,
): ReturnType<typeof readTables> {
  return readTables(files, read, [groups, ...[target, inputs, categorical].map((words) => namesIn(words ?? []))]);
}

/** Splits the lists of columns at their commas. That waits for the table, because a column's name may have a comma in it. */
export function withColumnNames(options: ModellingOptions, { names }: Table): SurrogateOptions {
  const split = (value: unknown): unknown => (Array.isArray(value) ? namesIn(value as string[], names) : value);
  const entries = Object.entries(options).map(([name, value]) => [name, split(value)]);
  return Object.fromEntries(entries) as SurrogateOptions;
}

/** Without a terminal, a job reports its progress once it has lasted this long. */
const QUIET_MILLISECONDS = 3000;

/** The least time between two lines of progress. */
const LINE_MILLISECONDS = 1000;

/**
 * Runs `work` and shows its progress, on a terminal in one line with a spinner. `progressOf` makes a progress callback with a
 * title, and `onNotice` prints a notice without garbling that line.
 */
export async function withProgress<T>(
  work: (progressOf: (title: string) => (progress: Progress) => void, onNotice: (notice: string) => void) => Promise<T>,
): Promise<T> {
  const spinner = process.stderr.isTTY
    ? (await import('ora')).default({ text: 'Fitting', discardStdin: false }).start()
    : undefined;
  let quietUntil = performance.now() + QUIET_MILLISECONDS;
  const progressOf =
    (title: string) =>
    ({ done, total, message }: Progress) => {
      const text = `${title}, ${done}${total < Infinity ? ` of ${total}` : ''}. ${message}`;
      if (spinner) spinner.text = withoutControls(text);
      if (spinner || total <= 1 || performance.now() < quietUntil) return;
      quietUntil = performance.now() + LINE_MILLISECONDS;
      notify(text);
    };
  const onNotice = (notice: string): void => {
    spinner?.clear();
    notify(notice);
  };
  return work(progressOf, onNotice).finally(() => spinner?.stop());
}
