/** Inverts a distribution function that has no inverse in closed form. */
import { range } from '../../array/shape.js';
import { detach } from '../../autodiff/tape.js';
import { offTape } from '../../tensor/engine.js';
import { keepWhere } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Formulas } from './distribution.js';

type Invertible = Pick<Formulas, 'tails' | 'logProb' | 'isDiscrete'>;

/** Has the value 0, and the derivatives of `x` wherever `x` is finite. */
const derivativesOnly = (x: Tensor): Tensor => keepWhere(tf.isFinite(x), x.sub(detach(x)));

/**
 * Implicit reparameterisation (Figurnov et al., 2018): returns `values`, with the derivatives that keep their `cdf` fixed
 * as the parameters change, or that follow the tail `probabilities` if those are given. Each Newton step doubles the
 * number of derivatives that are correct.
 */
export function withImplicitGradients(
  values: Tensor,
  { tails, logProb }: Invertible,
  probabilities?: [Tensor, Tensor],
): Tensor {
  const start = detach(values);
  const [lower, upper] = tails!(start).map(detach);
  const isLower = lower.less(upper);
  const target = lower
    .minimum(upper)
    .add(probabilities ? derivativesOnly(tf.where(isLower, ...probabilities).log()) : 0);
  return range(3).reduce((x) => {
    const tail = tf.where(isLower, ...tails!(x));
    const step = tail.sub(target).mul(tail.sub(logProb(x)).exp());
    return x.sub(derivativesOnly(tf.where(isLower, step, step.neg())));
  }, start);
}

const TINY = 1e-37;
const HUGE = 3e38;

/** Bisecting the exponent this many times brackets the result within a factor of 2. */
const EXPONENT_STEPS = 9;
/** Bisecting the value this many times more leaves one float32. */
const VALUE_STEPS = 25;
/** The relative rounding error of a tail's logarithm. */
const LOG_ROUNDING = 2.4e-7;
/** The absolute rounding error of 1 − p. */
const COMPLEMENT_ROUNDING = 1.2e-7;

function midpoint(ends: Tensor[], isByExponent: boolean): Tensor {
  const [low, high] = ends.map((end) => end.clipByValue(-HUGE, HUGE));
  if (!isByExponent) return low.mul(0.5).add(high.mul(0.5));
  const signedLog = (end: Tensor): Tensor => end.abs().maximum(TINY).log().sub(Math.log(TINY)).mul(end.sign());
  const middle = signedLog(low).add(signedLog(high)).mul(0.5);
  return middle.abs().add(Math.log(TINY)).exp().mul(middle.sign()).maximum(low).minimum(high);
}

/** The quantile, by bisection between `least` and `most`, the results for p = 0 and 1. A `cdf` within rounding of p counts as p. */
export function quantileBetween([least, most]: Tensor[], [p, q]: Tensor[], curve: Invertible): Tensor {
  const { tails, isDiscrete } = curve;
  const found = offTape(() => {
    const isLower = p.less(q);
    const level = tf.where(isLower, p, q.add(isDiscrete ? COMPLEMENT_ROUNDING : 0)).log();
    const tolerance = level.abs().maximum(2).mul(LOG_ROUNDING);
    let ends = [least.sub(isDiscrete ? 1 : 0), most];
    for (let step = 0; step < EXPONENT_STEPS + VALUE_STEPS; step++)
      ends = tf.tidy(() => {
        const middle = midpoint(ends, step < EXPONENT_STEPS);
        const [lower, upper] = tails!(middle);
        const hasReached = tf.where(isLower, lower.sub(level), level.sub(upper)).add(tolerance).greaterEqual(0);
        return [tf.where(hasReached, ends[0], middle), tf.where(hasReached, middle, ends[1])];
      });
    return isDiscrete ? ends[1].floor() : ends[1];
  });
  const inside = isDiscrete ? found : withImplicitGradients(found, curve, [p, q]);
  return tf.where(p.equal(0), least, tf.where(q.equal(0), most, inside));
}
