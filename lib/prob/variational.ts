/** Trainable posteriors over tensors. */
import type { TensorLike } from '../array/arrays.js';
import { type Key, type KeyLike, toKey } from '../array/key.js';
import { checkShape, sameShape, type Shape, showShape } from '../array/shape.js';
import { invalidOption } from '../base/checks.js';
import { is, type OptionsOf, readOptions } from '../base/options.js';
import { checkArgumentCount, limitArguments } from '../host/arguments.js';
import { RandomParameter } from '../nn/calls/random-parameter.js';
import { registerBuiltIns } from '../nn/module.js';
import { nonTrainable } from '../nn/wrappers/frozen.js';
import { type Parameter, unwrap } from '../nn/wrappers/wrapper.js';
import { errorUnless } from '../tensor/kernels/assertions.js';
import { broadcastTo } from '../tensor/ops.js';
import { foldIn } from '../tensor/random.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { find } from '../tree/instances.js';
import {
  checkDistribution,
  closedFormDivergence,
  type Distribution,
  distributionOption,
} from './distributions/distribution.js';
import { Normal } from './distributions/normal.js';
import { asParameter, broadcastShape, broadcastsTo, parameterOption } from './parameters.js';

/** A posterior over a tensor, with its prior. For a family of your own, add fields and implement `distribution`. */
export abstract class Variational extends RandomParameter {
  /** The prior is not trained. */
  readonly prior: Distribution;

  /** By default the prior is the standard normal. */
  constructor(prior: Distribution = new Normal()) {
    super();
    this.prior = nonTrainable(checkDistribution(`${new.target.name}: prior`, prior));
  }

  /** The posterior, whose samples have the shape of the tensor. */
  abstract distribution(): Distribution;

  value(key?: KeyLike): Tensor {
    return tf.tidy(() => {
      const posterior = unwrap(this as Variational).distribution();
      return key === undefined ? posterior.mean() : posterior.sample(key);
    });
  }

  /** KL(posterior ‖ prior), summed over the tensor. If it has no closed form, it is estimated from one draw. */
  klDivergence(key: KeyLike = 0): Tensor {
    return tf.tidy(() => {
      const { prior } = this;
      const posterior = unwrap(this as Variational).distribution();
      const shape = [...posterior.batchShape, ...posterior.eventShape];
      const priorShape = [...prior.batchShape, ...prior.eventShape];
      const expected = `one whose shape ${showShape(priorShape)} broadcasts to ${showShape(shape)}`;
      if (!broadcastsTo(priorShape, shape)) throw invalidOption(`${this.constructor.name}: prior`, expected, prior);
      const closed = sameShape(posterior.eventShape, prior.eventShape) && closedFormDivergence(posterior, prior);
      if (closed) return broadcastTo(closed, posterior.batchShape).sum();
      const draw = posterior.sample(key);
      return posterior.logProb(draw).sum().sub(prior.logProb(draw).sum());
    });
  }
}

limitArguments(Variational, { klDivergence: 1 });

const VARIATIONAL_NORMAL_OPTIONS = {
  /** The shape of the tensor. By default the shape of `mean`. */
  shape: is.checkedBy<Shape>(checkShape).orNull(),
  /** The initial mean. Default 0. */
  mean: is.checkedBy<TensorLike>(parameterOption.check).orNull().default(0),
  /** The initial standard deviation. Default 0.01. */
  scale: is.number('a positive number').orNull().default(0.01),
  /** By default the standard normal. */
  prior: distributionOption,
};

export type VariationalNormalOptions = OptionsOf<typeof VARIATIONAL_NORMAL_OPTIONS>;

/** Independent normal elements, with the means `mu` and the standard deviations softplus(`rho`). */
export class VariationalNormal extends Variational {
  readonly mu: Parameter;
  readonly rho: Parameter;

  constructor(options: VariationalNormalOptions = {}) {
    const owner = 'VariationalNormal';
    const { scale, ...settings } = readOptions(owner, VARIATIONAL_NORMAL_OPTIONS, options);
    super(settings.prior);
    const mean = asParameter(owner, 'mean', settings.mean) as Tensor;
    const shape = checkShape(`${owner}: shape`, settings.shape ?? mean.shape);
    this.mu = broadcastTo(mean, broadcastShape(owner, mean.shape, shape)).reshape(shape);
    this.rho = tf.fill(shape, scale + Math.log(-Math.expm1(-scale)));
    tf.tidy(() => {
      this.klDivergence();
      const isSupported = (value: number): Tensor => tf.isFinite(this.prior.logProb(tf.fill(shape, value))).all();
      const message = `${owner}: the prior must allow all numbers, as a normal posterior does.`;
      errorUnless(mean, isSupported(-1e6).logicalAnd(isSupported(1e6)), 'INVALID_OPTION', message);
    });
  }

  distribution(): Normal {
    return new Normal({ loc: unwrap(this.mu), scale: unwrap(this.rho).softplus() });
  }
}

/** The sum of the divergences of all posteriors in `model` from their priors. */
export function totalKl(model: unknown, key: KeyLike = 0): Tensor {
  checkArgumentCount('prob.totalKl', arguments, 2);
  return tf.tidy(() => {
    const parent: Key = toKey('totalKl', key);
    const divergences = find(model, Variational).map(({ node }, at) => node.klDivergence(foldIn(parent, at)));
    return divergences.reduce<Tensor>((sum, divergence) => sum.add(divergence), tf.scalar(0));
  });
}

registerBuiltIns({ VariationalNormal });
