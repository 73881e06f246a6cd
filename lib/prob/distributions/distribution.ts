import type { TensorLike } from '../../array/arrays.js';
import { type Key, type KeyLike, toKey } from '../../array/key.js';
import { checkShape, endsIn, sameShape, type Shape, shapeMismatch, showShape } from '../../array/shape.js';
import { SurrofitError } from '../../base/errors.js';
import { is } from '../../base/options.js';
import { limitArguments } from '../../host/arguments.js';
import { toFloats } from '../../nn/inputs.js';
import { unwrap } from '../../nn/wrappers/wrapper.js';
import { discardingTensors } from '../../tensor/engine.js';
import { asFloat, broadcastTo } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { showAsDiagram } from '../../tensor/trees/diagram.js';
import { MODULE } from '../../tree/structure.js';
import { broadcastShape, errorIf, isNoProbability, sumLast } from '../parameters.js';
import type { Tails } from '../special.js';

/** @internal A distribution's formulas, over its checked parameters. A formula with no closed form is left out. */
export interface Formulas<Parameters = unknown> {
  batchShape: Shape;
  eventShape?: Shape;
  isDiscrete?: boolean;
  /** Independent events `[...shape, ...eventShape]`, where the batch shape broadcasts to `shape`. */
  draw(this: void, key: Key, shape: Shape): Tensor;
  logProb(this: void, x: Tensor): Tensor;
  tails?: (x: Tensor) => Tails;
  /** `q` is 1 − p. Both are passed, because only the smaller of the two has full relative precision. */
  quantile?: (p: Tensor, q: Tensor) => Tensor;
  mean?: () => Tensor;
  mode?: () => Tensor;
  variance?: () => Tensor;
  /** Given separately where the variance could overflow float32 although its root does not. */
  stddev?: () => Tensor;
  entropy?: () => Tensor;
  parameters?: Parameters;
  /** The KL divergence from a distribution of the same class with these `parameters`, if it has a closed form. */
  divergence?(this: void, other: Parameters): Tensor | undefined;
}

/** @internal */
export const formulasOf = (distribution: Distribution): Formulas => unwrap(distribution).formulas();

export const distributionOption = is.satisfying<Distribution>(
  'a distribution, such as new prob.Normal({ loc: 0, scale: 1 })',
  (value) => value instanceof Distribution,
);

export function checkDistribution(where: string, value: unknown): Distribution {
  distributionOption.check(where, value);
  return value as Distribution;
}

export const sampleShape = (owner: string, shape: number | Shape): number[] =>
  checkShape(`${owner}.sample: shape`, typeof shape === 'number' ? [shape] : shape);

export function closedFormDivergence(p: Distribution, q: Distribution): Tensor | undefined {
  return p.constructor === q.constructor ? formulasOf(p).divergence?.(formulasOf(q).parameters) : undefined;
}

const undefinedStatistic = (message: string): Error => new SurrofitError('UNDEFINED_STATISTIC', message);

/** A batch of distributions, and a tree whose leaves are its parameters. */
export abstract class Distribution {
  declare readonly [MODULE]: true;

  /** @internal Called with every wrapper unwrapped. */
  abstract formulas(): Formulas;

  /** The shape that the parameters broadcast to. Each of its elements is a distribution of its own. */
  get batchShape(): number[] {
    return discardingTensors(() => [...formulasOf(this).batchShape]);
  }

  /** The shape of one value. */
  get eventShape(): number[] {
    return discardingTensors(() => [...(formulasOf(this).eventShape ?? [])]);
  }

  /** `[...shape, ...batchShape, ...eventShape]`. Gradients reach the parameters through continuous samples. */
  sample(key: KeyLike = 0, shape: number | Shape = []): Tensor {
    const { name } = this.constructor;
    return tf.tidy(() => {
      const { draw, batchShape } = formulasOf(this);
      return draw(toKey(`${name}.sample`, key), [...sampleShape(name, shape), ...batchShape]);
    });
  }

  logProb(x: TensorLike): Tensor {
    return this.evaluateAt('logProb', x, (formulas, values) => formulas.logProb(values));
  }

  prob(x: TensorLike): Tensor {
    return this.evaluateAt('prob', x, (formulas, values) => formulas.logProb(values).exp());
  }

  cdf(x: TensorLike): Tensor {
    return this.evaluateAt('cdf', x, (formulas, values) => formulas.tails?.(values)[0].exp());
  }

  logCdf(x: TensorLike): Tensor {
    return this.evaluateAt('logCdf', x, (formulas, values) => formulas.tails?.(values)[0]);
  }

  survival(x: TensorLike): Tensor {
    return this.evaluateAt('survival', x, (formulas, values) => formulas.tails?.(values)[1].exp());
  }

  logSurvival(x: TensorLike): Tensor {
    return this.evaluateAt('logSurvival', x, (formulas, values) => formulas.tails?.(values)[1]);
  }

  /** The least value of the support whose `cdf` reaches `p`. */
  quantile(p: TensorLike): Tensor {
    const message = `${this.constructor.name}.quantile: p must be from 0 to 1.`;
    return this.evaluateAt('quantile', p, (formulas, values) =>
      formulas.quantile?.(errorIf(values, isNoProbability, message), tf.sub(1, values)),
    );
  }

  mean(): Tensor {
    return this.statistic('mean', (formulas) => formulas.mean?.());
  }

  mode(): Tensor {
    return this.statistic('mode', (formulas) => formulas.mode?.());
  }

  variance(): Tensor {
    return this.statistic('variance', (formulas) => formulas.variance?.());
  }

  stddev(): Tensor {
    return this.statistic('stddev', (formulas) => formulas.stddev?.() ?? formulas.variance?.().sqrt());
  }

  /** The entropy, in nats. */
  entropy(): Tensor {
    return this.statistic('entropy', (formulas) => formulas.entropy?.());
  }

  /** KL(this ‖ other). */
  klDivergence(other: Distribution): Tensor {
    const where = `${this.constructor.name}.klDivergence`;
    const shape = this.eventShape;
    const otherShape = checkDistribution(`${where}: the argument`, other).eventShape;
    if (!sameShape(shape, otherShape))
      throw shapeMismatch(`${where}: the event shapes ${showShape(shape)} and ${showShape(otherShape)} differ.`);
    const batchShape = broadcastShape(where, this.batchShape, other.batchShape);
    return tf.tidy(() => {
      const divergence = closedFormDivergence(this, other);
      if (divergence) return broadcastTo(divergence, batchShape);
      throw undefinedStatistic(
        `${where} has no closed form for this ${other.constructor.name}. Estimate it as the mean of p.logProb(x) − q.logProb(x) over samples of p.`,
      );
    });
  }

  /** −E log other(X), for X from this. */
  crossEntropy(other: Distribution): Tensor {
    return tf.tidy(() => this.klDivergence(other).add(this.entropy()));
  }

  /** @internal Checks the parameters by building the formulas. Constructors call it last. */
  protected check(): void {
    discardingTensors(() => formulasOf(this));
  }

  private defined(method: string, result: Tensor | undefined): Tensor {
    if (result) return result;
    throw undefinedStatistic(`This ${this.constructor.name} has no ${method} that is defined and has a closed form.`);
  }

  private statistic(method: string, compute: (formulas: Formulas) => Tensor | undefined): Tensor {
    return tf.tidy(() => {
      const formulas = formulasOf(this);
      const shape = [...formulas.batchShape, ...(method === 'entropy' ? [] : (formulas.eventShape ?? []))];
      return broadcastTo(this.defined(method, compute(formulas)), shape).clone();
    });
  }

  private evaluateAt(
    method: string,
    given: TensorLike,
    compute: (formulas: Formulas, x: Tensor) => Tensor | undefined,
  ): Tensor {
    const where = `${this.constructor.name}.${method}`;
    return tf.tidy(() => {
      const formulas = formulasOf(this);
      const x = toFloats(given, `${where}: the argument`);
      const { batchShape, eventShape = [] } = formulas;
      if (method === 'quantile' && !formulas.quantile) this.defined(method, undefined);
      if (!endsIn(x.shape, eventShape))
        throw shapeMismatch(
          `${where}: the argument has shape ${showShape(x.shape)}, which does not end in the event shape ${showShape(eventShape)}.`,
        );
      const shape = broadcastShape(where, x.shape.slice(0, x.rank - eventShape.length), batchShape);
      const hasNaN = sumLast(asFloat(tf.isNaN(x)), eventShape.length).greater(0);
      return broadcastTo(tf.where(hasNaN, NaN, this.defined(method, compute(formulas, x))), shape);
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
