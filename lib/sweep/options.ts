/** The options of sweeps and studies. The command line reads its flags from here, so this module stays cheap to load. */
import { KEY_OPTIONS } from '../array/key.js';
import { checkChoice, invalidOption, isPlainObject } from '../base/checks.js';
import { is, type OptionsOf, readOptions, type SettingsOf } from '../base/options.js';

export const DIRECTIONS = ['minimize', 'maximize'] as const;
export type Direction = (typeof DIRECTIONS)[number];

const SAMPLERS = ['tpe', 'random', 'sobol', 'grid'] as const;
export type SamplerName = (typeof SAMPLERS)[number];

const MEDIAN_OPTIONS = {
  kind: is.oneOf(['median']).required(),
  /** No trial is pruned at a step until so many complete trials have reported it. Default 5. */
  minTrials: is.integer(1).default(5).orNull(),
  /** No trial is pruned before this step. Default 0. */
  minStep: is.number('a non-negative number').default(0),
};

const HALVING_OPTIONS = {
  kind: is.oneOf(['halving']).required(),
  /** One trial in so many goes on from each rung to the next. Default 3. */
  factor: is.integer(2).default(3).orNull(),
  /** The rungs are at this step times each power of `factor`. By default the first step that is reported. */
  minStep: is.number('a positive number'),
};

export type PrunerOptions = 'median' | 'halving' | OptionsOf<typeof MEDIAN_OPTIONS> | OptionsOf<typeof HALVING_OPTIONS>;

export function readPruner(
  where: string,
  given: unknown,
): SettingsOf<typeof MEDIAN_OPTIONS> | SettingsOf<typeof HALVING_OPTIONS> {
  const options = isPlainObject(given) ? given : { kind: given };
  const kind = checkChoice(options === given ? `${where}: kind` : where, options.kind, ['median', 'halving']);
  return kind === 'median' ? readOptions(where, MEDIAN_OPTIONS, options) : readOptions(where, HALVING_OPTIONS, options);
}

function checkDirection(where: string, given: unknown): void {
  const directions = isPlainObject(given) ? given : { value: given };
  // An objective's result keeps the name "model" for its model.
  if (Array.isArray(given) || Object.keys(directions).length === 0 || 'model' in directions)
    throw invalidOption(where, 'one direction, or an object such as { error: "minimize", speed: "maximize" }', given);
  for (const direction of Object.values(directions)) checkChoice(where, direction, DIRECTIONS);
}

const isFileUrl = (value: unknown): boolean => (value as Partial<URL> | null | undefined)?.protocol === 'file:';

export const STUDY_OPTIONS = {
  space: is.checkedLater<unknown>(),
  /** Default `'minimize'`. For several objectives, the direction of each by its name. */
  direction: is.checkedBy<Direction | Readonly<Record<string, Direction>>>(checkDirection),
  /** Default `'tpe'`. */
  sampler: is.oneOf(SAMPLERS).default('tpe').orNull(),
  /** By default no trial is ended early. */
  pruner: is.checkedBy<PrunerOptions>(readPruner),
  /** A file that records every trial. If it exists, the study goes on from there. */
  journal: is
    .satisfying<string | URL>(
      'the path of a file',
      (path) => (typeof path === 'string' ? path !== '' : isFileUrl(path)),
      is.text.form,
    )
    .flag('A file that records every trial, so that the same command can go on'),
  ...KEY_OPTIONS,
};

export const SWEEP_OPTIONS = {
  ...STUDY_OPTIONS,
  /** In all, with those of earlier runs. By default 50, or no limit for a grid or with `timeLimit`. */
  trials: is.integer(1).flag("The number of trials in all, in place of the file's"),
  /** The seconds after which this run starts no more trials. */
  timeLimit: is.number('a positive number'),
  /** The seconds after which a trial fails. */
  trialTimeLimit: is.number('a positive number'),
  /** How many trials run at once. By default one for each core, or one for a function, or with `queue` all that workers take. */
  workers: is.integer(1).flag('How many trials run at once', 'one for each core'),
  enqueue: is.satisfying<readonly unknown[]>('a list of configurations', Array.isArray).orNull(),
  /** Whether to run again the trials that the journal has as failed. */
  retry: is.boolean.default(false).orNull().flag('Run again the trials that the journal has as failed'),
  /** The URL of a Redis server, through which `surrofit worker` takes the trials. */
  queue: is
    // The URL is checked on connecting, with an error that does not repeat it, because it may hold a password.
    .checkedBy<string>(() => {}, is.text.form)
    .flag('The Redis server that carries the trials, such as redis://host:6379'),
  objective: is
    .satisfying<unknown>(
      'a function, or the path of a module that exports one',
      (objective) => ['function', 'string'].includes(typeof objective) || isFileUrl(objective),
    )
    .required(),
  data: is.checkedLater<unknown>(),
  onProgress: is.function<unknown>(),
  /** Ends the sweep with a `SweepError`, which holds the study so far. */
  signal: is.signal,
};
