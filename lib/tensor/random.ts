/** Splittable, counter-based random numbers. The same key always gives the same values; split it to get others. */
import { type Key, type KeyLike, toKey } from '../array/key.js';
import { checkShape, checkTensorSize, range, type Shape } from '../array/shape.js';
import { isTensor } from '../array/tensors.js';
import { checkInteger, checkNumber, invalidOption } from '../base/checks.js';
import { checkArgumentCount } from '../host/arguments.js';
import { checkCount } from '../host/limits.js';
import { erf } from '../numeric/special/erf.js';
import { randomBelow, randomFoldIn, randomMantissa, randomShuffle } from './kernels/random-kernels.js';
import { positions } from './ops.js';
import { type Tensor, tf } from './tf.js';

export type { Key, KeyLike };

/** The key for an integer seed. */
export function key(seed: number): Key {
  checkArgumentCount('random.key', arguments, 1);
  return toKey('random.key', seed);
}

/** A new key from a key and a 32-bit integer, such as a step count. */
export function foldIn(key: KeyLike, data: number | Tensor): Key {
  checkArgumentCount('random.foldIn', arguments, 2);
  const valid = isTensor(data) ? data.dtype === 'int32' && data.rank === 0 : data === (data | 0) || data === data >>> 0;
  if (!valid) throw invalidOption('random.foldIn: data', 'a 32-bit integer or an int32 scalar', data);
  return tf.tidy(() => {
    const counter = isTensor(data) ? data : tf.scalar(data | 0, 'int32');
    return randomFoldIn({ key: toKey('random.foldIn', key), counter });
  });
}

/** `count` independent keys. */
export function split(key: KeyLike, count = 2): Key[] {
  checkArgumentCount('random.split', arguments, 2);
  checkCount('random.split: count', count, 0);
  return tf.tidy(() => {
    const parent = toKey('random.split', key);
    return range(count).map((index) => foldIn(parent, index));
  });
}

/** How many tensors of the result's shape an eager draw holds at its peak, at least. */
const PEAK_ARRAYS = { uniform: 3, normal: 48 };

/** Multiples of 2⁻²³ in [0, 1), for a draw of the given kind. */
function unit(where: string, key: KeyLike, shape: Shape, kind: keyof typeof PEAK_ARRAYS = 'uniform'): Tensor {
  const attrs = { shape: checkShape(`${where}: shape`, shape) };
  if (tf.getBackend() === 'cpu') checkTensorSize(where, shape, PEAK_ARRAYS[kind]);
  return tf.mul(tf.cast(randomMantissa({ key: toKey(where, key) }, attrs), 'float32'), 2 ** -23);
}

/** A float32 just below `x`. */
function justBelow(x: number): number {
  return Math.fround(x - Math.max(Math.abs(x) * 2 ** -23, 2 ** -149));
}

/** Draws from the uniform distribution on [`min`, `max`). */
export function uniform(key: KeyLike, shape: Shape = [], min = 0, max = 1): Tensor {
  checkArgumentCount('random.uniform', arguments, 4);
  checkNumber('random.uniform: min', min, 'a finite number');
  checkNumber('random.uniform: max', max, 'a finite number');
  if (max <= min) throw invalidOption('random.uniform: max', `above min (${min})`, max);
  return tf.tidy(() => {
    const values = unit('random.uniform', key, shape);
    if (min === 0 && max === 1) return values;
    // Rounding could otherwise reach `max` itself.
    return tf.minimum(tf.add(tf.mul(values, max - min), min), Math.max(min, justBelow(max)));
  });
}

// Giles, "Approximating the erfinv function" (2010): single-precision polynomials, highest power first.
const CENTRAL = [
  2.81022636e-8, 3.43273939e-7, -3.5233877e-6, -4.39150654e-6, 0.00021858087, -0.00125372503, -0.00417768164,
  0.246640727, 1.50140941,
];
const TAIL = [
  -0.000200214257, 0.000100950558, 0.00134934322, -0.00367342844, 0.00573950773, -0.0076224613, 0.00943887047,
  1.00167406, 2.83297682,
];

/** The standard normal value z with erf(z/√2) = `u`, for −1 < u < 1. */
function normalFromErf(u: Tensor): Tensor {
  const horner = ([first, ...rest]: number[], t: Tensor): Tensor =>
    rest.reduce<Tensor>((sum, coefficient) => tf.add(tf.mul(sum, t), coefficient), tf.scalar(first));
  const w = tf.neg(tf.log(tf.mul(tf.sub(1, u), tf.add(1, u))));
  const ratio = tf.where(tf.less(w, 5), horner(CENTRAL, tf.sub(w, 2.5)), horner(TAIL, tf.sub(tf.sqrt(w), 3)));
  return tf.mul(tf.mul(ratio, u), Math.SQRT2);
}

const BELOW_ONE = 1 - 2 ** -24;

/** Draws from the standard normal distribution. */
export function normal(key: KeyLike, shape: Shape = []): Tensor {
  checkArgumentCount('random.normal', arguments, 2);
  return tf.tidy(() => normalFromErf(tf.sub(tf.mul(unit('random.normal', key, shape, 'normal'), 2), BELOW_ONE)));
}

/** Draws from the standard normal distribution, truncated to between `lower` and `upper`. Either bound may be infinite. */
export function truncatedNormal(key: KeyLike, lower: number, upper: number, shape: Shape = []): Tensor {
  checkArgumentCount('random.truncatedNormal', arguments, 4);
  // Further out, float32 has too few values of erf left to draw from.
  const where = 'random.truncatedNormal';
  if (typeof lower !== 'number' || !(lower <= 4)) throw invalidOption(`${where}: lower`, 'a number up to 4', lower);
  if (typeof upper !== 'number' || !(upper >= -4 && upper > lower)) {
    throw invalidOption(`${where}: upper`, `a number from -4 up, above lower (${lower})`, upper);
  }
  const [from, to] = [lower, upper].map((bound) => erf(bound / Math.SQRT2));
  return tf.tidy(() => {
    const u = tf.clipByValue(tf.add(tf.mul(unit(where, key, shape, 'normal'), to - from), from), -BELOW_ONE, BELOW_ONE);
    return tf.clipByValue(normalFromErf(u), lower, upper);
  });
}

/** Booleans that are true with probability `p`. A tensor of probabilities is broadcast to `shape`. */
export function bernoulli(key: KeyLike, p: number | Tensor = 0.5, shape: Shape = isTensor(p) ? p.shape : []): Tensor {
  checkArgumentCount('random.bernoulli', arguments, 3);
  if (!isTensor(p)) checkNumber('random.bernoulli: p', p, 'a number from 0 to 1');
  return tf.tidy(() => tf.less(unit('random.bernoulli', key, shape), isTensor(p) ? tf.broadcastTo(p, [...shape]) : p));
}

/** Integers from `min` up to but not including `max`, as int32. */
export function randint(key: KeyLike, shape: Shape, min: number, max: number): Tensor {
  checkArgumentCount('random.randint', arguments, 4);
  if (min !== (min | 0)) throw invalidOption('random.randint: min', 'a 32-bit integer', min);
  if (max !== (max | 0) || max <= min) {
    throw invalidOption('random.randint: max', `a 32-bit integer above min (${min})`, max);
  }
  return tf.tidy(() => {
    const spans = tf.fill(checkShape('random.randint: shape', shape), (max - min) | 0, 'int32');
    const offsets = randomBelow({ key: toKey('random.randint', key), spans });
    return tf.add(offsets, tf.scalar(min, 'int32'));
  });
}

/** The integers below `x` in random order, or the tensor `x` shuffled along its first axis. */
export function permutation(key: KeyLike, x: number | Tensor): Tensor {
  checkArgumentCount('random.permutation', arguments, 2);
  if (isTensor(x) && x.rank > 0) return tf.tidy(() => tf.gather(x, permutation(key, x.shape[0])));
  const count = checkInteger('random.permutation: x', x, 0);
  checkTensorSize('random.permutation', [count]);
  return tf.tidy(() => {
    const spans = tf.add(positions([count]), tf.scalar(1, 'int32'));
    const choices = randomBelow({ key: toKey('random.permutation', key), spans });
    return randomShuffle({ choices });
  });
}
