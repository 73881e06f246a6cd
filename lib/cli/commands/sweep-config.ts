/** Reads the file that describes a sweep. */
import { dirname, isAbsolute, join } from 'node:path';
import { type Document, parseDocument, visit } from 'yaml';
import { invalidOption, isPlainObject, optionError } from '../../base/checks.js';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { givenOptions, is, type SettingsOf } from '../../base/options.js';
import { quote } from '../../base/text.js';
import type { SurrogateOptions } from '../../surrogate/fit-surrogate.js';
import { COLUMN_OPTIONS, REGRESSOR_OPTIONS, SHARED_OPTIONS } from '../../surrogate/options.js';
import type { MetricName } from '../../sweep/estimators/objective.js';
import { SWEEP_OPTIONS } from '../../sweep/options.js';
import type { SweepOptions } from '../../sweep/sweep.js';
import { openText } from '../../table/formats/encoding.js';
import { READ_OPTIONS, type ReadOptions } from '../../table/options.js';
import { openSource } from '../../table/read/source.js';
import { pick } from '../flags.js';
import { notify } from '../output.js';
import type { Files } from '../tables.js';

const SEARCH = ['space', 'sampler', 'pruner', 'trials', 'timeLimit', 'trialTimeLimit', 'workers', 'enqueue'] as const;
const MODEL_OPTIONS = {
  ...COLUMN_OPTIONS,
  ...REGRESSOR_OPTIONS,
  ...pick(SHARED_OPTIONS, ['categorical', 'scale', 'missing', 'device']),
};
const MODEL = Object.keys(MODEL_OPTIONS) as (keyof typeof MODEL_OPTIONS)[];
const ESTIMATOR_ONLY = [...MODEL, 'options', 'metric', 'folds', 'test'] as const;
/** A list of one name may be written as that name. */
const LISTS = ['inputs', 'categorical', 'positive'];

const isPath = (value: unknown): boolean => typeof value === 'string' && value !== '';
const onePath = is.satisfying<string>('the path of a file', isPath);
const tablePaths = is.satisfying<Files>('the path of a file, or a list of them', (value) =>
  Array.isArray(value) ? value.length > 0 && value.every(isPath) : isPath(value),
);
const PATH_OPTIONS = { data: tablePaths, test: tablePaths, objective: onePath, journal: onePath };

const CONFIG_OPTIONS = {
  ...PATH_OPTIONS,
  ...MODEL_OPTIONS,
  options: is.satisfying<object>('an object such as { steps: 2000 }', isPlainObject),
  metric: is.checkedLater<MetricName>(),
  folds: SHARED_OPTIONS.folds,
  ...pick(SWEEP_OPTIONS, [...SEARCH, 'direction']),
  seed: is.satisfying<number>('an integer', Number.isSafeInteger),
  read: is.checkedBy<ReadOptions>((where, options) => givenOptions(where, READ_OPTIONS, options)),
};

type Given = Partial<SettingsOf<typeof CONFIG_OPTIONS>>;

export interface Config extends Pick<Given, keyof typeof PATH_OPTIONS | 'read' | 'metric' | 'folds'> {
  search: Pick<SweepOptions, (typeof SEARCH)[number] | 'key' | 'direction'>;
  model: SurrogateOptions;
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

/** JSON is parsed as YAML, of which it is a subset, because that parser reports keys that are given twice. */
async function parse(file: string): Promise<unknown> {
  const source = await openSource(file);
  const notices: string[] = [];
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

function checked(file: string, content: unknown): Given {
  if (!isPlainObject(content)) throw invalidOption(file, 'an object with data, target, model and space', content);
  const refuse = (problem: string): never => {
    throw optionError(`${file}: ${problem}`);
  };
  if ('key' in content) refuse('in a file, "key" is called "seed".');
  for (const name of Object.keys(content)) if (content[name] === null) refuse(`${quote(name)} has no value.`);
  for (const name of LISTS) if (typeof content[name] === 'string') content[name] = [content[name]];
  const given = givenOptions(file, CONFIG_OPTIONS, content);
  const hasObjective = 'objective' in given;
  for (const name of hasObjective ? ['space'] : ['data', 'target', 'space'])
    if (!(name in given)) refuse(`${quote(name)} is missing.`);
  for (const name of hasObjective ? ESTIMATOR_ONLY : ['direction'])
    if (name in given)
      refuse(`${quote(name)} is only for a sweep ${hasObjective ? 'without' : 'with'} an objective of your own.`);
  for (const name of MODEL)
    if (name in given && name in (given.options ?? {})) refuse(`${quote(name)} is given twice.`);
  return given;
}

/** A relative path in the file starts from the file's own folder. */
export async function readConfig(file: string): Promise<Config> {
  const given = checked(file, await parse(file));
  const located = (path: string): string => (isAbsolute(path) ? path : join(dirname(file), path));
  const named = pick(given, ['data', 'test', 'objective', 'journal']);
  const paths = Object.entries(named).map(([name, files]): [string, Files] => [
    name,
    typeof files === 'string' ? located(files) : files.map(located),
  ]);
  const key = given.seed ?? 0;
  return {
    ...Object.fromEntries(paths),
    ...pick(given, ['read', 'metric', 'folds']),
    search: { ...pick(given, [...SEARCH, 'direction']), key } as Config['search'],
    model: { ...pick(given, MODEL), ...given.options, key } as SurrogateOptions,
  };
}
