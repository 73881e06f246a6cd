import { warn } from '../host/warnings.js';
import { invalidOption, isPlainObject } from '../base/checks.js';
import { type TableLike, toTable } from '../table/forms.js';
import { checkList } from '../table/options.js';
import type { Table } from '../table/table.js';
import { checkWatching, type EstimatorFitOptions } from './estimators/arguments.js';
import { Classifier } from './estimators/classifier.js';
import type { RegressorOptions } from './estimators/params.js';
import { type ColumnOptions, examplesIn } from './problem.js';
import { Regressor } from './estimators/regressor.js';
import { Surrogate } from './surrogate.js';
import { type Examples, kindsFor } from './estimators/training-set.js';

export interface SurrogateOptions
  extends ColumnOptions, RegressorOptions, Pick<EstimatorFitOptions, 'onProgress' | 'signal'> {}

export interface Problem {
  examples: Examples;
  /** It is not fitted. */
  estimator: Regressor | Classifier;
  /** On the columns that are left out. */
  notices: string[];
}

export function problemOf(table: Table, options: SurrogateOptions): Problem {
  const { target, inputs, weights, groups, onProgress, signal, ...params } = options;
  checkWatching('fitSurrogate', { onProgress, signal });
  checkList('fitSurrogate: target', typeof target === 'string' ? [] : target);
  const notices: string[] = [];
  const examples = examplesIn(table, { target, inputs, weights, groups }, params.categorical ?? [], notices);
  const kinds = kindsFor(examples, params);
  const isYesOrNo =
    examples.targets.length === 1 &&
    table.column(examples.targets[0]).type === 'boolean' &&
    (params.model ?? 'auto') === 'auto';
  if (!isYesOrNo && examples.targets.every((name) => kinds.get(name) !== 'category'))
    return { examples, notices, estimator: new Regressor(params) };
  const { model = 'auto', ...rest } = params;
  if (!['auto', 'ensemble'].includes(model))
    throw invalidOption('For a target that holds categories, the model', '"auto" or "ensemble"', model);
  return { examples, notices, estimator: new Classifier(rest) };
}

/** With the notices on missing values. */
export async function solve(
  { examples, estimator, notices }: Problem,
  { onProgress, signal }: Omit<SurrogateOptions, 'target'>,
): Promise<[Surrogate, string[]]> {
  const clone = estimator.clone();
  const gaps = await clone.fitExamples(examples, { onProgress, signal });
  return [new Surrogate(clone, [...notices, ...clone.state.notices]), gaps];
}

/** Fits a model that predicts the `target` columns of a table from its others. A target of text gets a `Classifier`. */
export async function fitSurrogate<Model extends Regressor | Classifier = Regressor>(
  data: TableLike,
  options: SurrogateOptions,
): Promise<Surrogate<Model>> {
  if (!isPlainObject(options)) throw invalidOption('fitSurrogate: the options', 'an object with a target', options);
  const [surrogate, gaps] = await solve(problemOf(toTable(data, 'The table'), options), options);
  if (!options.missing) for (const notice of gaps) warn('MISSING_VALUES', notice);
  return surrogate as Surrogate<Model>;
}
