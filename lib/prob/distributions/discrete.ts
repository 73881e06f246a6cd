/** Distributions over whole numbers, given by `probs` or `logits`. */
import { SurrofitError } from '../../base/errors.js';
import { checkOptions } from '../../base/checks.js';
import type { Parameter } from '../../nn/wrappers/wrapper.js';
import { registerModule } from '../../store/registry.js';
import { asFloat, keepWhere, positions } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { oneOf, type ParameterLike, unless } from '../parameters.js';
import { logSumExp, openUniform, refined, tailsOf, weighted } from '../special.js';
import { Distribution, type Law } from './distribution.js';

/** Exactly one of the two. */
export interface ChanceOptions {
  probs?: ParameterLike;
  logits?: ParameterLike;
}

export interface Chances {
  readonly probs: Parameter | null;
  readonly logits: Parameter | null;
}

/** A `p` that misses a step of the distribution function by no more than rounding has reached it. */
const SLACK = 1 - 5e-7;

abstract class Discrete extends Distribution implements Chances {
  readonly probs: Parameter | null;
  readonly logits: Parameter | null;

  constructor(options: ChanceOptions) {
    super();
    checkOptions(new.target.name, options, ['probs', 'logits']);
    [this.probs, this.logits] = oneOf(new.target.name, options, ['probs', 'logits']);
    this.check();
  }
}

const checkedProbs = (owner: string, probs: Parameter): Tensor =>
  unless(probs, (p) => p.less(0).logicalOr(p.greater(1)), `${owner}: probs must be from 0 to 1. Train logits instead.`);

/** The logarithms of the chances of failure and of success. */
function trialOf(owner: string, { probs, logits }: Chances): [Tensor, Tensor] {
  if (logits) return [(logits as Tensor).softplus().neg(), (logits as Tensor).neg().softplus().neg()];
  const p = checkedProbs(owner, probs!);
  return [p.neg().log1p(), p.log()];
}

/** `[..., classes]`. */
export function logSharesOf(owner: string, { probs, logits }: Chances): Tensor {
  const given = (logits ?? probs) as Tensor;
  if (!given.shape.at(-1))
    throw new SurrofitError(
      'SHAPE_MISMATCH',
      `${owner}: ${logits ? 'logits' : 'probs'} must have a last axis of classes.`,
    );
  const isOff = (p: Tensor): Tensor => p.sum(-1).sub(1).abs().greater(1e-4);
  const logs = logits
    ? unless(given, (each) => tf.isInf(each.max(-1)), `${owner}: the largest of the logits must be finite.`)
    : unless(checkedProbs(owner, given), isOff, `${owner}: probs must sum to 1 along the last axis.`).log();
  const centred = logs.sub(logs.max(-1, true));
  return centred.sub(centred.exp().sum(-1, true).log());
}

export function categoricalLaw(owner: string, logs: Tensor): Law<Tensor> {
  const count = logs.shape.at(-1)!;
  const classes = asFloat(positions([count]));
  const logShare = (isIn: Tensor): Tensor => logSumExp(tf.where(isIn, logs, -Infinity));
  const mean = (): Tensor => logs.exp().mul(classes).sum(-1);
  return {
    batchShape: logs.shape.slice(0, -1),
    isDiscrete: true,
    draw: (key, shape) =>
      logs
        .sub(
          openUniform(key, [...shape, count])
            .log()
            .neg()
            .log(),
        )
        .argMax(-1),
    logProb: (x) => tf.where(x.expandDims(-1).equal(classes), logs, -Infinity).max(-1),
    tails: (x) => refined([logShare(classes.lessEqual(x.expandDims(-1))), logShare(classes.greater(x.expandDims(-1)))]),
    quantile(p) {
      const [reached, level] = [logs.exp().cumsum(-1), p.expandDims(-1)];
      const isShort = reached.less(level.mul(SLACK)).logicalOr(reached.equal(0)).logicalOr(level.equal(1));
      const last = keepWhere(logs.greater(-Infinity), classes).max(-1);
      return asFloat(isShort).sum(-1).minimum(last);
    },
    mean,
    mode: () => logs.argMax(-1),
    variance: () =>
      logs
        .exp()
        .mul(classes.sub(mean().expandDims(-1)).square())
        .sum(-1),
    entropy: () => weighted(logs, logs.neg()).sum(-1),
    parameters: logs,
    divergence(other) {
      if (other.shape.at(-1) === count) return weighted(logs, logs.sub(other)).sum(-1);
      throw new SurrofitError(
        'SHAPE_MISMATCH',
        `${owner}.klDivergence: one has ${count} classes, and the other ${other.shape.at(-1)}.`,
      );
    },
  };
}

/** 1 with the chance `probs`, and else 0. */
export class Bernoulli extends Discrete {
  /** @internal */
  law(): Law<Tensor> {
    const [failure, success] = trialOf('Bernoulli', this);
    return {
      ...categoricalLaw('Bernoulli', tf.stack([failure, success], failure.rank)),
      mean: () => (this.probs as Tensor | null) ?? (this.logits as Tensor).sigmoid(),
    };
  }
}

/** The classes 0, 1, …, whose chances are along the last axis. */
export class Categorical extends Discrete {
  /** @internal */
  law(): Law<Tensor> {
    return categoricalLaw('Categorical', logSharesOf('Categorical', this));
  }
}

/** The number of failures before the first success: 0, 1, …. */
export class Geometric extends Discrete {
  /** @internal */
  law(): Law<[Tensor, Tensor]> {
    const [failure, given] = trialOf('Geometric', this);
    const success = unless(given, (each) => each.equal(-Infinity), 'Geometric: the chance of success must be above 0.');
    const failures = (count: Tensor): Tensor => keepWhere(count.greater(0), count.mul(failure));
    const logOdds = failure.sub(success);
    return {
      batchShape: success.shape,
      isDiscrete: true,
      draw: (key, shape) => openUniform(key, shape).log().div(failure).floor(),
      logProb: (x) => tf.where(x.less(0).logicalOr(x.notEqual(x.floor())), -Infinity, failures(x).add(success)),
      tails: (x) => tailsOf(failures(x.floor().add(1))),
      quantile: (p) =>
        keepWhere(failure.greater(-Infinity), p.neg().log1p().div(failure).mul(SLACK).ceil().sub(1).relu()),
      mean: () => logOdds.exp(),
      mode: () => tf.scalar(0),
      variance: () => logOdds.sub(success).exp(),
      entropy: () => weighted(logOdds, failure).add(success).neg(),
      parameters: [failure, success],
      divergence: (other) => weighted(logOdds, failure.sub(other[0])).add(success.sub(other[1])),
    };
  }
}

for (const [name, distribution] of Object.entries({ Bernoulli, Categorical, Geometric }))
  registerModule(distribution, `surrofit.${name}`);
