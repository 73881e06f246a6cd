import { invalidOption, isPlainObject } from '../base/checks.js';
import { readOptions } from '../base/options.js';
import { warn } from '../host/warnings.js';
import { type TableLike, toTable } from '../table/forms.js';
import type { Table } from '../table/table.js';
import { examplesIn } from './column-roles.js';
import { type EstimatorFitOptions, PROGRESS_OPTIONS } from './estimators/arguments.js';
import { Classifier } from './estimators/classifier.js';
import { Regressor } from './estimators/regressor.js';
import { type Examples, kindsFor } from './estimators/training-set.js';
import { COLUMN_OPTIONS, type ColumnOptions, type RegressorOptions } from './options.js';
import { Surrogate } from './surrogate.js';

type ProgressOptions = Pick<EstimatorFitOptions, 'onProgress' | 'signal'>;
export type SurrogateOptions = ColumnOptions & RegressorOptions & ProgressOptions;

export interface SurrogateSetup {
  examples: Examples;
  /** Not yet fitted. */
  estimator: Regressor | Classifier;
  /** Notices on the columns that are left out. */
  notices: string[];
}

export function setUpSurrogate(table: Table, options: SurrogateOptions): SurrogateSetup {
  const { target, inputs, weights, groups, onProgress, signal, ...params } = options;
  readOptions('fitSurrogate', PROGRESS_OPTIONS, { onProgress, signal });
  const columns = readOptions('fitSurrogate', COLUMN_OPTIONS, { target, inputs, weights, groups });
  const notices: string[] = [];
  const examples = examplesIn(table, columns, params.categorical ?? [], notices);
  const kinds = kindsFor(examples, params);
  const isBinary =
    examples.targets.length === 1 &&
    table.column(examples.targets[0]).type === 'boolean' &&
    (params.model ?? 'auto') === 'auto';
  if (!isBinary && examples.targets.every((name) => kinds.get(name) !== 'category'))
    return { examples, notices, estimator: new Regressor(params) };
  const { model = 'auto', ...rest } = params;
  if (!['auto', 'ensemble'].includes(model))
    throw invalidOption('For a target that holds categories, the model', '"auto" or "ensemble"', model);
  return { examples, notices, estimator: new Classifier(rest) };
}

/** Fits a clone of the estimator. Also gives the notices on missing values. */
export async function fitSetup(
  { examples, estimator, notices }: SurrogateSetup,
  { onProgress, signal }: ProgressOptions,
): Promise<[Surrogate, string[]]> {
  const clone = estimator.clone();
  const missingNotices = await clone.fitExamples(examples, { onProgress, signal });
  return [Surrogate.of(clone, [...notices, ...clone.state.notices]), missingNotices];
}

/** Fits a model that predicts the `target` columns of a table from its others. A target of text gets a `Classifier`. */
export async function fitSurrogate<Model extends Regressor | Classifier = Regressor>(
  data: TableLike,
  options: SurrogateOptions,
): Promise<Surrogate<Model>> {
  if (!isPlainObject(options)) throw invalidOption('fitSurrogate: the options', 'an object with a target', options);
  const [surrogate, missingNotices] = await fitSetup(setUpSurrogate(toTable(data, 'The table'), options), options);
  if (!options.missing) for (const notice of missingNotices) warn('MISSING_VALUES', notice);
  return surrogate as Surrogate<Model>;
}
