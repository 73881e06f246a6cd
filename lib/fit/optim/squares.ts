/**
 * Squares of any finite float32 number. The square of a gradient above 2⁶⁴ overflows, so such an element is first scaled
 * by a power of two, which rounds nothing. In an optimizer's state, a square that float32 cannot hold is stored as minus
 * its root. Every other square is stored as it is.
 *
 * Scaling costs about a fifth of a compiled step, so `fit` starts without it: see `withoutScaling`.
 */
import type { HostArray } from '../../array/host-array.js';
import { Scoped } from '../../tensor/scoped.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Optimizer } from './optimizer.js';

/** Elements beyond `limit` are multiplied by `factor`. The squares of large ones then leave room for a sum of 2³² terms. */
const LARGE = { limit: 2 ** 45, factor: 2 ** -80 };
const SMALL = { limit: 2 ** -50, factor: 2 ** 100 };
const MIN_OVERFLOWING_ROOT = 2 ** 64;
const MAX_FLOAT32 = (2 - 2 ** -23) * 2 ** 127;

/** A factor for each element, under which its square is in range. */
export interface Scaling {
  /** `x` times the factor. */
  apply(x: Tensor): Tensor;
  /** The true root of a scaled square, or the largest float32 if it is beyond that, as a sum's can be. */
  root(square: Tensor): Tensor;
  /** `load` turns the form in an optimizer's state into a scaled square, and `store` turns it back. */
  load(stored: Tensor): Tensor;
  store(square: Tensor): Tensor;
  /** Every update must depend on its squares by way of this, so that an overflow cannot go unnoticed. */
  checked(square: Tensor): Tensor;
}

const identity = (x: Tensor): Tensor => x;

/** Dividing by an infinite root would give an update of 0, in silence. Adding ∞ − ∞ makes the update NaN instead. */
const checked = (square: Tensor): Tensor => tf.add(square, tf.sub(square, square));

const UNSCALED: Scaling = {
  apply: identity,
  root: (square) => tf.sqrt(square),
  load: identity,
  store: identity,
  checked,
};

const isScaling = new Scoped(true);

/**
 * `optimizer` without the cost of scaling. Its updates have the same bits as those of `optimizer`, or else are NaN because
 * a square overflowed. It must not be given a state for which `needsScaling` holds.
 */
export function withoutScaling(optimizer: Optimizer): Optimizer {
  return {
    needsWholeData: optimizer.needsWholeData,
    init: (params) => optimizer.init(params),
    update: (...args) => isScaling.with(false, () => optimizer.update(...args)),
  };
}

/** Whether an optimizer's state may hold a large square in the form of its root. */
export function needsScaling(optState: readonly HostArray[]): boolean {
  return optState.some(({ values }) => values.some((value) => value <= -MIN_OVERFLOWING_ROOT / 2));
}

/** The root of a stored square. A saved state may hold an infinite square, which counts as the smallest that overflows. */
export function rootOfStored(stored: Tensor): Tensor {
  const root = tf.where(tf.less(stored, 0), tf.neg(stored), tf.sqrt(tf.abs(stored)));
  return tf.where(tf.isInf(stored), MIN_OVERFLOWING_ROOT, root);
}

/** The largest of the stored squares along `axes`, which keep length 1. */
export function largestStored(stored: Tensor, axes: number[]): Tensor {
  const largest = tf.max(stored, axes, true);
  if (!isScaling.value) return largest;
  const least = tf.min(stored, axes, true);
  return tf.where(tf.less(least, 0), least, largest);
}

/**
 * The scaling for elements whose magnitudes `sizes` gives. With `keepsSmall`, squares that would underflow are kept too,
 * which matters only if the epsilon is not far larger.
 */
export function scalingFor(sizes: () => Tensor, keepsSmall = false): Scaling {
  if (!isScaling.value && !keepsSmall) return UNSCALED;
  const size = sizes();
  const smallFactor = keepsSmall ? tf.where(tf.less(size, SMALL.limit), SMALL.factor, 1) : 1;
  const factor = tf.where(tf.greater(size, LARGE.limit), LARGE.factor, smallFactor);
  const apply = (x: Tensor): Tensor => tf.mul(x, factor);
  const root = (square: Tensor): Tensor => tf.minimum(tf.div(tf.sqrt(square), factor), MAX_FLOAT32);
  return {
    apply,
    root,
    load(stored) {
      const square = tf.where(tf.less(stored, 0), tf.square(apply(stored)), apply(apply(stored)));
      return tf.where(tf.isInf(stored), tf.square(apply(size)), square);
    },
    store(square) {
      const plain = tf.div(tf.div(square, factor), factor);
      const isTooSmall = tf.logicalAnd(tf.greater(factor, 1), tf.greater(square, 0));
      return tf.where(tf.logicalOr(tf.isInf(plain), isTooSmall), tf.neg(root(square)), plain);
    },
    checked: identity,
  };
}

/** The root mean square over `axes`, which keep length 1. */
export function rootMeanSquare(x: Tensor, axes?: number[]): Tensor {
  const scaling = scalingFor(() => tf.max(tf.abs(x), axes, true));
  return scaling.root(scaling.checked(tf.mean(tf.square(scaling.apply(x)), axes, true)));
}

/** The power of two that brings the scalar `size` to about 1, or 1 for a size of 0. */
export function normalizer(size: Tensor): Tensor {
  const exponent = tf.clipByValue(tf.round(tf.div(tf.log(size), -Math.LN2)), -126, 126);
  return tf.where(tf.greater(size, 0), tf.pow(2, exponent), 1);
}
