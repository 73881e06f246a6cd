/** What the commands that fit models share. */
import ora from 'ora';
import { SurrofitError } from '../base/errors.js';
import type { Scale } from '../table/encoding/scaling.js';
import type { Table } from '../table/table.js';
import type { Progress } from '../surrogate/estimators/arguments.js';
import type { SurrogateOptions } from '../surrogate/fit-surrogate.js';
import type { MissingPolicy } from '../surrogate/estimators/training-set.js';
import type { DeviceName } from '../tensor/devices/device.js';
import { byColumn, namesIn, type ReadArguments, readOptions } from './arguments.js';
import type { Files } from './files.js';
import { harmless, notify } from './output.js';
import { readTables } from './tables.js';

const LISTS = ['target', 'inputs', 'categorical', 'positive', 'increasing', 'decreasing', 'convex'] as const;

export interface ModelArguments extends ReadArguments, Partial<Record<(typeof LISTS)[number], string[]>> {
  data: Files;
  scale?: string[];
  missing?: MissingPolicy;
  weights?: string;
  groups?: string;
  seed: number;
  device: DeviceName;
  report?: string;
  json: boolean;
}

export function readModelTables(args: ModelArguments & { test?: Files }): ReturnType<typeof readTables> {
  return readTables(args, readOptions(args), [
    args.groups,
    ...[args.target, args.inputs, args.categorical].map((lists) => namesIn(lists ?? [])),
  ]);
}

export function modelOptions(args: ModelArguments, { names }: Table): SurrogateOptions {
  const { missing, weights, groups, seed: key, device } = args;
  const lists = Object.fromEntries(LISTS.flatMap((name) => (args[name] ? [[name, namesIn(args[name], names)]] : [])));
  return {
    ...lists,
    target: lists.target,
    scale: byColumn<Scale>('scale', args.scale),
    missing,
    weights,
    groups,
    key,
    device,
  };
}

/** From `--set kernel=matern32 --set widthSizes=[32,32]`. A value is JSON, or else text. */
export function settingsIn(pairs: readonly string[] = []): Record<string, unknown> {
  return Object.fromEntries(
    pairs.map((pair): [string, unknown] => {
      const [, name, value] = /^(\w+)=(.+)$/s.exec(pair) ?? [];
      if (!name)
        throw new SurrofitError(
          'INVALID_OPTION',
          '--set takes an option of the model and its value, such as kernel=matern32.',
        );
      try {
        return [name, JSON.parse(value)];
      } catch {
        return [name, value];
      }
    }),
  );
}

/** Without a terminal, a job reports its progress once it has lasted this long. */
const QUIET_MILLISECONDS = 3000;

/** And then at most so often. */
const LINE_MILLISECONDS = 1000;

/** Does `work`, which gets a maker of progress callbacks, and a way to give notice. On a terminal the progress has one line. */
export async function spinning<T>(
  work: (show: (title: string) => (progress: Progress) => void, say: (notice: string) => void) => Promise<T>,
): Promise<T> {
  const { isTTY } = process.stderr;
  const spinner = ora({ text: 'Fitting', discardStdin: false, isSilent: !isTTY }).start();
  let quietUntil = performance.now() + QUIET_MILLISECONDS;
  const show =
    (title: string) =>
    ({ done, total, message }: Progress) => {
      spinner.text = harmless(`${title}, ${done}${total < Infinity ? ` of ${total}` : ''}. ${message}`);
      if (isTTY || total <= 1 || performance.now() < quietUntil) return;
      quietUntil = performance.now() + LINE_MILLISECONDS;
      notify(spinner.text);
    };
  const say = (notice: string): void => {
    spinner.clear();
    notify(notice);
  };
  return work(show, say).finally(() => spinner.stop());
}
