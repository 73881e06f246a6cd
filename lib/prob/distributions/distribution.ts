import { limitArguments } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { invalidOption } from '../../base/checks.js';
import { unwrap } from '../../nn/wrappers/wrapper.js';
import type { TensorLike } from '../../array/arrays.js';
import { discardingTensors } from '../../tensor/engine.js';
import { type Key, type KeyLike, toKey } from '../../array/key.js';
import { asFloat, broadcastTo } from '../../tensor/ops.js';
import { checkShape, endsIn, sameShape, type Shape, showShape } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { showAsDiagram } from '../../tensor/trees/diagram.js';
import { MODULE } from '../../tree/structure.js';
import { broadcastShape, sumLast, unless, valuesOf } from '../parameters.js';
import type { Tails } from '../special.js';

/** @internal A distribution's formulas, over its checked parameters. What has no closed form is left out. */
export interface Law<Parameters = unknown> {
  batchShape: Shape;
  eventShape?: Shape;
  isDiscrete?: boolean;
  /** Independent events `[...shape, ...eventShape]`, where the batch shape broadcasts to `shape`. */
  draw(this: void, key: Key, shape: Shape): Tensor;
  logProb(this: void, x: Tensor): Tensor;
  tails?: (x: Tensor) => Tails;
  /** `q` is 1 − p. The smaller of the two has the digits. */
  quantile?: (p: Tensor, q: Tensor) => Tensor;
  mean?: () => Tensor;
  mode?: () => Tensor;
  variance?: () => Tensor;
  /** Where the variance could leave the range of float32 first. */
  stddev?: () => Tensor;
  entropy?: () => Tensor;
  parameters?: Parameters;
  /** From another of the same class. It gives nothing if there is no closed form. */
  divergence?(this: void, other: Parameters): Tensor | undefined;
}

/** @internal */
export const lawOf = (distribution: Distribution): Law => unwrap(distribution).law();

export function checkDistribution(where: string, value: unknown): Distribution {
  if (value instanceof Distribution) return value;
  throw invalidOption(where, 'a distribution, such as new prob.Normal({ loc: 0, scale: 1 })', value);
}

export const sampleShape = (owner: string, shape: number | Shape): number[] =>
  checkShape(`${owner}.sample: shape`, typeof shape === 'number' ? [shape] : shape);

export function closedDivergence(p: Distribution, q: Distribution): Tensor | undefined {
  return p.constructor === q.constructor ? lawOf(p).divergence?.(lawOf(q).parameters) : undefined;
}

/** A batch of distributions, and a tree whose leaves are its parameters. */
export abstract class Distribution {
  declare readonly [MODULE]: true;

  /** @internal Called with every wrapper unwrapped. */
  abstract law(): Law;

  /** The parameters broadcast to this. Each place in it has a distribution of its own. */
  get batchShape(): number[] {
    return discardingTensors(() => [...lawOf(this).batchShape]);
  }

  /** Of one value. */
  get eventShape(): number[] {
    return discardingTensors(() => [...(lawOf(this).eventShape ?? [])]);
  }

  /** `[...shape, ...batchShape, ...eventShape]`. Gradients reach the parameters through continuous samples. */
  sample(key: KeyLike = 0, shape: number | Shape = []): Tensor {
    const { name } = this.constructor;
    return tf.tidy(() => {
      const { draw, batchShape } = lawOf(this);
      return draw(toKey(`${name}.sample`, key), [...sampleShape(name, shape), ...batchShape]);
    });
  }

  logProb(x: TensorLike): Tensor {
    return this.at('logProb', x, (law, values) => law.logProb(values));
  }

  prob(x: TensorLike): Tensor {
    return this.at('prob', x, (law, values) => law.logProb(values).exp());
  }

  cdf(x: TensorLike): Tensor {
    return this.at('cdf', x, (law, values) => law.tails?.(values)[0].exp());
  }

  logCdf(x: TensorLike): Tensor {
    return this.at('logCdf', x, (law, values) => law.tails?.(values)[0]);
  }

  survival(x: TensorLike): Tensor {
    return this.at('survival', x, (law, values) => law.tails?.(values)[1].exp());
  }

  logSurvival(x: TensorLike): Tensor {
    return this.at('logSurvival', x, (law, values) => law.tails?.(values)[1]);
  }

  /** The least value of the support whose `cdf` reaches `p`. */
  quantile(p: TensorLike): Tensor {
    const isWrong = (each: Tensor): Tensor => each.less(0).logicalOr(each.greater(1));
    const message = `${this.constructor.name}.quantile: p must be from 0 to 1.`;
    return this.at('quantile', p, (law, values) => law.quantile?.(unless(values, isWrong, message), tf.sub(1, values)));
  }

  mean(): Tensor {
    return this.statistic('mean', (law) => law.mean?.());
  }

  mode(): Tensor {
    return this.statistic('mode', (law) => law.mode?.());
  }

  variance(): Tensor {
    return this.statistic('variance', (law) => law.variance?.());
  }

  stddev(): Tensor {
    return this.statistic('stddev', (law) => law.stddev?.() ?? law.variance?.().sqrt());
  }

  /** In nats. */
  entropy(): Tensor {
    return this.statistic('entropy', (law) => law.entropy?.());
  }

  /** KL(this ‖ other). */
  klDivergence(other: Distribution): Tensor {
    const where = `${this.constructor.name}.klDivergence`;
    const [own, others] = [this, checkDistribution(`${where}: the argument`, other)].map((each) => each.eventShape);
    if (!sameShape(own, others))
      throw new SurrofitError(
        'SHAPE_MISMATCH',
        `${where}: the event shapes ${showShape(own)} and ${showShape(others)} differ.`,
      );
    const shape = broadcastShape(where, this.batchShape, other.batchShape);
    return tf.tidy(() => {
      const divergence = closedDivergence(this, other);
      if (divergence) return broadcastTo(divergence, shape);
      throw new SurrofitError(
        'UNDEFINED_STATISTIC',
        `${where} has no closed form for this ${other.constructor.name}. Estimate it as the mean of p.logProb(x) − q.logProb(x) over samples of p.`,
      );
    });
  }

  /** −E log other(X), for X from this. */
  crossEntropy(other: Distribution): Tensor {
    return tf.tidy(() => this.klDivergence(other).add(this.entropy()));
  }

  /** @internal For a constructor, which so checks the parameters. */
  protected check(): void {
    discardingTensors(() => lawOf(this));
  }

  private defined(method: string, result: Tensor | undefined): Tensor {
    if (result) return result;
    throw new SurrofitError(
      'UNDEFINED_STATISTIC',
      `This ${this.constructor.name} has no ${method} that is defined and has a closed form.`,
    );
  }

  private statistic(method: string, compute: (law: Law) => Tensor | undefined): Tensor {
    return tf.tidy(() => {
      const law = lawOf(this);
      const shape = [...law.batchShape, ...(method === 'entropy' ? [] : (law.eventShape ?? []))];
      return broadcastTo(this.defined(method, compute(law)), shape).clone();
    });
  }

  private at(method: string, given: TensorLike, compute: (law: Law, x: Tensor) => Tensor | undefined): Tensor {
    const where = `${this.constructor.name}.${method}`;
    return tf.tidy(() => {
      const [law, x] = [lawOf(this), valuesOf(`${where}: the argument`, given)];
      const { batchShape, eventShape = [] } = law;
      if (method === 'quantile' && !law.quantile) this.defined(method, undefined);
      if (!endsIn(x.shape, eventShape))
        throw new SurrofitError(
          'SHAPE_MISMATCH',
          `${where}: the argument has shape ${showShape(x.shape)}, which does not end in the event shape ${showShape(eventShape)}.`,
        );
      const shape = broadcastShape(where, x.shape.slice(0, x.rank - eventShape.length), batchShape);
      const hasGap = sumLast(asFloat(tf.isNaN(x)), eventShape.length).greater(0);
      return broadcastTo(tf.where(hasGap, NaN, this.defined(method, compute(law, x))), shape);
    });
  }
}

limitArguments(Distribution, {
  sample: 2,
  logProb: 1,
  prob: 1,
  cdf: 1,
  logCdf: 1,
  survival: 1,
  logSurvival: 1,
  quantile: 1,
  mean: 0,
  mode: 0,
  variance: 0,
  stddev: 0,
  entropy: 0,
  klDivergence: 1,
  crossEntropy: 1,
});

Object.defineProperty(Distribution.prototype, MODULE, { value: true });
showAsDiagram(Distribution.prototype);
