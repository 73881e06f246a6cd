/** Reads the file that describes a sweep. */
import { dirname, isAbsolute, join } from 'node:path';
import { type Document, parseDocument, visit } from 'yaml';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { checkOptions, invalidOption, isPlainObject } from '../../base/checks.js';
import { quote } from '../../base/text.js';
import { openText } from '../../table/formats/encoding.js';
import type { ReadOptions } from '../../table/options.js';
import { openSource } from '../../table/read/source.js';
import type { SurrogateOptions } from '../../surrogate/fit-surrogate.js';
import type { MetricName } from '../../sweep/estimators/objective.js';
import type { SweepOptions } from '../../sweep/sweep.js';
import type { Files } from '../tables.js';
import { notify } from '../output.js';

const SEARCH = ['space', 'sampler', 'pruner', 'trials', 'timeLimit', 'trialTimeLimit', 'workers', 'enqueue'] as const;
const MODEL = [
  'target',
  'inputs',
  'model',
  'categorical',
  'scale',
  'missing',
  'positive',
  'weights',
  'groups',
  'device',
] as const;
const ESTIMATOR_ONLY = [...MODEL, 'options', 'metric', 'folds', 'test'] as const;
const TABLES = ['data', 'test'];
const PATHS = [...TABLES, 'objective', 'journal'] as const;

export interface Config {
  data?: Files;
  test?: Files;
  objective?: string;
  journal?: string;
  search: Pick<SweepOptions, (typeof SEARCH)[number] | 'key' | 'direction'>;
  model: SurrogateOptions;
  read?: ReadOptions;
  metric?: MetricName;
  folds?: number;
}

/** An alias within the node that it stands for would make the value endless. */
function checkNoCycle(document: Document): void {
  visit(document, {
    Alias(_, alias, ancestors) {
      if (ancestors.includes(alias.resolve(document)!))
        throw new Error(
          `The alias *${alias.source} is inside the value that it stands for. Write out what it should be.`,
        );
    },
  });
}

/** JSON is read as the YAML that it also is, which finds keys that are given twice. */
async function parse(file: string): Promise<unknown> {
  const [source, notices] = [await openSource(file), [] as string[]];
  try {
    const text = [...(await openText(source, undefined, notices)).chunks()].join('');
    notify(...notices);
    const document = parseDocument(text.replace(/\r\n?/g, '\n'));
    const [fault] = [...document.errors, ...document.warnings];
    if (fault) throw fault;
    checkNoCycle(document);
    return document.toJS();
  } catch (cause) {
    const reason = cause instanceof SurrofitError ? 'It is not text.' : messageOf(cause);
    throw new SurrofitError('INVALID_OPTION', `${file} is not valid JSON or YAML. ${reason}`, { cause });
  } finally {
    source.close();
  }
}

export async function readConfig(file: string): Promise<Config> {
  const given = await parse(file);
  if (!isPlainObject(given)) throw invalidOption(file, 'an object with data, target, model and space', given);
  if ('key' in given) throw new SurrofitError('INVALID_OPTION', `${file}: in a file, "key" is called "seed".`);
  checkOptions(file, given, [...new Set([...PATHS, ...ESTIMATOR_ONLY, ...SEARCH, 'seed', 'direction', 'read'])]);
  const refuse = (problem: string): never => {
    throw new SurrofitError('INVALID_OPTION', `${file}: ${problem}`);
  };
  for (const name of Object.keys(given)) if (given[name] === null) refuse(`${quote(name)} has no value.`);
  const isOwn = 'objective' in given;
  for (const name of isOwn ? ['space'] : ['data', 'target', 'space'])
    if (!(name in given)) refuse(`${quote(name)} is missing.`);
  for (const name of isOwn ? ESTIMATOR_ONLY : ['direction'])
    if (name in given)
      refuse(`${quote(name)} is only for a sweep ${isOwn ? 'without' : 'with'} an objective of your own.`);
  if (!Number.isSafeInteger(given.seed ?? 0)) throw invalidOption(`${file}: seed`, 'an integer', given.seed);
  const { options = {}, seed: key = 0 } = given;
  if (!isPlainObject(options)) throw invalidOption(`${file}: options`, 'an object such as { steps: 2000 }', options);
  for (const name of MODEL) if (name in given && name in options) refuse(`${quote(name)} is given twice.`);

  const picked = (names: readonly string[]): Record<string, unknown> =>
    Object.fromEntries(names.flatMap((name) => (name in given ? [[name, given[name]]] : [])));
  const paths = Object.entries(picked(PATHS)).map(([name, value]): [string, Files] => {
    const takesList = TABLES.includes(name);
    const located = (path: unknown): string => {
      if (typeof path === 'string' && path !== '') return isAbsolute(path) ? path : join(dirname(file), path);
      throw invalidOption(`${file}: ${name}`, `the path of a file${takesList ? ', or a list of them' : ''}`, value);
    };
    return [name, takesList && Array.isArray(value) && value.length > 0 ? value.map(located) : located(value)];
  });
  // A list of one name may be written as that name.
  const lists = Object.entries(picked(['inputs', 'categorical', 'positive'])).filter(
    ([, value]) => typeof value === 'string',
  );
  return {
    ...Object.fromEntries(paths),
    ...picked(['read', 'metric', 'folds']),
    search: { ...picked([...SEARCH, 'direction']), key } as Config['search'],
    model: {
      ...picked(MODEL),
      ...Object.fromEntries(lists.map(([name, value]) => [name, [value]])),
      ...options,
      key,
    } as SurrogateOptions,
  };
}
