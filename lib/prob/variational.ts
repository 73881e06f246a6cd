/** Trainable posteriors over tensors. */
import { checkArgumentCount, limitArguments } from '../host/arguments.js';
import { checkNumber, checkOptions, invalidOption } from '../base/checks.js';
import { Drawn } from '../nn/calls/drawn.js';
import { nonTrainable } from '../nn/wrappers/frozen.js';
import { type Parameter, unwrap } from '../nn/wrappers/wrapper.js';
import { registerModule } from '../store/registry.js';
import type { TensorLike } from '../array/arrays.js';
import { insist } from '../tensor/kernels/assertions.js';
import { type Key, type KeyLike, toKey } from '../array/key.js';
import { broadcastTo } from '../tensor/ops.js';
import { foldIn } from '../tensor/random.js';
import { checkShape, sameShape, type Shape, showShape } from '../array/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { find } from '../tree/instances.js';
import { checkDistribution, closedDivergence, type Distribution } from './distributions/distribution.js';
import { Normal } from './distributions/normal.js';
import { broadcastShape, fitsIn, parameter } from './parameters.js';

/** A posterior over a tensor, with its prior. For a family of your own, add fields and the one method. */
export abstract class Variational extends Drawn {
  /** It is not trained. */
  readonly prior: Distribution;

  /** By default the prior is the standard normal. */
  constructor(prior: Distribution = new Normal()) {
    super();
    this.prior = nonTrainable(checkDistribution(`${new.target.name}: prior`, prior));
  }

  /** Its samples have the shape of the tensor. */
  abstract distribution(): Distribution;

  value(key?: KeyLike): Tensor {
    return tf.tidy(() => {
      const posterior = unwrap(this as Variational).distribution();
      return key === undefined ? posterior.mean() : posterior.sample(key);
    });
  }

  /** From the prior, summed over the tensor. Where it has no closed form, it is estimated from one draw. */
  klDivergence(key: KeyLike = 0): Tensor {
    return tf.tidy(() => {
      const [posterior, { prior }] = [unwrap(this as Variational).distribution(), this];
      const [shape, given] = [posterior, prior].map((each) => [...each.batchShape, ...each.eventShape]);
      if (!fitsIn(given, shape))
        throw invalidOption(
          `${this.constructor.name}: prior`,
          `one whose shape ${showShape(given)} broadcasts to ${showShape(shape)}`,
          prior,
        );
      const closed = sameShape(posterior.eventShape, prior.eventShape) && closedDivergence(posterior, prior);
      if (closed) return broadcastTo(closed, posterior.batchShape).sum();
      const draw = posterior.sample(key);
      return posterior.logProb(draw).sum().sub(prior.logProb(draw).sum());
    });
  }
}

limitArguments(Variational, { klDivergence: 1 });

export interface VariationalNormalOptions {
  /** By default that of `mean`. */
  shape?: Shape;
  /** At the start. Default 0. */
  mean?: TensorLike;
  /** At the start. Default 0.01. */
  scale?: number;
  /** By default the standard normal. */
  prior?: Distribution;
}

/** Independent normal elements, with the means `mu` and the standard deviations softplus(`rho`). */
export class VariationalNormal extends Variational {
  readonly mu: Parameter;
  readonly rho: Parameter;

  constructor(options: VariationalNormalOptions = {}) {
    const owner = 'VariationalNormal';
    checkOptions(owner, options, ['shape', 'mean', 'scale', 'prior']);
    super(options.prior);
    const mean = parameter(owner, 'mean', options.mean ?? 0) as Tensor;
    const shape = checkShape(`${owner}: shape`, options.shape ?? mean.shape);
    const scale = checkNumber(`${owner}: scale`, options.scale ?? 0.01, 'a positive number');
    this.mu = broadcastTo(mean, broadcastShape(owner, mean.shape, shape)).reshape(shape);
    this.rho = tf.fill(shape, scale + Math.log(-Math.expm1(-scale)));
    tf.tidy(() => {
      this.klDivergence();
      const isHeld = [-1, 1].map((side) => tf.isFinite(this.prior.logProb(tf.fill(shape, side * 1e6))).all());
      insist(
        mean,
        isHeld[0].logicalAnd(isHeld[1]),
        'INVALID_OPTION',
        `${owner}: the prior must allow all numbers, as a normal posterior does.`,
      );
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
    return find(model, Variational).reduce<Tensor>(
      (sum, { node }, at) => sum.add(node.klDivergence(foldIn(parent, at))),
      tf.scalar(0),
    );
  });
}

registerModule(VariationalNormal, 'surrofit.VariationalNormal');
