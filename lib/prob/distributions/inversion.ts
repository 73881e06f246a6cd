/** Inverts a distribution function that has no inverse in closed form. */
import { detach } from '../../autodiff/tape.js';
import { offTape } from '../../tensor/engine.js';
import { keepWhere } from '../../tensor/ops.js';
import { range } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Law } from './distribution.js';

type Curve = Pick<Law, 'tails' | 'logProb' | 'isDiscrete'>;

/** 0, with the derivatives of `x` where that is finite. */
const motionOf = (x: Tensor): Tensor => keepWhere(tf.isFinite(x), x.sub(detach(x)));

/**
 * The same values, which follow the parameters so that their `cdf` stays (Figurnov et al., 2018), or so that their two tails move
 * as `shares` do. Each of Newton's steps doubles the number of derivatives that are right.
 */
export function implicit(values: Tensor, { tails, logProb }: Curve, shares?: [Tensor, Tensor]): Tensor {
  const start = detach(values);
  const [lower, upper] = tails!(start).map(detach);
  const isLower = lower.less(upper);
  const target = lower.minimum(upper).add(shares ? motionOf(tf.where(isLower, ...shares).log()) : 0);
  return range(3).reduce((x) => {
    const tail = tf.where(isLower, ...tails!(x));
    const step = tail.sub(target).mul(tail.sub(logProb(x)).exp());
    return x.sub(motionOf(tf.where(isLower, step, step.neg())));
  }, start);
}

const [TINY, HUGE] = [1e-37, 3e38];

/** So many halvings of the exponent's range leave a factor of 2 at most, and so many more of the value's leave one float32. */
const [EXPONENT_STEPS, VALUE_STEPS] = [9, 25];

/** The relative rounding of a tail's logarithm, and the absolute rounding of 1 − p. */
const [LOG_ROUNDING, SHARE_ROUNDING] = [2.4e-7, 1.2e-7];

function middleOf(ends: Tensor[], isByExponent: boolean): Tensor {
  const [low, high] = ends.map((end) => end.clipByValue(-HUGE, HUGE));
  if (!isByExponent) return low.mul(0.5).add(high.mul(0.5));
  const [a, b] = [low, high].map((end) => end.abs().maximum(TINY).log().sub(Math.log(TINY)).mul(end.sign()));
  const middle = a.add(b).mul(0.5);
  return middle.abs().add(Math.log(TINY)).exp().mul(middle.sign()).maximum(low).minimum(high);
}

/** By bisection between `least` and `most`, which are the results for p = 0 and 1. To miss p by rounding is to reach it. */
export function quantileBetween([least, most]: Tensor[], [p, q]: Tensor[], curve: Curve): Tensor {
  const { tails, isDiscrete } = curve;
  const found = offTape(() => {
    const isLower = p.less(q);
    const level = tf.where(isLower, p, q.add(isDiscrete ? SHARE_ROUNDING : 0)).log();
    const slack = level.abs().maximum(2).mul(LOG_ROUNDING);
    const [, high] = range(EXPONENT_STEPS + VALUE_STEPS).reduce(
      (ends, step) =>
        tf.tidy(() => {
          const middle = middleOf(ends, step < EXPONENT_STEPS);
          const [lower, upper] = tails!(middle);
          const hasReached = tf.where(isLower, lower.sub(level), level.sub(upper)).add(slack).greaterEqual(0);
          return [tf.where(hasReached, ends[0], middle), tf.where(hasReached, middle, ends[1])];
        }),
      [least.sub(isDiscrete ? 1 : 0), most],
    );
    return isDiscrete ? high.floor() : high;
  });
  const inside = isDiscrete ? found : implicit(found, curve, [p, q]);
  return tf.where(p.equal(0), least, tf.where(q.equal(0), most, inside));
}
