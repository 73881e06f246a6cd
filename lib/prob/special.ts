/**
 * Special functions of float32 tensors, with their relative accuracy kept in the tails. They are made of compiled
 * operations, which a library's scalar functions could not be, and so have derivatives.
 */
import type { KeyLike } from '../array/key.js';
import { range, type Shape } from '../array/shape.js';
import { detach } from '../autodiff/tape.js';
import { approximate } from '../codegen/kernels/polynomial.js';
import { normalCdf, normalDensity } from '../numeric/special/normal.js';
import { keepWhere } from '../tensor/ops.js';
import { uniform } from '../tensor/random.js';
import { type Tensor, tf } from '../tensor/tf.js';

export const HALF_LOG_TAU = 0.5 * Math.log(2 * Math.PI);

/** The logarithms of P(X ≤ x) and P(X > x). */
export type Tails = [Tensor, Tensor];

/** Uniform samples that are never 0 or 1. */
export const openUniform = (key: KeyLike, shape: Shape): Tensor => uniform(key, shape).add(2 ** -24);

/** log(1 − eˣ), for x ≤ 0. */
export const logComplement = (x: Tensor): Tensor =>
  tf.where(x.greater(-Math.LN2), x.expm1().neg().log(), x.exp().neg().log1p());

/** log Σ eˣ over the last axis. The result is −∞, and not NaN, if all terms are −∞. */
export function logSumExp(x: Tensor): Tensor {
  const largest = detach(x).max(-1);
  const shift = keepWhere(tf.isFinite(largest), largest);
  return tf.where(largest.equal(-Infinity), largest, x.sub(shift.expandDims(-1)).exp().sum(-1).log().add(shift));
}

/** Recomputes the larger tail from the smaller one, which has the better relative precision. */
export function refineTails([lower, upper]: Tails): Tails {
  const isLower = lower.less(upper);
  return [tf.where(isLower, lower, logComplement(upper)), tf.where(isLower, logComplement(lower), upper)];
}

/** Both tails, from the logarithm of the upper one. */
export const tailsFromUpper = (upper: Tensor): Tails => [logComplement(upper), upper];

/** p·x, from log p. The product is 0 where p is 0, even if x is infinite. */
export const timesProbability = (logP: Tensor, x: Tensor): Tensor =>
  keepWhere(logP.notEqual(-Infinity), tf.where(tf.isInf(x), x, logP.exp().mul(x)));

/** For s ≥ 0 along a symmetric density: the logarithm of the tail beyond s, and its ratio to the density there. */
type Tail = (s: Tensor) => [log: Tensor, ratio: Tensor];

export function symmetricTails(z: Tensor, logTail: (size: Tensor) => Tensor): Tails {
  const isLower = z.less(0);
  const size = tf.where(isLower, z.neg(), z);
  const near = tf.where(tf.isInf(z), -Infinity, logTail(size));
  const far = near.exp().neg().log1p();
  return [tf.where(isLower, near, far), tf.where(isLower, far, near)];
}

/**
 * The quantile of a symmetric distribution, by Newton's method on the logarithm of its log-concave tail, which converges
 * from any start. Each further step doubles the number of correct derivatives. `start` gets −log(2·tail).
 */
export function symmetricQuantile([p, q]: Tensor[], start: (depth: Tensor) => Tensor, tail: Tail): Tensor {
  const isLower = p.less(0.5);
  const probability = tf.where(isLower, p, q);
  const target = probability.log();
  let size = detach(start(probability.mul(2).log().neg().relu()));
  for (let step = 0; step < 6; step++) {
    const [log, ratio] = tail(size);
    size = size.add(log.sub(target).mul(ratio));
  }
  const zeroAtMedian = tf.where(probability.equal(0.5), size.sub(detach(size)), size);
  const exact = tf.where(probability.equal(0), Infinity, zeroAtMedian);
  return tf.where(isLower, exact.neg(), exact);
}

/** The Mills ratio Φ(−s)/φ(s) in float64. For large s it uses Laplace's continued fraction. */
const millsRatio = (s: number): number =>
  s < 3 ? normalCdf(-s) / normalDensity(s) : 1 / range(200).reduceRight((rest, k) => s + (k + 1) / rest, s);

/** (s + 3) times the Mills ratio, which varies little, as a polynomial in (s − 3)/(s + 3). */
const MILLS = approximate((u) => (6 / (1 - u)) * millsRatio(6 / (1 - u) - 3), -1, 1, 14);

export const normalTail: Tail = (s) => {
  const inverse = s.add(3).reciprocal();
  const u = tf.sub(1, inverse.mul(6));
  const ratio = MILLS.reduceRight<Tensor>((sum, coefficient) => sum.mul(u).add(coefficient), tf.scalar(0)).mul(inverse);
  return [ratio.log().sub(s.square().mul(0.5)).sub(HALF_LOG_TAU), ratio];
};

/** log Γ(x + ½) − log Γ(x) − ½ log x, and its derivative, by the asymptotic series at x + 4. */
export function gammaHalfStep(x: Tensor): [Tensor, Tensor] {
  const inverse = x.add(4).reciprocal();
  const series = (coefficients: number[]): Tensor =>
    coefficients.reduceRight<Tensor>((sum, each) => sum.mul(inverse.square()).add(each), tf.scalar(0));
  const terms = [-1 / 8, 1 / 192, -1 / 640, 17 / 14336];
  const derivativeTerms = terms.map((each, k) => -each * (2 * k + 1));
  let value = series(terms).mul(inverse).add(tf.div(4, x).log1p().mul(0.5));
  let derivative = series(derivativeTerms).mul(inverse.square()).sub(inverse.mul(2).div(x));
  // The recurrence Γ(y + 1) = y Γ(y) leads back from x + 4 to x.
  for (const y of range(4).map((k) => x.add(k))) {
    value = value.sub(tf.div(0.5, y).log1p());
    derivative = derivative.add(tf.div(0.5, y).div(y.add(0.5)));
  }
  return [value, derivative];
}
