/** Gradient transformations, the links of which optimizers are chained. Each gets the result of the link before it. */
import { checkNumber } from '../../base/checks.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { flushSubnormals } from '../../tensor/kernels/flush.js';
import { asFloat } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { firstCount, increment, movingAverage, onLists, type Optimizer, stateless, zerosLike } from './optimizer.js';
import { type LearningRate, scheduleOf } from './schedules.js';
import { normalizer, rootOfStored, type Scaling, scalingFor } from './squares.js';

export const DECAY = is.number('at least 0 and below 1');
export const EPSILON = is.number('a non-negative number').orNull().default(1e-8);

export const ADAM_OPTIONS = {
  /** The decay of the moving average of the gradients. Default 0.9. */
  b1: DECAY.orNull().default(0.9),
  /** The decay of the moving average of the squared gradients. Default 0.999. */
  b2: DECAY.orNull().default(0.999),
  /** Added to the root of that second average. Default 1e-8. */
  eps: EPSILON,
};

export type AdamOptions = OptionsOf<typeof ADAM_OPTIONS>;

/** The next mean of squares, scaled into range. `floor` is the epsilon that the caller will add, in units of a square. */
function meanSquare(old: Tensor, g: Tensor, decay: number, floor: number): { square: Tensor; scaling: Scaling } {
  const kept = decay > 0 ? old : tf.zerosLike(old);
  // What is lost to underflow, or to flushing, does not matter if the floor is far larger.
  const scaling = scalingFor(() => tf.maximum(tf.abs(g), rootOfStored(kept)), floor * (1 - decay) < 1e-35);
  const next = movingAverage(scaling.load(kept), tf.square(scaling.apply(g)), decay);
  return { square: floor * (1 - decay) >= 1e-25 ? flushSubnormals(next) : next, scaling };
}

const stored = ({ square, scaling }: ReturnType<typeof meanSquare>): Tensor => scaling.store(square);

/** Multiplies by minus the learning rate, and so is the last link of a descent. */
export function scaleByLearningRate(learningRate: LearningRate): Optimizer {
  checkArgumentCount('optim.scaleByLearningRate', arguments, 1);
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
  const { b1, b2, eps } = readOptions('adam', ADAM_OPTIONS, options);
  // The bias correction 1/(1 − bᵗ), by way of expm1 because float32 cannot hold the difference.
  const correction = (decay: number, count: Tensor): Tensor =>
    tf.div(-1, tf.expm1(tf.mul(asFloat(count), Math.log(decay))));
  return onLists({
    init: (params) => ({ count: firstCount(), mu: zerosLike(params), nu: zerosLike(params) }),
    update(grads, state) {
      const count = increment(state.count);
      const mu = grads.map((g, index) => flushSubnormals(movingAverage(state.mu[index], g, b1)));
      const nu = grads.map((g, index) => meanSquare(state.nu[index], g, b2, eps ** 2));
      const muCorrection = correction(b1, count);
      const nuCorrection = correction(b2, count);
      const updates = nu.map(({ square, scaling }, index) => {
        const root = tf.sqrt(scaling.checked(tf.mul(square, nuCorrection)));
        return tf.div(tf.mul(scaling.apply(mu[index]), muCorrection), tf.add(root, scaling.apply(tf.scalar(eps))));
      });
      return [updates, { count, mu, nu: nu.map(stored) }];
    },
  });
}

export function scaleByRms(decay: number, eps: number): Optimizer {
  return onLists({
    init: (params) => ({ nu: zerosLike(params) }),
    update(grads, state) {
      const nu = grads.map((g, index) => meanSquare(state.nu[index], g, decay, eps));
      const updates = nu.map(({ square, scaling }, index) =>
        tf.div(scaling.apply(grads[index]), tf.sqrt(tf.add(scaling.checked(square), scaling.load(tf.scalar(eps))))),
      );
      return [updates, { nu: nu.map(stored) }];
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
  checkArgumentCount('optim.addDecayedWeights', arguments, 1);
  checkNumber('The weight decay', rate, 'a non-negative number');
  return stateless((grads, params) => grads.map((g, index) => tf.add(g, tf.mul(params[index], rate))));
}

/** Clips each element to ±`limit`. */
export function clip(limit: number): Optimizer {
  checkArgumentCount('optim.clip', arguments, 1);
  checkNumber('clip: the limit', limit, 'a positive number');
  return stateless((grads) => grads.map((g) => tf.clipByValue(g, -limit, limit)));
}

/** Scales all gradients by one factor, so that their joint Euclidean norm is at most `limit`. */
export function clipByGlobalNorm(limit: number): Optimizer {
  checkArgumentCount('optim.clipByGlobalNorm', arguments, 1);
  checkNumber('clipByGlobalNorm: the limit', limit, 'a positive number');
  return stateless((grads) => {
    // In units of the largest element, since the gradients that need clipping are those whose squares overflow.
    const unit = grads.reduce<Tensor>((most, g) => tf.maximum(most, tf.max(tf.abs(g))), tf.scalar(limit));
    const norm = tf.sqrt(tf.addN(grads.map((g) => tf.sum(tf.square(tf.div(g, unit))))));
    // The whole factor could underflow, so a power of two is split off it.
    const power = tf.minimum(normalizer(unit), 1);
    const rest = tf.minimum(tf.div(tf.div(limit, tf.mul(unit, power)), norm), tf.reciprocal(power));
    return grads.map((g) => tf.mul(tf.mul(g, power), rest));
  });
}
