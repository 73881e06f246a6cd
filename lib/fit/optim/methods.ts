/** The usual optimizers, as chains. Their defaults are those of Optax. */
import { checkBoolean, checkInteger, checkNumber, checkOptions, invalidOption } from '../../base/checks.js';
import { chain } from './combine.js';
import { type AdafactorOptions, scaleByAdafactor, scaleBySm3 } from './factored.js';
import type { Optimizer } from './optimizer.js';
import type { LearningRate } from './schedules.js';
import {
  type AdamOptions,
  addDecayedWeights,
  checkDecay,
  scaleByAdam,
  scaleByLearningRate,
  scaleByRms,
  withMomentum,
} from './transforms.js';

export interface MomentumOptions {
  /** Default 0. */
  momentum?: number;
  /** Default false. */
  nesterov?: boolean;
}

function momentumLinks(owner: string, { momentum = 0, nesterov = false }: MomentumOptions): Optimizer[] {
  checkDecay(`${owner}: momentum`, momentum);
  if (checkBoolean(`${owner}: nesterov`, nesterov) && momentum === 0)
    throw invalidOption(`${owner}: momentum`, 'above 0 with nesterov', momentum);
  return momentum > 0 ? [withMomentum(momentum, nesterov)] : [];
}

export function sgd(learningRate: LearningRate, options: MomentumOptions = {}): Optimizer {
  checkOptions('sgd', options, ['momentum', 'nesterov']);
  return chain(...momentumLinks('sgd', options), scaleByLearningRate(learningRate));
}

export function adam(learningRate: LearningRate = 1e-3, options: AdamOptions = {}): Optimizer {
  return chain(scaleByAdam(options), scaleByLearningRate(learningRate));
}

/** Adam with decoupled weight decay, by default 1e-4. */
export function adamw(
  learningRate: LearningRate = 1e-3,
  options: AdamOptions & { weightDecay?: number } = {},
): Optimizer {
  checkOptions('adamw', options, ['b1', 'b2', 'eps', 'weightDecay']);
  const { weightDecay = 1e-4, ...rest } = options;
  return chain(scaleByAdam(rest), addDecayedWeights(weightDecay), scaleByLearningRate(learningRate));
}

/** By default `decay` is 0.9, and `eps`, which is added under the root, 1e-8. */
export function rmsprop(
  learningRate: LearningRate,
  options: MomentumOptions & { decay?: number; eps?: number } = {},
): Optimizer {
  checkOptions('rmsprop', options, ['decay', 'eps', 'momentum', 'nesterov']);
  const scale = scaleByRms(
    checkDecay('rmsprop: decay', options.decay ?? 0.9),
    checkNumber('rmsprop: eps', options.eps ?? 1e-8, 'a non-negative number'),
  );
  return chain(scale, scaleByLearningRate(learningRate), ...momentumLinks('rmsprop', options));
}

export function adafactor(learningRate: LearningRate, options: AdafactorOptions = {}): Optimizer {
  checkOptions('adafactor', options, [
    'minDimSizeToFactor',
    'decayRate',
    'clippingThreshold',
    'multiplyByParameterScale',
  ]);
  const direction = scaleByAdafactor({
    minDimSizeToFactor: checkInteger('adafactor: minDimSizeToFactor', options.minDimSizeToFactor ?? 128, 1),
    decayRate: checkNumber('adafactor: decayRate', options.decayRate ?? 0.8, 'a positive number'),
    clippingThreshold: checkNumber('adafactor: clippingThreshold', options.clippingThreshold ?? 1, 'a positive number'),
    multiplyByParameterScale: checkBoolean(
      'adafactor: multiplyByParameterScale',
      options.multiplyByParameterScale ?? true,
    ),
  });
  return chain(direction, scaleByLearningRate(learningRate));
}

/** By default `momentum` is 0.9. */
export function sm3(learningRate: LearningRate, options: { momentum?: number } = {}): Optimizer {
  checkOptions('sm3', options, ['momentum']);
  return chain(scaleBySm3(checkDecay('sm3: momentum', options.momentum ?? 0.9)), scaleByLearningRate(learningRate));
}
