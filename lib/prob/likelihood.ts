/** Turns the output of a model into the distribution of its targets. */
import { sameShape, shapeMismatch, showShape } from '../array/shape.js';
import { isTensor } from '../array/tensors.js';
import { invalidOption, isPlainObject, optionError } from '../base/checks.js';
import { invalidModel } from '../base/errors.js';
import { is, type OptionsOf } from '../base/options.js';
import { describe } from '../base/text.js';
import { errorUnless } from '../tensor/kernels/assertions.js';
import { asFloat } from '../tensor/ops.js';
import type { Tensor } from '../tensor/tf.js';
import { Bernoulli, Categorical } from './distributions/discrete.js';
import { checkDistribution, Distribution } from './distributions/distribution.js';
import { Normal } from './distributions/normal.js';
import { broadcastsTo, errorIf, isNoProbability } from './parameters.js';

export const LIKELIHOOD_OPTIONS = {
  /** For a model that outputs the mean: the standard deviation of the normal noise. */
  noise: is.number('a positive number'),
  /** For a model that outputs logits: their distribution. Or any function from the output to a distribution. */
  likelihood: is.either(is.function<(output: never) => Distribution>(), is.oneOf(['bernoulli', 'categorical'])),
};

/** Neither option is needed if the model outputs a distribution, `{ mean, variance }` or `{ mean, logVariance }`. */
export type LikelihoodOptions = OptionsOf<typeof LIKELIHOOD_OPTIONS>;

/** Refuses `noise` together with `likelihood`. */
export function checkLikelihood(owner: string, { noise, likelihood }: LikelihoodOptions): void {
  if (noise !== undefined && likelihood !== undefined)
    throw invalidOption(`${owner}: with a likelihood, noise`, 'left out', noise);
}

/** The distribution that `output` itself describes, if any. */
export function describedDistribution(output: unknown): Distribution | undefined {
  if (output instanceof Distribution) return output;
  if (!isPlainObject(output) || !isTensor(output.mean)) return undefined;
  const { mean: loc, variance, logVariance } = output;
  const message = 'The variance must be above 0.';
  if (isTensor(variance))
    return new Normal({ loc, scale: errorIf(variance, (each) => each.lessEqual(0), message).sqrt() });
  return isTensor(logVariance) ? new Normal({ loc, scale: logVariance.mul(0.5).exp() }) : undefined;
}

export function distributionOf(owner: string, output: unknown, { noise, likelihood }: LikelihoodOptions): Distribution {
  if (typeof likelihood === 'function')
    return checkDistribution(`${owner}: what likelihood returns`, likelihood(output as never));
  const isGiven = noise !== undefined || likelihood !== undefined;
  if (isGiven && isTensor(output)) {
    if (likelihood) return new (likelihood === 'bernoulli' ? Bernoulli : Categorical)({ logits: output });
    return new Normal({ loc: output, scale: noise });
  }
  const described = isGiven ? undefined : describedDistribution(output);
  if (described) return described;
  if (describedDistribution(output))
    throw optionError(`${owner}: the model gives its own distribution, so leave out noise and likelihood.`);
  throw invalidModel(
    `${owner}: the model gives ${describe(output)}. It must give a distribution or { mean, variance }, or else one tensor, with the option noise or likelihood.`,
  );
}

/** −log p of each row of `y`. For a Bernoulli, `y` may be anything from 0 to 1. */
export function negativeLogLikelihood(owner: string, distribution: Distribution, y: unknown): Tensor {
  const { batchShape, eventShape } = distribution;
  const shape = [...batchShape, ...eventShape];
  // The rows, or any leading axes, may share a distribution. Any other broadcast would be an accident.
  const hasMatchingShape = (target: Tensor): boolean =>
    target.rank > eventShape.length &&
    broadcastsTo(shape, target.shape) &&
    sameShape(shape.slice(1), target.shape.slice(target.rank - shape.length + 1));
  if (!isTensor(y) || !hasMatchingShape(y))
    throw shapeMismatch(`${owner}: the distribution's values have shape ${showShape(shape)}, but y is ${describe(y)}.`);
  const probs = (): Tensor => errorIf(asFloat(y), isNoProbability, `${owner}: y must be from 0 to 1.`);
  const isBernoulli: boolean = distribution instanceof Bernoulli;
  const terms = isBernoulli
    ? new Bernoulli({ probs: probs() }).crossEntropy(distribution)
    : distribution.logProb(y).neg();
  const classes = `${owner}: y must hold classes that the model can give, counted from 0.`;
  const checked =
    distribution instanceof Categorical ? errorUnless(terms, terms.notEqual(Infinity), 'INVALID_DATA', classes) : terms;
  return checked.reshape([y.shape[0], -1]).sum(1);
}
