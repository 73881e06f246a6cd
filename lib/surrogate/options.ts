/** The options of estimators and of `fitSurrogate`. Each learner declares its own. */
import { KEY_OPTIONS } from '../array/key.js';
import { optionError } from '../base/checks.js';
import { DEVICE_NAMES } from '../base/names.js';
import { type Declarations, givenOptions, is, type OptionsOf } from '../base/options.js';
import { quote, quoteAll } from '../base/text.js';
import { COLUMN_KIND_OPTIONS } from '../table/encoding/encode.js';
import { CLASSIFIER_NETWORK_OPTIONS } from './learners/networks.js';
import { isNetwork, type LearnerOptions, type ModelKind, MODELS, optionsOf } from './learners/registry.js';
import { isOptionalDevice } from './network-support.js';

const missing = is.oneOf(['impute', 'drop', 'error']).flag('What to do with a row that lacks an input', 'impute');
const device = is.oneOf(DEVICE_NAMES).default('auto').flag('Where to compute: see "surrofit devices"');

export const SHARED_OPTIONS = {
  ...COLUMN_KIND_OPTIONS,
  /** One scale for all columns of numbers, or one for each column that is named. Default `'standard'`. */
  scale: COLUMN_KIND_OPTIONS.scale.default('standard'),
  /** What to do with a row that lacks an input. By default the input is imputed, with a process warning. */
  missing,
  /** The number of folds in the estimator's own cross-validation. By default 10, or 5 for over 3,000 rows. */
  folds: is.integer(2),
  ...KEY_OPTIONS,
  /** Where networks are trained. Default `'auto'`. */
  device,
};

export const REGRESSOR_OPTIONS = {
  /** The kind of model. Default `'auto'`, a blend of several. */
  model: is.oneOf(MODELS).orNull().default('auto').flag('The kind of model'),
  /** The targets whose predictions and bounds must be positive, or `true` for all. */
  positive: is
    .either(is.boolean, is.names)
    .default(false)
    .flag('Targets whose predictions and bounds must be positive'),
};

const budget = is.number('a positive number');

export const AUTO_OPTIONS = {
  /** `auto`: the seconds to spend. By default a fixed set of candidates is tried, however long that takes. */
  budget: budget.flag('The seconds that auto may spend'),
  /** Another name for `budget`. */
  timeLimit: budget.aliasOf('budget'),
  /** `auto`: whether to try only models that have derivatives. */
  smooth: is.boolean.default(false),
};

export const CLASSIFIER_OPTIONS = { ...CLASSIFIER_NETWORK_OPTIONS, ...SHARED_OPTIONS };

export type ClassifierOptions = OptionsOf<typeof CLASSIFIER_OPTIONS>;

/** An option that the chosen model does not have is an error. */
export type RegressorOptions = OptionsOf<typeof SHARED_OPTIONS & typeof REGRESSOR_OPTIONS & typeof AUTO_OPTIONS> &
  LearnerOptions;

/** Whether `networks/register.js` must be imported before an estimator with these options is fitted. */
export function needsNetworks({ model, device }: Pick<RegressorOptions, 'model' | 'device'>): boolean {
  return (model ?? 'auto') === 'auto' || isNetwork(model) || isOptionalDevice(device);
}

/** Every option under its main name, with its default or `undefined`. */
export function defaultsOf(declarations: Declarations): Record<string, unknown> {
  const entries = Object.entries(declarations).filter(([, { traits }]) => !traits.aliasOf);
  return Object.fromEntries(entries.map(([name, { traits }]) => [name, traits.default]));
}

const optionsOfModel = (kind: ModelKind): Declarations => (kind === 'auto' ? AUTO_OPTIONS : optionsOf(kind));

/** Checks the options, and gives the defaults for the model that they choose. */
export function regressorDefaults(options: RegressorOptions): RegressorOptions {
  const { model = 'auto' } = givenOptions('Regressor', REGRESSOR_OPTIONS, { model: options.model });
  const { positive, ...modelOption } = REGRESSOR_OPTIONS;
  const declarations = { ...modelOption, ...optionsOfModel(model), positive, ...SHARED_OPTIONS };
  for (const name of Object.keys(options).filter((each) => !Object.hasOwn(declarations, each))) {
    const owners = MODELS.filter((other) => Object.hasOwn(optionsOfModel(other), name));
    if (owners.length > 0)
      throw optionError(
        `Regressor: the model ${quote(model)} has no option ${quote(name)}. That is an option of ${quoteAll(owners)}.`,
      );
  }
  givenOptions('Regressor', declarations, options);
  return defaultsOf(declarations);
}

export const COLUMN_OPTIONS = {
  /** The column to predict, or several. */
  target: is.either(is.text, is.names).required().flag('The columns to predict: A or A,B'),
  /** By default every other column, except for dates, identifiers, empty ones, and the reader's own, such as `file`. */
  inputs: is.names.orNull().flag('The columns to predict from', 'all but identifiers and dates'),
  /** A column that says how much each row counts. */
  weights: is.text.flag('A column that says how much each row counts'),
  /** A column whose rows are held out together if they share a value, as repeats of a specimen should be. */
  groups: is.text.flag('A column whose rows are held out together if they share a value'),
};

export type ColumnOptions = OptionsOf<typeof COLUMN_OPTIONS>;

export const PREDICT_OPTIONS = {
  /** By default as in training. With `'drop'`, a row that lacks an input gets no prediction. */
  missing: missing.orNull().flag('What to do with a row that lacks an input', 'as in training'),
  /** Where networks run. By default they are compiled. */
  device,
};

export const DISTRIBUTION_OPTIONS = {
  ...PREDICT_OPTIONS,
  /** The share of measurements that the interval should hold. Default 0.95. */
  level: is.level.flag('The share of measurements that an interval holds'),
};

export type RowOptions = OptionsOf<typeof PREDICT_OPTIONS>;
export type DistributionOptions = OptionsOf<typeof DISTRIBUTION_OPTIONS>;
