/** What the commands that fit or load models share. */
import type { SettingsOf } from '../base/options.js';
import { readBytes } from '../host/files/access.js';
import { fromBytes } from '../store/store.js';
import type { Progress } from '../surrogate/estimators/arguments.js';
import type { SurrogateOptions } from '../surrogate/fit-surrogate.js';
import { COLUMN_OPTIONS, needsNetworks, REGRESSOR_OPTIONS, SHARED_OPTIONS } from '../surrogate/options.js';
import type { ReadOptions } from '../table/options.js';
import type { Table } from '../table/table.js';
import { namesIn, parsedBy, wholeWords } from './flags.js';
import { notify, withoutControls } from './output.js';
import { type Files, readTables } from './tables.js';

/** Loads the networks, and with them TensorFlow.js, if an estimator with these options needs them. */
export async function loadNetworksFor(options: Parameters<typeof needsNetworks>[0]): Promise<void> {
  if (needsNetworks(options)) await import('../networks/register.js');
}

/** Opens a model file. The whole library, and with it TensorFlow.js, is imported only if the file does not open without it. */
export async function loadModel(path: string): Promise<unknown> {
  // The path may name a pipe, which can be read only once.
  const bytes = await readBytes(path);
  try {
    return fromBytes(bytes, path);
  } catch {
    await import('../index.js');
    return fromBytes(bytes, path);
  }
}

/** The options of both `fit` and `compare`. Lists of columns keep their commas until `withColumnNames`. */
export const MODELLING_OPTIONS = {
  ...COLUMN_OPTIONS,
  ...SHARED_OPTIONS,
  target: parsedBy(COLUMN_OPTIONS.target, wholeWords),
  inputs: parsedBy(COLUMN_OPTIONS.inputs, wholeWords),
  categorical: parsedBy(SHARED_OPTIONS.categorical, wholeWords),
  positive: parsedBy(REGRESSOR_OPTIONS.positive, wholeWords),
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
