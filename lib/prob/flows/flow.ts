/** Normalising flows of coupling layers, each of which transforms some components conditionally on the others. */
import type { TensorLike } from '../../array/arrays.js';
import { KEY_OPTIONS, type KeyLike } from '../../array/key.js';
import { range, type Shape } from '../../array/shape.js';
import { isPlainObject } from '../../base/checks.js';
import { is, type OptionsOf, readOptions, type SettingsOf } from '../../base/options.js';
import type { Activation } from '../../nn/activations.js';
import { initializers } from '../../nn/initializers.js';
import { features, type Size, widthOf } from '../../nn/inputs.js';
import { Module } from '../../nn/module.js';
import { expandOption, oneOrList, sizeOption } from '../../nn/options.js';
import { MLP } from '../../nn/perceptrons/mlp.js';
import { NETWORK_OPTIONS } from '../../nn/perceptrons/network.js';
import { foldIn, normal } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { CONDITION_OPTIONS, conditionOf, type ConditionOptions, joined, withBatch } from '../condition.js';
import { sampleShape } from '../distributions/distribution.js';
import { broadcastShape } from '../parameters.js';
import { HALF_LOG_TAU } from '../special.js';

export const FLOW_OPTIONS = {
  /** The number of components of a value. */
  size: sizeOption.required(),
  /** The number of components of the condition. By default there is no condition. */
  conditionSize: sizeOption.orNull(),
  /** The flow models (y − loc)/scale, which should be of order 1. A number, or one for each component. Default 0. */
  loc: oneOrList(is.number('a finite number')).orNull().default(0),
  /** See `loc`. A number, or one for each component. Default 1. */
  scale: oneOrList(is.number('a positive number')).orNull().default(1),
  /** The hidden widths of each layer's network. Default `[32, 32]`. */
  widthSizes: NETWORK_OPTIONS.widthSizes.default([32, 32]),
  /** The activation of those networks. A bounded one keeps the tails normal. Default `'tanh'`. */
  activation: is.checkedBy<Activation>(NETWORK_OPTIONS.activation.check).default('tanh'),
  ...KEY_OPTIONS,
};

const DENSITY_OPTIONS = {
  ...CONDITION_OPTIONS,
  /** The variance of the base distribution. A value below 1 concentrates the flow. Default 1. */
  temperature: is.number('a positive number').orNull().default(1),
};

type DensityOptions = OptionsOf<typeof DENSITY_OPTIONS>;

/** The components that `layer` transforms. Each pair of layers splits them by one bit of their index, so any two are separated. */
function transformedBy(layer: number, count: number): number[] {
  const bit = (layer >> 1) % Math.max(1, Math.ceil(Math.log2(count)));
  return range(count).filter((index) => count === 1 || ((index >> bit) & 1) !== (layer & 1));
}

/** The distribution of `forward(z)` for a standard normal z. An untrained flow is a normal distribution. */
export abstract class Flow extends Module {
  /** The conditioners: each outputs the coefficients of one coupling layer. */
  readonly networks: readonly MLP[];
  readonly size: Size;
  readonly conditionSize: Size | null;
  readonly loc: readonly number[];
  readonly scale: readonly number[];

  /** `coefficientCounts` has, for each layer, the number of coefficients that transform one component. */
  protected constructor(owner: string, options: SettingsOf<typeof FLOW_OPTIONS>, coefficientCounts: readonly number[]) {
    super();
    const { size, conditionSize = null, widthSizes, activation, key } = options;
    const count = widthOf(size);
    const inSize = count + widthOf(conditionSize ?? 0);
    this.networks = tidyTree(() =>
      coefficientCounts.map((perComponent, layer) => {
        // The output layer starts at zero, which makes the coupling the identity.
        let made = 0;
        const weightInit: typeof initializers.zeros = (...args) =>
          initializers[made++ < widthSizes.length ? 'lecunNormal' : 'zeros'](...args);
        const outSize = perComponent * transformedBy(layer, count).length;
        return new MLP({ inSize, outSize, widthSizes, activation, weightInit, key: foldIn(key, layer) });
      }),
    );
    this.size = size;
    this.conditionSize = conditionSize;
    this.loc = expandOption(`${owner}: loc`, options.loc, count, 'components');
    this.scale = expandOption(`${owner}: scale`, options.scale, count, 'components');
  }

  /** @internal The transformed values `[..., m]` and the logarithms of their derivatives, for `coefficients` of shape `[..., m, k]`. */
  protected abstract couple(x: Tensor, coefficients: Tensor, isInverse: boolean): [Tensor, Tensor];

  get inSize(): Size | undefined {
    return this.conditionSize === null ? this.size : undefined;
  }

  /** `logProb` of `y`, or of `{ x, y }` with the condition `x`. */
  call(input: TensorLike | { x: TensorLike; y: TensorLike }): Tensor {
    if (!isPlainObject(input)) return this.logProb(input);
    return this.logProb(input.y, { condition: input.x });
  }

  logProb(y: TensorLike, options: DensityOptions = {}): Tensor {
    const { temperature } = readOptions(`${this.constructor.name}.logProb`, DENSITY_OPTIONS, options);
    return tf.tidy(() => {
      const values = features(y, this.size, 'y', 'size');
      const [z, logDet] = this.pass(values, options.condition, true);
      const normaliser = this.loc.length * (HALF_LOG_TAU + 0.5 * Math.log(temperature));
      const logBase = tf.mul(z.square().sum(-1), -0.5 / temperature).sub(normaliser);
      return tf.where(tf.isInf(values).any(-1), -Infinity, logBase.add(logDet));
    });
  }

  /** `[...shape, ...the condition's batch axes, size]`. */
  sample(key: KeyLike = 0, shape: number | Shape = [], options: DensityOptions = {}): Tensor {
    const { name } = this.constructor;
    const { temperature } = readOptions(`${name}.sample`, DENSITY_OPTIONS, options);
    return tf.tidy(() => {
      const batch = conditionOf(name, this, options.condition)?.shape.slice(0, -1) ?? [];
      const z = normal(key, [...sampleShape(name, shape), ...batch, this.loc.length]).mul(Math.sqrt(temperature));
      return this.withEventShape(this.pass(z, options.condition, false)[0]);
    });
  }

  forward(z: TensorLike, options?: ConditionOptions): Tensor {
    return tf.tidy(() => this.withEventShape(this.checkedPass(z, false, options)[0]));
  }

  inverse(y: TensorLike, options?: ConditionOptions): Tensor {
    return tf.tidy(() => this.withEventShape(this.checkedPass(y, true, options)[0]));
  }

  forwardLogDetJacobian(z: TensorLike, options?: ConditionOptions): Tensor {
    return tf.tidy(() => this.checkedPass(z, false, options)[1]);
  }

  inverseLogDetJacobian(y: TensorLike, options?: ConditionOptions): Tensor {
    return tf.tidy(() => this.checkedPass(y, true, options)[1]);
  }

  private withEventShape(x: Tensor): Tensor {
    return this.size === 'scalar' ? x.reshape(x.shape.slice(0, -1)) : x;
  }

  private checkedPass(x: TensorLike, isInverse: boolean, options: ConditionOptions = {}): [Tensor, Tensor] {
    const { condition } = readOptions(this.constructor.name, CONDITION_OPTIONS, options);
    return this.pass(features(x, this.size, 'The input', 'size'), condition, isInverse);
  }

  /** Applies all layers, or their inverses. Returns the values, and the logarithm of the Jacobian's determinant. */
  private pass(input: Tensor, given: TensorLike | undefined, isInverse: boolean): [Tensor, Tensor] {
    const { name } = this.constructor;
    const loc = [...this.loc];
    const scale = [...this.scale];
    const condition = conditionOf(name, this, given);
    const batch = broadcastShape(name, input.shape.slice(0, -1), condition?.shape.slice(0, -1) ?? []);
    const count = loc.length;
    const layers = range(this.networks.length);
    let x = withBatch(isInverse ? input.sub(loc).div(scale) : input, batch);
    let logDet: Tensor = tf.fill(batch, (isInverse ? -1 : 1) * scale.reduce((sum, each) => sum + Math.log(each), 0));
    for (const layer of isInverse ? layers.toReversed() : layers) {
      const active = transformedBy(layer, count);
      const isActive = range(count).map((index) => active.includes(index));
      const kept = tf.where(isActive, 0, x);
      const coefficients = this.networks[layer].call(joined(kept, condition, batch));
      const shape = [...batch, active.length, coefficients.shape.at(-1)! / active.length];
      const values = tf.gather(x, active, batch.length);
      const [next, logDerivatives] = this.couple(values, coefficients.reshape(shape), isInverse);
      const places = range(count).map((index) => (active.includes(index) ? count + active.indexOf(index) : index));
      x = tf.gather(tf.concat([x, next], -1), places, batch.length);
      logDet = logDet.add(logDerivatives.sum(-1));
    }
    return [isInverse ? x : x.mul(scale).add(loc), logDet];
  }
}
