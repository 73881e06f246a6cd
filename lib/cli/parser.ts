/** Parses the command line. A command's code is loaded only when it runs. */
import yargs, { type Argv } from 'yargs';
import { SurrofitError } from '../base/errors.js';
import { ownVersion } from '../host/packages.js';
import { withoutPasswords } from '../base/text.js';
import { LOSS_NAMES } from '../calibrate/search/loss-names.js';
import { EXPORT_FORMATS } from '../export/formats.js';
import { METHODS, MODELS } from '../surrogate/kinds.js';
import { choice, DEVICE, list, number, READING, single, text } from './arguments.js';
import { COMMANDS, SHARED_FLAGS } from './commands.js';
import { allFiles, splitTestFiles } from './files.js';

const MISSING = choice('missing', ['impute', 'drop', 'error'] as const, 'What to do with a row that lacks an input');
const SEED = { ...number('seed', 'Decides all that is random', 'an integer'), default: '0', defaultDescription: '0' };

const OUT = {
  ...text('out', 'Where to write, in the format that its ending says'),
  defaultDescription: 'CSV on standard output',
};

const LEVEL = { ...number('level', 'The share of measurements that an interval holds'), defaultDescription: '0.95' };

const REPORT = {
  ...text('report', 'Where to write a page with a verdict and plots: FILE.html'),
  coerce(value: string | string[]): string {
    const path = single('report')(value);
    if (/\.html?$/i.test(path)) return path;
    throw new Error('--report takes a name that ends in .html.');
  },
};

const WORKERS = {
  ...number('workers', 'How many trials run at once', 'an integer'),
  defaultDescription: 'one for each core',
};
const QUEUE = text('queue', 'The Redis server that carries the trials, such as redis://host:6379');

const MODELLING = {
  target: { ...list('The columns to predict: A or A,B'), demandOption: true },
  inputs: { ...list('The columns to predict from'), defaultDescription: 'all but identifiers and dates' },
  categorical: list('Columns that hold categories, besides those of text'),
  scale: { ...list('standard, minmax or log, for all columns or as A=log,B=minmax'), defaultDescription: 'standard' },
  missing: { ...MISSING, defaultDescription: 'impute' },
  positive: list('Targets whose predictions and bounds must be positive'),
  weights: text('weights', 'A column that says how much each row counts'),
  groups: text('groups', 'A column whose rows are held out together if they share a value'),
  seed: SEED,
  device: DEVICE,
};

/** Yargs would take a "-" among files for an option, so it sees this in its place. No real argument can hold it. */
const DASH = '\0';

function restoreDashes(parsed: Record<string, unknown>): void {
  const restored = (value: unknown): unknown => (value === DASH ? '-' : value);
  for (const [name, value] of Object.entries(parsed))
    parsed[name] = Array.isArray(value) ? value.map(restored) : restored(value);
}

/** Adds a file that must be named. */
function withFile<T, Name extends string>(
  command: Argv<T>,
  name: Name,
  describe: string,
): Argv<T & Record<Name, string>> {
  return command.positional(name, { type: 'string', demandOption: true, describe });
}

function withTable<T, Name extends string>(command: Argv<T>, name: Name, describe: string) {
  return withFile(
    command,
    name,
    `${describe}: CSV, TSV, .dat, JSON, JSON Lines, xlsx, Parquet, npy, npz or MAT, also in gzip, or - for standard input`,
  )
    .positional('more', {
      type: 'string',
      array: true,
      describe: 'Further files, whose rows are added, with a column "file"',
    })
    .options(READING)
    .group(Object.keys(READING), 'How the table is written, if that is not detected:');
}

export function parser(args: readonly string[]): Argv<unknown> {
  return yargs(args.map((word) => (word === '-' ? DASH : word)))
    .middleware(restoreDashes, true)
    .scriptName('surrofit')
    .locale('en')
    .parserConfiguration({ 'dot-notation': false, 'boolean-negation': false })
    .options({
      json: { type: 'boolean', default: false, describe: SHARED_FLAGS.json },
      debug: { type: 'boolean', default: false, describe: SHARED_FLAGS.debug },
    })
    .command(
      ...COMMANDS.fit,
      (command) =>
        withTable(command, 'data', 'The table')
          .options({
            ...MODELLING,
            model: { ...choice('model', MODELS, 'The kind of model'), default: 'auto' },
            budget: number('budget', 'The seconds that auto may spend'),
            increasing: list('Inputs with which a monotonic model never falls'),
            decreasing: list('Inputs with which it never rises'),
            convex: { ...list('Inputs that a convex model is convex in'), defaultDescription: 'all' },
            set: list('Another option of the model, such as kernel=matern32'),
            test: list('One or more files to score on, in place of held-out rows'),
            refit: { type: 'boolean', default: false, describe: 'After scoring, fit again with the held-out rows too' },
            out: text('out', 'Where to save the model'),
            report: REPORT,
          })
          .example('$0 fit mixes.csv --target strength --out mixes.safetensors', 'Fit, score and save'),
      async (parsed) =>
        (await import('./commands/fit.js')).fitCommand({
          ...parsed,
          ...splitTestFiles(args, allFiles(parsed.data, parsed.more), parsed.test),
        }),
    )
    .command(
      ...COMMANDS.predict,
      (command) =>
        withTable(
          withFile(command, 'model', 'A file from "surrofit fit --out"'),
          'data',
          "A table with the model's inputs",
        ).options({
          out: OUT,
          level: LEVEL,
          missing: { ...MISSING, defaultDescription: 'as in training' },
          device: DEVICE,
        }),
      async (parsed) =>
        (await import('./commands/predict.js')).predictCommand({ ...parsed, data: allFiles(parsed.data, parsed.more) }),
    )
    .command(
      ...COMMANDS.calibrate,
      (command) =>
        withTable(command, 'data', 'The measurements')
          .options({
            formula: { ...list('Such as "y ~ a * exp(-b * x)". It may be repeated'), demandOption: true },
            start: list('Starting values: a=1,b=2e-3'),
            bounds: list('Such as a=0:10,b=0:. With no start, they are searched'),
            fixed: list('Values that are known: g=9.81'),
            tied: list('Formulas of other parameters: c=1-a'),
            log: list('Parameters to search on a log scale'),
            sigma: list('The known standard deviation: a number or a column, or y=0.1,z=0.2'),
            weights: list('Relative weights, in the same forms'),
            loss: choice('loss', LOSS_NAMES, 'One that gives outliers less weight'),
            by: text('by', 'The column that tells experiments apart'),
            local: list('Parameters that have a value for each experiment'),
            time: {
              ...text('time', 'For differential equations, the column of time'),
              defaultDescription: 't or time',
            },
            interpolation: choice('interpolation', ['linear', 'hold'] as const, 'Of their driving inputs'),
            restarts: number('restarts', 'The most further starts', 'an integer'),
            derive: list('A formula of the parameters, to report with its error'),
            profile: { type: 'boolean', default: false, describe: 'Also give profile-likelihood intervals' },
            sample: { type: 'boolean', default: false, describe: 'Also sample the posterior, with flat priors' },
            seed: SEED,
            out: text('out', 'Where to save the result'),
            report: REPORT,
          })
          .example('$0 calibrate rig.csv --formula "y ~ a * (1 - exp(-b * x))" --start a=500,b=1e-4', ''),
      async (parsed) =>
        (await import('./commands/calibrate.js')).calibrateCommand({
          ...parsed,
          data: allFiles(parsed.data, parsed.more),
        }),
    )
    .command(
      ...COMMANDS.compare,
      (command) =>
        withTable(command, 'data', 'The table').options({
          ...MODELLING,
          models: { ...list('The kinds to compare'), default: 'polynomial,gp,boosting,mlp,auto' },
          folds: { ...number('folds', 'The number of folds', 'an integer'), default: '5' },
          report: REPORT,
        }),
      async (parsed) =>
        (await import('./commands/compare.js')).compareCommand({ ...parsed, data: allFiles(parsed.data, parsed.more) }),
    )
    .command(
      ...COMMANDS.sweep,
      (command) =>
        withFile(command, 'config', 'A JSON or YAML file with data, target, model and space')
          .options({
            journal: text('journal', 'A file that records every trial, so that the same command can go on'),
            trials: number('trials', "The number of trials in all, in place of the file's", 'an integer'),
            workers: WORKERS,
            queue: QUEUE,
            retry: { type: 'boolean', default: false, describe: 'Run again the trials that the journal has as failed' },
            table: text('table', 'Where to write the trials, in the format that its ending says'),
            out: text('out', 'Where to save the best model'),
            report: REPORT,
          })
          .example('$0 sweep tune.yaml --journal tune.jsonl --out best.safetensors', ''),
      async (parsed) => (await import('./commands/sweep.js')).sweepCommand(parsed),
    )
    .command(
      ...COMMANDS.worker,
      (command) =>
        command.options({
          queue: { ...QUEUE, demandOption: true },
          objective: {
            ...text('objective', 'The module whose trials it takes'),
            defaultDescription: 'the built-in estimators',
          },
          workers: WORKERS,
        }),
      async (parsed) => (await import('./commands/worker.js')).workerCommand(parsed),
    )
    .command(
      ...COMMANDS.export,
      (command) =>
        withFile(command, 'model', 'A saved surrogate, calibration or module')
          .options({
            to: { ...choice('to', EXPORT_FORMATS, 'The format'), defaultDescription: 'what the ending of --out says' },
            out: { ...text('out', 'Where to write'), defaultDescription: 'beside the model' },
            name: { ...text('name', 'What the names in C start with'), defaultDescription: "the file's name" },
            gradient: { type: 'boolean', default: false, describe: 'Also give the derivatives by the inputs' },
            'mean-only': {
              type: 'boolean',
              default: false,
              describe: 'Leave out the error bars, for a smaller and faster file',
            },
            level: LEVEL,
            'input-shape': list('For a module with no inSize, the shape of a row: 3, 3x3, scalar or x=2,u=1'),
          })
          .example('$0 export mixes.safetensors --to c --out mixes.c', ''),
      async (parsed) => (await import('./commands/export.js')).exportCommand(parsed),
    )
    .command(
      ...COMMANDS.design,
      (command) =>
        command
          .positional('ranges', {
            type: 'string',
            array: true,
            demandOption: true,
            describe: 'Such as load=0:10, rate=1e-3:1:log, teeth=12:40:integer or metal=steel,brass',
          })
          .options({
            method: {
              ...choice('method', METHODS, 'Latin hypercube, Sobol points, or every combination'),
              default: 'lhs' as const,
            },
            runs: {
              ...number('runs', 'The number of runs', 'an integer'),
              defaultDescription: 'about 10 for each input',
            },
            levels: {
              ...number('levels', 'The values of each range in a factorial plan', 'an integer'),
              defaultDescription: '3',
            },
            seed: SEED,
            out: OUT,
          }),
      async (parsed) => (await import('./commands/design.js')).designCommand(parsed),
    )
    .command(
      ...COMMANDS.inspect,
      (command) => withTable(command, 'file', 'A model file, or a table'),
      async (parsed) =>
        (await import('./commands/inspect.js')).inspectCommand({ ...parsed, file: allFiles(parsed.file, parsed.more) }),
    )
    .command(...COMMANDS.devices, {}, async (parsed) =>
      (await import('./commands/devices.js')).devicesCommand({ json: parsed.json === true }),
    )
    .demandCommand(1, `Name a command: ${Object.keys(COMMANDS).join(', ')}.`)
    .recommendCommands()
    .strict()
    .version(ownVersion())
    .alias('help', 'h')
    .wrap(Math.min(110, process.stdout.columns ?? 110))
    .exitProcess(false)
    .fail((message: string | null, error: Error | undefined) => {
      if (message === null) throw error!;
      throw new SurrofitError('INVALID_OPTION', `${withoutPasswords(message)}\nRun "surrofit --help" for usage.`);
    });
}
