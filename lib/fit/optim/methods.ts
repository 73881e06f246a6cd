/** The usual optimizers, as chains. Their defaults are those of Optax. */
import { invalidOption } from '../../base/checks.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { chain } from './combine.js';
import { ADAFACTOR_OPTIONS, type AdafactorOptions, scaleByAdafactor, scaleBySm3 } from './factored.js';
import type { Optimizer } from './optimizer.js';
import type { LearningRate } from './schedules.js';
import {
  ADAM_OPTIONS,
  type AdamOptions,
  addDecayedWeights,
  DECAY,
  EPSILON,
  scaleByAdam,
  scaleByLearningRate,
  scaleByRms,
  withMomentum,
} from './transforms.js';

const MOMENTUM_OPTIONS = {
  /** The decay of the velocity. Default 0. */
  momentum: DECAY.default(0),
  /** Whether to use Nesterov's momentum. Default false. */
  nesterov: is.boolean.default(false),
};

type MomentumOptions = OptionsOf<typeof MOMENTUM_OPTIONS>;

function momentumLinks(owner: string, { momentum, nesterov }: Required<MomentumOptions>): Optimizer[] {
  if (nesterov && momentum === 0) throw invalidOption(`${owner}: momentum`, 'above 0 with nesterov', momentum);
  return momentum > 0 ? [withMomentum(momentum, nesterov)] : [];
}

export function sgd(learningRate: LearningRate, options: MomentumOptions = {}): Optimizer {
  const settings = readOptions('sgd', MOMENTUM_OPTIONS, options);
  return chain(...momentumLinks('sgd', settings), scaleByLearningRate(learningRate));
}

export function adam(learningRate: LearningRate = 1e-3, options: AdamOptions = {}): Optimizer {
  return chain(scaleByAdam(options), scaleByLearningRate(learningRate));
}

const ADAMW_OPTIONS = { ...ADAM_OPTIONS, weightDecay: is.number('a non-negative number').default(1e-4) };

/** Adam with decoupled weight decay, by default 1e-4. */
export function adamw(learningRate: LearningRate = 1e-3, options: OptionsOf<typeof ADAMW_OPTIONS> = {}): Optimizer {
  const { weightDecay, ...rest } = readOptions('adamw', ADAMW_OPTIONS, options);
  return chain(scaleByAdam(rest), addDecayedWeights(weightDecay), scaleByLearningRate(learningRate));
}

const RMSPROP_OPTIONS = { decay: DECAY.orNull().default(0.9), eps: EPSILON, ...MOMENTUM_OPTIONS };

/** By default `decay` is 0.9, and `eps`, which is added under the root, 1e-8. */
export function rmsprop(learningRate: LearningRate, options: OptionsOf<typeof RMSPROP_OPTIONS> = {}): Optimizer {
  const { decay, eps, ...rest } = readOptions('rmsprop', RMSPROP_OPTIONS, options);
  return chain(scaleByRms(decay, eps), scaleByLearningRate(learningRate), ...momentumLinks('rmsprop', rest));
}

export function adafactor(learningRate: LearningRate, options: AdafactorOptions = {}): Optimizer {
  const settings = readOptions('adafactor', ADAFACTOR_OPTIONS, options);
  return chain(scaleByAdafactor(settings), scaleByLearningRate(learningRate));
}

const SM3_OPTIONS = { momentum: DECAY.orNull().default(0.9) };

/** By default `momentum` is 0.9. */
export function sm3(learningRate: LearningRate, options: OptionsOf<typeof SM3_OPTIONS> = {}): Optimizer {
  return chain(scaleBySm3(readOptions('sm3', SM3_OPTIONS, options).momentum), scaleByLearningRate(learningRate));
}
