/** The options of estimators, and their defaults. */
import { SurrofitError } from '../../base/errors.js';
import { checkCount } from '../../host/limits.js';
import {
  checkBoolean,
  checkChoice,
  checkInteger,
  checkNumber,
  checkOptions,
  invalidOption,
} from '../../base/checks.js';
import { quote, quoteAll } from '../../base/text.js';
import { checkColumnKinds } from '../../table/encoding/encode.js';
import { checkList } from '../../table/options.js';
import { activations } from '../../nn/activations.js';
import { DEVICE_NAMES, type DeviceName } from '../../tensor/devices/device.js';
import { type KeyLike, seedOf } from '../../array/key.js';
import { MODELS, type ModelKind } from '../kinds.js';
import { BOOSTING_DEFAULTS, type BoostingParams } from '../learners/boosting.js';
import { GP_DEFAULTS, type GpParams } from '../learners/gp.js';
import { KERNELS } from '../learners/kriging.js';
import type { NetworkParams } from '../../networks/training.js';
import { POLYNOMIAL_DEFAULTS, type PolynomialParams } from '../learners/polynomial.js';
import { type DataOptions, POLICIES } from './training-set.js';

interface SharedOptions extends DataOptions {
  /** The number of folds that it judges itself by. By default 10, or 5 for over 3,000 rows. */
  folds?: number;
  /** Default 0. */
  key?: KeyLike;
  /** Where networks are trained. Default `'auto'`. */
  device?: DeviceName;
}

export interface ClassifierOptions extends SharedOptions, Partial<NetworkParams> {
  /** The least number of networks. Each fold has as many. Default 10. */
  members?: number;
}

/** An option that the chosen model does not have is an error. */
export interface RegressorOptions extends ClassifierOptions, Partial<GpParams & BoostingParams & PolynomialParams> {
  /** Default `'auto'`. */
  model?: ModelKind;
  /** The targets whose predictions and bounds must be positive, or `true` for all. */
  positive?: boolean | readonly string[];
  /** `auto`: the seconds to spend. By default it tries a fixed set of candidates, however long that takes. */
  budget?: number;
  /** `auto`: whether to try only models that have derivatives. */
  smooth?: boolean;
  /** `dropconnect`: the share of the weights that is dropped. Default 0.05. */
  rate?: number;
  /** `bayesian`: the factor on the KL term of the loss, where 1 gives the evidence lower bound. Default 0.1. */
  klWeight?: number;
  /** `convex`: the inputs that it is convex in. By default all that hold numbers. */
  convex?: readonly string[];
  /** `monotonic`: the inputs with which it never falls, and those with which it never rises. */
  increasing?: readonly string[];
  decreasing?: readonly string[];
}

export const NETWORK_DEFAULTS: NetworkParams = {
  widthSizes: [64, 64],
  activation: undefined,
  steps: undefined,
  batchSize: undefined,
  learningRate: 0.01,
  weightDecay: 0.01,
};
const SHAPED = { ...NETWORK_DEFAULTS, widthSizes: [32, 32], activation: 'softplus', members: 10 } as const;
const SHARED: SharedOptions = {
  scale: 'standard',
  categorical: undefined,
  missing: undefined,
  folds: undefined,
  key: 0,
  device: 'auto',
};

export const DEFAULTS: Record<ModelKind, RegressorOptions> = {
  auto: { budget: undefined, smooth: false },
  gp: GP_DEFAULTS,
  boosting: BOOSTING_DEFAULTS,
  polynomial: POLYNOMIAL_DEFAULTS,
  mlp: NETWORK_DEFAULTS,
  ensemble: { ...NETWORK_DEFAULTS, members: 20 },
  'batch-ensemble': { ...NETWORK_DEFAULTS, members: 4 },
  dropconnect: { ...NETWORK_DEFAULTS, rate: 0.05 },
  bayesian: { ...NETWORK_DEFAULTS, weightDecay: 0, klWeight: 0.1 },
  convex: { ...SHAPED, convex: undefined },
  monotonic: { ...SHAPED, increasing: undefined, decreasing: undefined },
};

type Check = (where: string, value: unknown) => unknown;
const atLeast =
  (least: number): Check =>
  (where, value) =>
    checkInteger(where, value, least);
const countFrom =
  (least: number): Check =>
  (where, value) =>
    checkCount(where, value, least);
const oneOf =
  (choices: readonly string[]): Check =>
  (where, value) =>
    checkChoice(where, value, choices);
const positive: Check = (where, value) => checkNumber(where, value, 'a positive number');
const nonNegative: Check = (where, value) => checkNumber(where, value, 'a non-negative number');
const share: Check = (where, value) => checkNumber(where, positive(where, value), 'a number from 0 to 1');

const CHECKS: Record<Exclude<keyof RegressorOptions, 'model' | 'scale' | 'categorical' | 'key'>, Check> = {
  ...{
    missing: oneOf(POLICIES),
    folds: atLeast(2),
    device: oneOf(DEVICE_NAMES),
    budget: positive,
    smooth: checkBoolean,
  },
  ...{ kernel: oneOf(KERNELS), restarts: countFrom(0), exactRows: atLeast(10), tuningRows: atLeast(10) },
  ...{ trees: atLeast(1), learningRate: positive, leafRows: atLeast(1), rowShare: share, inputShare: share },
  ...{ degree: atLeast(1), ridge: nonNegative, convex: checkList, increasing: checkList, decreasing: checkList },
  ...{
    activation: oneOf(Object.keys(activations)),
    steps: atLeast(1),
    batchSize: atLeast(1),
    weightDecay: nonNegative,
  },
  members: countFrom(2),
  klWeight: positive,
  depth(where, value) {
    if (checkInteger(where, value, 1) > 30) throw invalidOption(where, 'at most 30', value);
  },
  positive: (where, value) => typeof value === 'boolean' || checkList(where, value),
  rate: (where, value) => checkNumber(where, value, 'at least 0 and below 1'),
  widthSizes(where, value) {
    checkList(where, value, ['number']);
    for (const width of value as number[]) checkInteger(where, width, 1);
  },
};

function checkAgainst<T extends RegressorOptions>(owner: string, options: T, defaults: T): T {
  checkOptions(owner, options, Object.keys(defaults) as (keyof T & string)[]);
  checkColumnKinds(owner, options);
  seedOf(owner, options.key);
  for (const [name, check] of Object.entries(CHECKS))
    if (name in options) check(`${owner}: ${name}`, options[name as keyof T]);
  return defaults;
}

export function regressorDefaults(options: RegressorOptions): RegressorOptions {
  const model = checkChoice('Regressor: model', options.model ?? 'auto', MODELS);
  const defaults = { model, ...DEFAULTS[model], positive: false, ...SHARED };
  for (const name of Object.keys(options).filter((each) => !Object.hasOwn(defaults, each))) {
    const owners = MODELS.filter((other) => Object.hasOwn(DEFAULTS[other], name));
    if (owners.length > 0)
      throw new SurrofitError(
        'INVALID_OPTION',
        `Regressor: the model ${quote(model)} has no option ${quote(name)}. That is one of ${quoteAll(owners)}.`,
      );
  }
  return checkAgainst('Regressor', options, defaults);
}

export function classifierDefaults(options: ClassifierOptions): ClassifierOptions {
  return checkAgainst('Classifier', options, { ...NETWORK_DEFAULTS, activation: 'silu', members: 10, ...SHARED });
}
