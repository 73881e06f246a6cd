/** Normalising flows of coupling layers, each of which moves some components in a way that the others decide. */
import { checkNumber, checkOptions, invalidOption, isPlainObject } from '../../base/checks.js';
import type { Activation } from '../../nn/activations.js';
import { initializers } from '../../nn/initializers.js';
import { checkSize, features, type Size } from '../../nn/inputs.js';
import { MLP } from '../../nn/perceptrons/mlp.js';
import { Module } from '../../nn/module.js';
import type { TensorLike } from '../../array/arrays.js';
import { type KeyLike, toKey } from '../../array/key.js';
import { foldIn, normal } from '../../tensor/random.js';
import { range, type Shape } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { conditionOf, joined, withBatch } from '../condition.js';
import { sampleShape } from '../distributions/distribution.js';
import { broadcastShape } from '../parameters.js';
import { HALF_LOG_TAU } from '../special.js';

export interface FlowOptions {
  /** Of the values. */
  size: Size;
  /** By default there is no condition. */
  conditionSize?: Size;
  /** The flow works on (y − loc)/scale, which should be of order 1. Each is a number, or one for each component. */
  loc?: number | readonly number[];
  scale?: number | readonly number[];
  /** Of each layer's network. Default `[32, 32]`. */
  widthSizes?: readonly number[];
  /** Default `'tanh'`, whose bounds keep the tails normal. */
  activation?: Activation;
  /** Default 0. */
  key?: KeyLike;
}

export interface Conditioned {
  condition?: TensorLike;
}

export interface Tempered extends Conditioned {
  /** The variance of the base distribution. Below the default of 1, it concentrates the flow. */
  temperature?: number;
}

export const FLOW_OPTIONS = ['size', 'conditionSize', 'loc', 'scale', 'widthSizes', 'activation', 'key'] as const;

/** Layers go in pairs that divide the components by one bit of their index, so that any two come to be on opposite sides. */
function movedBy(layer: number, count: number): number[] {
  const bit = (layer >> 1) % Math.max(1, Math.ceil(Math.log2(count)));
  return range(count).filter((index) => count === 1 || ((index >> bit) & 1) !== (layer & 1));
}

function checkTempered(where: string, options: Tempered): number {
  checkOptions(where, options, ['condition', 'temperature']);
  return checkNumber(`${where}: temperature`, options.temperature ?? 1, 'a positive number');
}

/** The distribution of `forward(z)` for a standard normal z. Until it is trained, that is a normal one. */
export abstract class Flow extends Module {
  /** Each gives the settings of its layer. */
  readonly networks: readonly MLP[];
  readonly size: Size;
  readonly conditionSize: Size | null;
  readonly loc: readonly number[];
  readonly scale: readonly number[];

  /** `settings` has, for each layer, how many values decide the move of one component. */
  protected constructor(owner: string, options: FlowOptions, settings: readonly number[]) {
    super();
    const { size, conditionSize = null, widthSizes = [32, 32], activation = 'tanh', key = 0 } = options;
    const count = checkSize(`${owner}: size`, size);
    const inSize = count + (conditionSize === null ? 0 : checkSize(`${owner}: conditionSize`, conditionSize));
    this.networks = tidyTree(() =>
      settings.map((each, layer) => {
        let made = 0;
        const weightInit: typeof initializers.zeros = (...args) =>
          initializers[made++ < widthSizes.length ? 'lecunNormal' : 'zeros'](...args);
        const outSize = each * movedBy(layer, count).length;
        return new MLP({ inSize, outSize, widthSizes, activation, weightInit, key: foldIn(toKey(owner, key), layer) });
      }),
    );
    [this.size, this.conditionSize] = [size, conditionSize];
    [this.loc, this.scale] = (['loc', 'scale'] as const).map((name) => {
      const given: unknown = options[name] ?? Number(name === 'scale');
      const values = Array.isArray(given) ? (given as unknown[]) : range(count).map(() => given);
      if (values.length !== count) throw invalidOption(`${owner}: ${name}`, `a number, or ${count} of them`, given);
      return values.map((value) =>
        checkNumber(`${owner}: ${name}`, value, name === 'loc' ? 'a finite number' : 'a positive number'),
      );
    });
  }

  /** @internal The moved values `[..., m]` and the logarithms of their slopes, for `settings` of shape `[..., m, k]`. */
  protected abstract couple(x: Tensor, settings: Tensor, isInverse: boolean): [Tensor, Tensor];

  get inSize(): Size | undefined {
    return this.conditionSize === null ? this.size : undefined;
  }

  /** `logProb` of `y`, or of `{ x, y }` with the condition `x`. */
  call(input: TensorLike | { x: TensorLike; y: TensorLike }): Tensor {
    if (!isPlainObject(input)) return this.logProb(input);
    return this.logProb(input.y, { condition: input.x });
  }

  logProb(y: TensorLike, options: Tempered = {}): Tensor {
    const temperature = checkTempered(`${this.constructor.name}.logProb`, options);
    return tf.tidy(() => {
      const values = features(y, this.size, 'y', 'size');
      const [z, logDet] = this.pass(values, options.condition, true);
      const normaliser = this.loc.length * (HALF_LOG_TAU + 0.5 * Math.log(temperature));
      const value = z
        .square()
        .sum(-1)
        .mul(-0.5 / temperature)
        .sub(normaliser)
        .add(logDet);
      return tf.where(tf.isInf(values).any(-1), -Infinity, value);
    });
  }

  /** `[...shape, ...the condition's batch axes, size]`. */
  sample(key: KeyLike = 0, shape: number | Shape = [], options: Tempered = {}): Tensor {
    const { name } = this.constructor;
    const temperature = checkTempered(`${name}.sample`, options);
    return tf.tidy(() => {
      const batch = conditionOf(name, this, options.condition)?.shape.slice(0, -1) ?? [];
      const z = normal(key, [...sampleShape(name, shape), ...batch, this.loc.length]).mul(Math.sqrt(temperature));
      return this.shaped(this.pass(z, options.condition, false)[0]);
    });
  }

  forward(z: TensorLike, options?: Conditioned): Tensor {
    return tf.tidy(() => this.shaped(this.checkedPass(z, false, options)[0]));
  }

  inverse(y: TensorLike, options?: Conditioned): Tensor {
    return tf.tidy(() => this.shaped(this.checkedPass(y, true, options)[0]));
  }

  forwardLogDetJacobian(z: TensorLike, options?: Conditioned): Tensor {
    return tf.tidy(() => this.checkedPass(z, false, options)[1]);
  }

  inverseLogDetJacobian(y: TensorLike, options?: Conditioned): Tensor {
    return tf.tidy(() => this.checkedPass(y, true, options)[1]);
  }

  private shaped(x: Tensor): Tensor {
    return this.size === 'scalar' ? x.reshape(x.shape.slice(0, -1)) : x;
  }

  private checkedPass(x: TensorLike, isInverse: boolean, options: Conditioned = {}): [Tensor, Tensor] {
    checkOptions(this.constructor.name, options, ['condition']);
    return this.pass(features(x, this.size, 'The input', 'size'), options.condition, isInverse);
  }

  /** The values, and the logarithm of the determinant. */
  private pass(input: Tensor, given: TensorLike | undefined, isInverse: boolean): [Tensor, Tensor] {
    const [{ name }, [loc, scale]] = [this.constructor, [[...this.loc], [...this.scale]]];
    const condition = conditionOf(name, this, given);
    const batch = broadcastShape(name, input.shape.slice(0, -1), condition?.shape.slice(0, -1) ?? []);
    const [count, layers] = [loc.length, range(this.networks.length)];
    let x = withBatch(isInverse ? input.sub(loc).div(scale) : input, batch);
    let logDet: Tensor = tf.fill(batch, (isInverse ? -1 : 1) * scale.reduce((sum, each) => sum + Math.log(each), 0));
    for (const layer of isInverse ? layers.toReversed() : layers) {
      const moved = movedBy(layer, count);
      const kept = tf.where(
        range(count).map((index) => moved.includes(index)),
        0,
        x,
      );
      const settings = this.networks[layer].call(joined(kept, condition, batch));
      const each = [...batch, moved.length, settings.shape.at(-1)! / moved.length];
      const [next, logSlopes] = this.couple(tf.gather(x, moved, batch.length), settings.reshape(each), isInverse);
      const places = range(count).map((index) => (moved.includes(index) ? count + moved.indexOf(index) : index));
      x = tf.gather(tf.concat([x, next], -1), places, batch.length);
      logDet = logDet.add(logSlopes.sum(-1));
    }
    return [isInverse ? x : x.mul(scale).add(loc), logDet];
  }
}
