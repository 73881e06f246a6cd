/** Parses the command line. A command's code is loaded only when it runs, which keeps `--help` quick. */
import { readFileSync } from 'node:fs';
import yargs, { type Argv } from 'yargs';
import { type ErrorCode, messageOf, SurrofitError } from '../base/errors.js';
import { DEVICE_NAMES, type DeviceName } from '../tensor/devices/device.js';
import { notify, print } from './output.js';

/** The errors of a job that was well posed but failed. Any other of ours is a wrong call or bad input. */
const FAILURES: readonly ErrorCode[] = ['DIVERGED', 'ABORTED'];

/** For an option that takes one value. Yargs would collect several, or accept an empty one. */
function single<T extends string>(name: string): (value: T | T[]) => T {
  return (value) => {
    if (Array.isArray(value) || value === '') throw new Error(`--${name} takes one value.`);
    return value;
  };
}

const list = (value: string | string[]): string[] => [value].flat();

function seed(value: string | string[]): number {
  const text = single('seed')(value);
  if (/^-?\d{1,15}$/.test(text)) return Number(text);
  throw new Error(`--seed must be an integer, but is "${text}".`);
}

function parser(args: readonly string[]): Argv<unknown> {
  const manifest = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as {
    version: string;
  };
  const text = { type: 'string', requiresArg: true } as const;
  const file = { type: 'string', demandOption: true } as const;
  const decimal = {
    ...text,
    choices: ['point', 'comma'],
    coerce: single<'point' | 'comma'>('decimal'),
    describe: 'The decimal mark, if the file does not show it',
  } as const;
  const device = {
    ...text,
    choices: DEVICE_NAMES,
    default: 'auto',
    coerce: single<DeviceName>('device'),
    describe: 'Where to compute: see "surrofit devices"',
  } as const;
  return yargs(args)
    .scriptName('surrofit')
    .locale('en')
    .parserConfiguration({ 'dot-notation': false, 'boolean-negation': false })
    .options({
      json: { type: 'boolean', default: false, describe: 'Print the result as one JSON object' },
      debug: { type: 'boolean', default: false, describe: 'Show the stack trace of an error' },
    })
    .command(
      'fit <data>',
      'Train a model on a table, and score it on rows it has not seen',
      (command) =>
        command
          .positional('data', { ...file, describe: 'A CSV file with a header row' })
          .options({
            target: { ...text, demandOption: true, coerce: list, describe: 'The columns to predict: A or A,B' },
            inputs: {
              ...text,
              coerce: list,
              describe: 'The columns to predict from',
              defaultDescription: 'all others',
            },
            model: {
              ...text,
              choices: ['mlp'],
              default: 'mlp',
              coerce: single('model'),
              describe: 'The kind of model',
            },
            test: { ...text, coerce: single('test'), describe: 'A table to score on, in place of held-out rows' },
            seed: {
              ...text,
              default: '0',
              defaultDescription: '0',
              coerce: seed,
              describe: 'Decides the split, the initial weights and the batches',
            },
            out: { ...text, coerce: single('out'), describe: 'Where to save the model' },
            decimal,
            device,
          })
          .example('$0 fit mixes.csv --target strength --out mixes.safetensors', 'Fit, score and save'),
      async (parsed) => (await import('./fit.js')).fitCommand(parsed),
    )
    .command(
      'predict <model> <data>',
      'Add predictions to a table, as CSV',
      (command) =>
        command
          .positional('model', { ...file, describe: 'A file from "surrofit fit --out"' })
          .positional('data', { ...file, describe: "A CSV file that has the model's input columns" })
          .options({
            out: { ...text, coerce: single('out'), describe: 'Where to write', defaultDescription: 'standard output' },
            decimal,
            device,
          }),
      async (parsed) => (await import('./predict.js')).predictCommand(parsed),
    )
    .command('devices', 'List the devices that work here, and how to install the rest', {}, async (parsed) =>
      (await import('./devices.js')).devicesCommand({ json: parsed.json === true }),
    )
    .demandCommand(1, 'Name a command: fit, predict or devices.')
    .recommendCommands()
    .strict()
    .version(manifest.version)
    .alias('help', 'h')
    .wrap(Math.min(110, process.stdout.columns ?? 110))
    .exitProcess(false)
    .fail((message: string | null, error: Error | undefined) => {
      if (message === null) throw error!;
      throw new SurrofitError('INVALID_OPTION', `${message}\nRun "surrofit --help" for usage.`);
    });
}

/** Runs a command line, and gives its exit status. */
export async function main(args: readonly string[]): Promise<number> {
  // A reader such as `head` may close the pipe when it has seen enough.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') notify(`surrofit: cannot write to standard output: ${error.message}`);
    process.exit(error.code === 'EPIPE' ? 0 : 1);
  });
  try {
    await parser(args).parseAsync();
    return 0;
  } catch (error) {
    const code = error instanceof SurrofitError ? error.code : undefined;
    notify(args.includes('--debug') && error instanceof Error ? String(error.stack) : `surrofit: ${messageOf(error)}`);
    if (args.includes('--json'))
      print(JSON.stringify({ error: { code: code ?? 'INTERNAL', message: messageOf(error) } }));
    return code && !FAILURES.includes(code) ? 2 : 1;
  }
}
