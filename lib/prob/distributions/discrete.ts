/** Distributions over whole numbers, given by `probs` or `logits`. */
import { shapeMismatch } from '../../array/shape.js';
import { type OptionsOf, readOptions } from '../../base/options.js';
import { registerBuiltIns } from '../../nn/module.js';
import type { Parameter } from '../../nn/wrappers/wrapper.js';
import { asFloat, keepWhere, positions } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { asParameter, checkExactlyOne, errorIf, isNoProbability, parameterOption } from '../parameters.js';
import { logSumExp, openUniform, refineTails, tailsFromUpper, timesProbability } from '../special.js';
import { Distribution, type Formulas } from './distribution.js';

export const PROBABILITY_OPTIONS = {
  /** The probabilities. Give exactly one of `probs` and `logits`. */
  probs: parameterOption,
  /** The log odds, or for classes the unnormalised log probabilities. */
  logits: parameterOption,
};

export type ProbabilityOptions = OptionsOf<typeof PROBABILITY_OPTIONS>;

/** Quantiles scale p by this, so that a step of the distribution function that is below p only by rounding counts as reaching p. */
const ROUNDING_FACTOR = 1 - 5e-7;

/** A distribution with a random choice among classes. Exactly one of its two fields is set. */
export abstract class Choice extends Distribution {
  readonly probs: Parameter | null;
  readonly logits: Parameter | null;

  protected constructor(settings: ProbabilityOptions) {
    super();
    const owner = new.target.name;
    checkExactlyOne(owner, settings, ['probs', 'logits']);
    this.probs = asParameter(owner, 'probs', settings.probs);
    this.logits = asParameter(owner, 'logits', settings.logits);
  }
}

abstract class Discrete extends Choice {
  constructor(options: ProbabilityOptions) {
    super(readOptions(new.target.name, PROBABILITY_OPTIONS, options));
    this.check();
  }
}

const checkedProbs = (owner: string, probs: Parameter): Tensor =>
  errorIf(probs, isNoProbability, `${owner}: probs must be from 0 to 1. Train logits instead.`);

/** The logarithms of the probabilities of failure and of success. */
function logTrialProbs(owner: string, { probs, logits }: Choice): [Tensor, Tensor] {
  if (logits) return [(logits as Tensor).softplus().neg(), (logits as Tensor).neg().softplus().neg()];
  const p = checkedProbs(owner, probs!);
  return [p.neg().log1p(), p.log()];
}

/** The normalised log probabilities, `[..., classes]`. */
export function logProbsOf(owner: string, { probs, logits }: Choice): Tensor {
  const given = (logits ?? probs) as Tensor;
  if (!given.shape.at(-1))
    throw shapeMismatch(`${owner}: ${logits ? 'logits' : 'probs'} must have a last axis of classes.`);
  const isUnnormalised = (p: Tensor): Tensor => p.sum(-1).sub(1).abs().greater(1e-4);
  const logs = logits
    ? errorIf(given, (each) => tf.isInf(each.max(-1)), `${owner}: the largest of the logits must be finite.`)
    : errorIf(checkedProbs(owner, given), isUnnormalised, `${owner}: probs must sum to 1 along the last axis.`).log();
  const centred = logs.sub(logs.max(-1, true));
  return centred.sub(centred.exp().sum(-1, true).log());
}

export function categoricalFormulas(owner: string, logs: Tensor): Formulas<Tensor> {
  const count = logs.shape.at(-1)!;
  const classes = asFloat(positions([count]));
  const logProbOf = (isIn: Tensor): Tensor => logSumExp(tf.where(isIn, logs, -Infinity));
  const mean = (): Tensor => logs.exp().mul(classes).sum(-1);
  return {
    batchShape: logs.shape.slice(0, -1),
    isDiscrete: true,
    // The Gumbel-max trick.
    draw(key, shape) {
      const exponential = tf.neg(openUniform(key, [...shape, count]).log());
      return logs.sub(exponential.log()).argMax(-1);
    },
    logProb: (x) => tf.where(x.expandDims(-1).equal(classes), logs, -Infinity).max(-1),
    tails: (x) =>
      refineTails([logProbOf(classes.lessEqual(x.expandDims(-1))), logProbOf(classes.greater(x.expandDims(-1)))]),
    quantile(p) {
      const cumulative = logs.exp().cumsum(-1);
      const level = p.expandDims(-1);
      const isShort = cumulative
        .less(level.mul(ROUNDING_FACTOR))
        .logicalOr(cumulative.equal(0))
        .logicalOr(level.equal(1));
      const last = keepWhere(logs.greater(-Infinity), classes).max(-1);
      return asFloat(isShort).sum(-1).minimum(last);
    },
    mean,
    mode: () => logs.argMax(-1),
    variance: () => tf.mul(logs.exp(), classes.sub(mean().expandDims(-1)).square()).sum(-1),
    entropy: () => timesProbability(logs, logs.neg()).sum(-1),
    parameters: logs,
    divergence(other) {
      if (other.shape.at(-1) === count) return timesProbability(logs, logs.sub(other)).sum(-1);
      throw shapeMismatch(`${owner}.klDivergence: one has ${count} classes, and the other ${other.shape.at(-1)}.`);
    },
  };
}

/** 1 with the probability `probs`, and else 0. */
export class Bernoulli extends Discrete {
  /** @internal */
  formulas(): Formulas<Tensor> {
    const [failure, success] = logTrialProbs('Bernoulli', this);
    return {
      ...categoricalFormulas('Bernoulli', tf.stack([failure, success], failure.rank)),
      mean: () => (this.probs as Tensor | null) ?? (this.logits as Tensor).sigmoid(),
    };
  }
}

/** The classes 0, 1, …, whose probabilities are along the last axis. */
export class Categorical extends Discrete {
  /** @internal */
  formulas(): Formulas<Tensor> {
    return categoricalFormulas('Categorical', logProbsOf('Categorical', this));
  }
}

/** The number of failures before the first success: 0, 1, …. */
export class Geometric extends Discrete {
  /** @internal */
  formulas(): Formulas<[Tensor, Tensor]> {
    const [failure, given] = logTrialProbs('Geometric', this);
    const message = 'Geometric: the probability of success must be above 0.';
    const success = errorIf(given, (each) => each.equal(-Infinity), message);
    const failures = (count: Tensor): Tensor => keepWhere(count.greater(0), count.mul(failure));
    const logOdds = failure.sub(success);
    return {
      batchShape: success.shape,
      isDiscrete: true,
      draw: (key, shape) => openUniform(key, shape).log().div(failure).floor(),
      logProb: (x) => tf.where(x.less(0).logicalOr(x.notEqual(x.floor())), -Infinity, failures(x).add(success)),
      tails: (x) => tailsFromUpper(failures(x.floor().add(1))),
      quantile: (p) =>
        keepWhere(failure.greater(-Infinity), p.neg().log1p().div(failure).mul(ROUNDING_FACTOR).ceil().sub(1).relu()),
      mean: () => logOdds.exp(),
      mode: () => tf.scalar(0),
      variance: () => logOdds.sub(success).exp(),
      entropy: () => timesProbability(logOdds, failure).add(success).neg(),
      parameters: [failure, success],
      divergence: (other) => timesProbability(logOdds, failure.sub(other[0])).add(success.sub(other[1])),
    };
  }
}

registerBuiltIns({ Bernoulli, Categorical, Geometric });
