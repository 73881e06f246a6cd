/** Losses for data `{ x, y }` or `[x, y]`, with optional row `weights` as a third part. Each is a mean over rows and outputs. */
import { sameShape, shapeMismatch } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { detach } from '../../autodiff/tape.js';
import { isPlainObject } from '../../base/checks.js';
import { is, type OptionsOf } from '../../base/options.js';
import { describe } from '../../base/text.js';
import { errorUnless } from '../../tensor/kernels/assertions.js';
import { absolute, asFloat, keepWhere, positions } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { type BuiltInLoss, paired, readLossOptions, supervised } from './batch.js';

const residuals = (output: unknown, y: unknown): Tensor => tf.sub(...paired(output, y));

/** The squared error. */
export const mse: BuiltInLoss = supervised((output, y) => tf.square(residuals(output, y)));

/** The absolute error. */
export const mae: BuiltInLoss = supervised((output, y) => absolute(residuals(output, y)));

const HUBER_OPTIONS = { delta: is.number('a positive number').orNull().default(1) };

/** Makes Huber's loss: r²/2 for an error r up to `delta`, by default 1, and linear in r beyond. */
export function huber(options: OptionsOf<typeof HUBER_OPTIONS> = {}): BuiltInLoss {
  const { delta } = readLossOptions('losses.huber', HUBER_OPTIONS, options);
  return supervised((output, y) => {
    const r = residuals(output, y);
    const clipped = tf.clipByValue(r, -delta, delta);
    return tf.mul(clipped, tf.sub(r, tf.mul(clipped, 0.5)));
  });
}

function meanAndLogVariance(output: unknown, y: unknown): [unknown, unknown] {
  if (isPlainObject(output) && isTensor(output.variance)) return [output.mean, tf.log(output.variance)];
  if (isPlainObject(output) && isTensor(output.logVariance)) return [output.mean, output.logVariance];
  if (isTensor(output) && isTensor(y)) {
    if (sameShape(output.shape, [...y.shape, 2])) return tf.unstack(output, -1) as [Tensor, Tensor];
    if (sameShape(output.shape, [...y.shape.slice(0, -1), 2 * y.shape.at(-1)!]))
      return tf.split(output, 2, -1) as [Tensor, Tensor];
  }
  throw shapeMismatch(
    'gaussianNll: the model must return { mean, variance }, { mean, logVariance }, or a tensor whose last axis holds the means ' +
      `and then the log variances. It returned ${describe(output)} for y, ${describe(y)}.`,
  );
}

function normalTerms(output: unknown, y: unknown): { terms: Tensor; logVariance: Tensor } {
  const [mean, givenLogVariance] = meanAndLogVariance(output, y);
  const r = residuals(mean, y);
  // One variance may serve for all rows, or one for each output.
  const isShared =
    isTensor(givenLogVariance) &&
    givenLogVariance.rank < r.rank &&
    sameShape(givenLogVariance.shape, r.shape.slice(r.rank - givenLogVariance.rank));
  const logVariance = isShared ? givenLogVariance : paired(givenLogVariance, y, 'variances')[0];
  const twice = tf.add(tf.add(logVariance, tf.mul(tf.square(r), tf.exp(tf.neg(logVariance)))), Math.log(2 * Math.PI));
  return { terms: tf.mul(twice, 0.5), logVariance };
}

/** The negative logarithm of a normal density, whose mean and variance the model gives. */
export const gaussianNll: BuiltInLoss = supervised((output, y) => normalTerms(output, y).terms);

const BETA_NLL_OPTIONS = { beta: is.number('a number from 0 to 1').orNull().default(0.5) };

/**
 * Makes `gaussianNll` with each row's gradient weighted by its variance to the power `beta`, by default 0.5 (β-NLL), so that rows
 * which fit badly are not given up as noise (Seitzer et al., 2022). Outside a step it is `gaussianNll` itself.
 */
export function betaNll(options: OptionsOf<typeof BETA_NLL_OPTIONS> = {}): BuiltInLoss {
  const { beta } = readLossOptions('losses.betaNll', BETA_NLL_OPTIONS, options);
  return supervised((output, y, { training }) => {
    const { terms, logVariance } = normalTerms(output, y);
    return training ? tf.mul(terms, detach(tf.exp(tf.mul(logVariance, beta)))) : terms;
  });
}

const isProbability = (y: Tensor): Tensor => tf.logicalAnd(tf.greaterEqual(y, 0), tf.lessEqual(y, 1));

/** For a model that gives logits, and `y` from 0 to 1. */
export const binaryCrossEntropy: BuiltInLoss = supervised((output, y) => {
  const [logits, p] = paired(output, y);
  const terms = tf.add(tf.mul(p, tf.softplus(tf.neg(logits))), tf.mul(tf.sub(1, p), tf.softplus(logits)));
  return errorUnless(terms, isProbability(p), 'INVALID_DATA', 'binaryCrossEntropy: y must be from 0 to 1.');
});

/** For a model that gives logits `[..., classes]`, and `y` that holds class numbers `[...]` or probabilities `[..., classes]`. */
export const categoricalCrossEntropy: BuiltInLoss = supervised((output, y) => {
  const isNumbered =
    isTensor(output) && isTensor(y) && output.rank > 0 && sameShape(y.shape, output.shape.slice(0, -1));
  const targets = isNumbered ? tf.equal(tf.expandDims(asFloat(y), -1), positions(output.shape.slice(-1))) : y;
  const [logits, p] = paired(output, targets);
  const isDistribution = tf.logicalAnd(tf.all(isProbability(p), -1), tf.less(tf.abs(tf.sub(tf.sum(p, -1), 1)), 1e-3));
  const message = `categoricalCrossEntropy: y must hold ${isNumbered ? `whole numbers from 0 to ${logits.shape.at(-1)! - 1}` : 'probabilities that sum to 1'}.`;
  const terms = tf.neg(tf.sum(keepWhere(tf.greater(p, 0), tf.mul(p, tf.logSoftmax(logits))), -1));
  return errorUnless(terms, isDistribution, 'INVALID_DATA', message);
});
