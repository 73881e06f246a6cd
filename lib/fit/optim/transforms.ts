/** The links that optimizers are chained from. Each turns gradients, or an earlier link's result, into something new. */
import { checkNumber, checkOptions } from '../../base/options.js';
import { flushSubnormals } from '../../tensor/flush.js';
import { asFloat } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { blend, firstCount, increment, onLists, type Optimizer, stateless, zerosLike } from './optimizer.js';
import { type LearningRate, scheduleOf } from './schedules.js';

export interface AdamOptions {
  /** The decay of the mean of the gradients. Default 0.9. */
  b1?: number;
  /** The decay of the mean of their squares. Default 0.999. */
  b2?: number;
  /** Added to the root of the latter. Default 1e-8. */
  eps?: number;
}

export const checkDecay = (where: string, decay: unknown): number =>
  checkNumber(where, decay, 'at least 0 and below 1');

/** The next mean of squares. It is flushed only if the `floor` that is added to it dwarfs whatever that could lose. */
function meanSquare(old: Tensor, g: Tensor, decay: number, floor: number): Tensor {
  const next = blend(old, tf.square(g), decay);
  return floor * (1 - decay) >= 1e-25 ? flushSubnormals(next) : next;
}

/** Multiplies by minus the learning rate, and so is the last link of a descent. */
export function scaleByLearningRate(learningRate: LearningRate): Optimizer {
  const rateAt = scheduleOf('The learning rate', learningRate);
  return onLists({
    init: () => ({ count: firstCount() }),
    update(grads, { count }) {
      const factor = tf.neg(rateAt(count));
      return [grads.map((g) => tf.mul(g, factor)), { count: increment(count) }];
    },
  });
}

/** The direction of Adam (Kingma and Ba, 2015). */
export function scaleByAdam(options: AdamOptions = {}): Optimizer {
  checkOptions('adam', options, ['b1', 'b2', 'eps']);
  const [b1, b2] = [checkDecay('adam: b1', options.b1 ?? 0.9), checkDecay('adam: b2', options.b2 ?? 0.999)];
  const eps = checkNumber('adam: eps', options.eps ?? 1e-8, 'a non-negative number');
  // 1/(1 − bᵗ), by way of expm1 because float32 cannot hold the difference.
  const correction = (decay: number, count: Tensor): Tensor =>
    tf.div(-1, tf.expm1(tf.mul(asFloat(count), Math.log(decay))));
  return onLists({
    init: (params) => ({ count: firstCount(), mu: zerosLike(params), nu: zerosLike(params) }),
    update(grads, state) {
      const count = increment(state.count);
      const mu = grads.map((g, index) => flushSubnormals(blend(state.mu[index], g, b1)));
      const nu = grads.map((g, index) => meanSquare(state.nu[index], g, b2, eps ** 2));
      const [first, second] = [correction(b1, count), correction(b2, count)];
      return [
        mu.map((m, index) => tf.div(tf.mul(m, first), tf.add(tf.sqrt(tf.mul(nu[index], second)), eps))),
        { count, mu, nu },
      ];
    },
  });
}

export function scaleByRms(decay: number, eps: number): Optimizer {
  return onLists({
    init: (params) => ({ nu: zerosLike(params) }),
    update(grads, state) {
      const nu = grads.map((g, index) => meanSquare(state.nu[index], g, decay, eps));
      return [grads.map((g, index) => tf.div(g, tf.sqrt(tf.add(nu[index], eps)))), { nu }];
    },
  });
}

export function withMomentum(decay: number, nesterov: boolean): Optimizer {
  const push = (grads: Tensor[], velocity: Tensor[]): Tensor[] =>
    grads.map((g, index) => tf.add(g, tf.mul(velocity[index], decay)));
  return onLists({
    init: (params) => ({ velocity: zerosLike(params) }),
    update(grads, state) {
      const velocity = push(grads, state.velocity).map(flushSubnormals);
      return [nesterov ? push(grads, velocity) : velocity, { velocity }];
    },
  });
}

/** Adds `rate` times the parameters. */
export function addDecayedWeights(rate: number): Optimizer {
  checkNumber('The weight decay', rate, 'a non-negative number');
  return stateless((grads, params) => grads.map((g, index) => tf.add(g, tf.mul(params[index], rate))));
}

/** Clips each element to ±`limit`. */
export function clip(limit: number): Optimizer {
  checkNumber('clip: the limit', limit, 'a positive number');
  return stateless((grads) => grads.map((g) => tf.clipByValue(g, -limit, limit)));
}

/** Scales everything down together, if the norm of it all is above `limit`. */
export function clipByGlobalNorm(limit: number): Optimizer {
  checkNumber('clipByGlobalNorm: the limit', limit, 'a positive number');
  return stateless((grads) => {
    // In units of the largest element, since the gradients that need clipping are those whose squares overflow.
    const unit = grads.reduce<Tensor>((most, g) => tf.maximum(most, tf.max(tf.abs(g))), tf.scalar(limit));
    const norm = tf.sqrt(tf.addN(grads.map((g) => tf.sum(tf.square(tf.div(g, unit))))));
    const factor = tf.minimum(tf.div(tf.div(limit, unit), norm), 1);
    return grads.map((g) => tf.mul(g, factor));
  });
}
