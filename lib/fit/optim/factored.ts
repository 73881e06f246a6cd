/** Adaptive methods that keep a summary for each axis of a parameter, rather than a value for each element. */
import { keptShape, range } from '../../array/shape.js';
import { is, type OptionsOf } from '../../base/options.js';
import { asFloat } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { firstCount, increment, movingAverage, onLists, type Optimizer, zerosLike } from './optimizer.js';
import { largestStored, rootMeanSquare, rootOfStored, scalingFor } from './squares.js';

export const ADAFACTOR_OPTIONS = {
  /** A parameter is factored if two of its axes are at least this long. Default 128. */
  minDimSizeToFactor: is.integer(1).orNull().default(128),
  /** The averages forget at the rate t^−`decayRate`. Default 0.8. */
  decayRate: is.number('a positive number').orNull().default(0.8),
  /** The upper bound on the root mean square of a parameter's direction. Default 1. */
  clippingThreshold: is.number('a positive number').orNull().default(1),
  /** Whether steps are relative to the root mean square of the parameter, or to 0.001 if that is more. Default true. */
  multiplyByParameterScale: is.boolean.orNull().default(true),
};

export type AdafactorOptions = OptionsOf<typeof ADAFACTOR_OPTIONS>;

/** The next moving average of the squares of `g`, which are first averaged over `axes`, in its stored form and as its root. */
function nextAverage(old: Tensor, g: Tensor, axes: number[], decay: Tensor): { stored: Tensor; root: Tensor } {
  const scaling = scalingFor(() =>
    tf.maximum(axes.length > 0 ? tf.max(tf.abs(g), axes, true) : tf.abs(g), rootOfStored(old)),
  );
  const squares = tf.add(tf.square(scaling.apply(g)), scaling.load(tf.scalar(1e-30)));
  const square = movingAverage(scaling.load(old), axes.length > 0 ? tf.mean(squares, axes, true) : squares, decay);
  return { stored: scaling.store(square), root: scaling.root(scaling.checked(square)) };
}

/** `g` over the root of the rank-one estimate of its square, in an order that keeps each product in range. */
function overFactors(g: Tensor, rowRoots: Tensor, columnRoots: Tensor, rowAxes: number[]): Tensor {
  const share = tf.sqrt(rootMeanSquare(rowRoots, rowAxes));
  return tf.mul(tf.mul(g, tf.div(share, rowRoots)), tf.div(share, columnRoots));
}

/** The direction of Adafactor (Shazeer and Stern, 2018). */
export function scaleByAdafactor({
  minDimSizeToFactor,
  decayRate,
  clippingThreshold,
  multiplyByParameterScale,
}: Required<AdafactorOptions>): Optimizer {
  /** The axes that each moving average reduces: the longest and the second longest, or none if the parameter is not factored. */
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
      const averages = grads.map((g, index) =>
        averagedAxes(g).map((axes, part) => nextAverage(state.nu[index][part], g, axes, decay)),
      );
      const updates = grads.map((g, index) => {
        const [first, second] = averages[index].map(({ root }) => root);
        const direction = second ? overFactors(g, first, second, averagedAxes(g)[1]) : tf.mul(g, tf.reciprocal(first));
        const clipped = tf.div(direction, tf.maximum(tf.div(rootMeanSquare(direction), clippingThreshold), 1));
        return multiplyByParameterScale ? tf.mul(clipped, tf.maximum(rootMeanSquare(params[index]), 1e-3)) : clipped;
      });
      return [updates, { count, nu: averages.map((parts) => parts.map(({ stored }) => stored)) }];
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
      const least = (tensors: Tensor[]): Tensor => tensors.reduce((a, b) => tf.minimum(a, b));
      const sums = grads.map((g, index) => {
        const scaling = scalingFor(() => tf.maximum(tf.abs(g), least(state.covers[index].map(rootOfStored))));
        const scaled = scaling.apply(g);
        const sum = tf.add(tf.square(scaled), least(state.covers[index].map((cover) => scaling.load(cover))));
        const direction = tf.mul(scaled, tf.rsqrt(tf.add(scaling.checked(sum), scaling.load(tf.scalar(1e-8)))));
        return { stored: scaling.store(sum), direction };
      });
      const covers = sums.map(({ stored }) =>
        otherAxes(stored).map((axes) => (axes.length > 0 ? largestStored(stored, axes) : stored)),
      );
      const velocity = sums.map(({ direction }, index) => movingAverage(state.velocity[index], direction, momentum));
      return [velocity, { covers, velocity }];
    },
  });
}
