/** Adaptive methods that keep a summary for each axis of a parameter, rather than a value for each element. */
import { asFloat, keepWhere } from '../../tensor/ops.js';
import { keptShape, range } from '../../tensor/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { blend, firstCount, increment, onLists, type Optimizer, zerosLike } from './optimizer.js';

export interface AdafactorOptions {
  /** A parameter is factored if two of its axes are at least this long. Default 128. */
  minDimSizeToFactor?: number;
  /** The averages forget at the rate t^−`decayRate`. Default 0.8. */
  decayRate?: number;
  /** The most that the root mean square of a parameter's direction may be. Default 1. */
  clippingThreshold?: number;
  /** Whether steps are relative to the root mean square of the parameter, or to 0.001 if that is more. Default true. */
  multiplyByParameterScale?: boolean;
}

const rootMeanSquare = (x: Tensor): Tensor => tf.sqrt(tf.mean(tf.square(x)));

/** The direction of Adafactor (Shazeer and Stern, 2018). */
export function scaleByAdafactor({
  minDimSizeToFactor,
  decayRate,
  clippingThreshold,
  multiplyByParameterScale,
}: Required<AdafactorOptions>): Optimizer {
  /** What each of a parameter's averages is taken over: its longest and its second longest axis, or nothing. */
  function averagedAxes({ shape }: Tensor): number[][] {
    const [longest, second] = range(shape.length).sort((a, b) => shape[b] - shape[a] || b - a);
    return shape[second] >= minDimSizeToFactor ? [[longest], [second]] : [[]];
  }
  return onLists({
    init: (params) => ({
      count: firstCount(),
      nu: params.map((param) => averagedAxes(param).map((axes) => tf.zeros(keptShape(param.shape, axes)))),
    }),
    update(grads, state, params) {
      const count = increment(state.count);
      const decay = tf.sub(1, tf.pow(asFloat(count), -decayRate));
      const nu = grads.map((g, index) => {
        const squares = tf.add(tf.square(g), 1e-30);
        return averagedAxes(g).map((axes, part) =>
          blend(state.nu[index][part], axes.length > 0 ? tf.mean(squares, axes, true) : squares, decay),
        );
      });
      const updates = grads.map((g, index) => {
        const [first, second] = nu[index];
        const direction = second
          ? tf.mul(tf.mul(g, tf.rsqrt(tf.div(first, tf.mean(first, averagedAxes(g)[1], true)))), tf.rsqrt(second))
          : tf.mul(g, tf.rsqrt(first));
        const clipped = tf.div(direction, tf.maximum(tf.div(rootMeanSquare(direction), clippingThreshold), 1));
        return multiplyByParameterScale ? tf.mul(clipped, tf.maximum(rootMeanSquare(params[index]), 1e-3)) : clipped;
      });
      return [updates, { count, nu }];
    },
  });
}

/** The direction of SM3 (Anil, Gupta, Koren and Singer, 2019). */
export function scaleBySm3(momentum: number): Optimizer {
  const otherAxes = ({ rank }: Tensor): number[][] =>
    rank < 2 ? [[]] : range(rank).map((axis) => range(rank).toSpliced(axis, 1));
  return onLists({
    init: (params) => ({
      covers: params.map((param) => otherAxes(param).map((axes) => tf.zeros(keptShape(param.shape, axes)))),
      velocity: zerosLike(params),
    }),
    update(grads, state) {
      const sums = grads.map((g, index) =>
        tf.add(
          tf.square(g),
          state.covers[index].reduce((a, b) => tf.minimum(a, b)),
        ),
      );
      const covers = sums.map((sum) => otherAxes(sum).map((axes) => (axes.length > 0 ? tf.max(sum, axes, true) : sum)));
      const velocity = grads.map((g, index) =>
        blend(
          state.velocity[index],
          keepWhere(tf.notEqual(sums[index], 0), tf.mul(g, tf.rsqrt(tf.add(sums[index], 1e-8)))),
          momentum,
        ),
      );
      return [velocity, { covers, velocity }];
    },
  });
}
