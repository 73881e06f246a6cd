import { checkOnlyOptions, warnIfIgnored } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { checkBoolean, checkOptions, invalidOption } from '../../base/checks.js';
import { describe } from '../../base/text.js';
import { registerModule } from '../../store/registry.js';
import type { TensorLike } from '../../array/arrays.js';
import { type KeyLike, toKey } from '../../array/key.js';
import { foldIn } from '../../tensor/random.js';
import { sameShape, showShape, sizeOf } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import type { Initializer } from '../initializers.js';
import { checkSize, features, type Size } from '../inputs.js';
import { type CallContext, Module } from '../module.js';
import { makeParameter, type Wrap } from '../parameter.js';
import type { Parameter } from '../wrappers/wrapper.js';

interface BiasOptions {
  outSize: Size;
  /** Default `'zeros'`. */
  biasInit?: Initializer;
  biasWrap?: Wrap;
  /** Default true. */
  useBias?: boolean;
  /** Default 0. */
  key?: KeyLike;
}

export interface LinearOptions extends BiasOptions {
  inSize: Size;
  /** Default `'heNormal'`. */
  weightInit?: Initializer;
  weightWrap?: Wrap;
}

export interface InputSplitLinearOptions extends BiasOptions {
  inSizes: readonly Size[];
  /** One for all inputs, or one for each. Default `'heNormal'`. */
  weightInit?: Initializer | readonly Initializer[];
  /** One for all inputs, or one for each. */
  weightWrap?: Wrap | readonly Wrap[];
}

export const LAYER_OPTIONS = ['outSize', 'weightInit', 'weightWrap', 'biasInit', 'biasWrap', 'useBias', 'key'] as const;

/** Initialisers see the inputs together, as those of one layer. */
export function makeParameters(
  owner: string,
  widths: number[],
  options: Omit<InputSplitLinearOptions, 'inSizes'>,
): [Parameter[], Parameter | null] {
  const { weightInit = 'heNormal', weightWrap, biasInit = 'zeros', biasWrap, useBias = true, key = 0 } = options;
  const fans = { fanIn: widths.reduce((a, b) => a + b), fanOut: checkSize(`${owner}: outSize`, options.outSize) };
  if (!checkBoolean(`${owner}: useBias`, useBias))
    warnIfIgnored(owner, options, ['biasInit', 'biasWrap'], 'without a bias');
  const each = <T>(option: string, value: T | readonly T[]): T[] => {
    if (!Array.isArray(value)) return widths.map(() => value as T);
    if (value.length === widths.length) return value as T[];
    throw invalidOption(`${owner}: ${option}`, `one value, or one for each of the ${widths.length} inputs`, value);
  };
  const [inits, wraps] = [each('weightInit', weightInit), each('weightWrap', weightWrap)];
  return tidyTree(() => {
    const keyFor = (index: number): Tensor => foldIn(toKey(owner, key), index);
    const weights = widths.map((width, index) =>
      makeParameter(
        { name: 'weight', shape: [width, fans.fanOut], fans, init: inits[index], wrap: wraps[index] },
        keyFor(index),
      ),
    );
    const bias = { name: 'bias', shape: [fans.fanOut], fans, init: biasInit, wrap: biasWrap };
    return [weights, useBias ? makeParameter(bias, keyFor(widths.length)) : null];
  });
}

/** Σ xᵢ·Wᵢ + b, for inputs `[..., widthᵢ]` and parameters that have been unwrapped. */
export function affine(inputs: Tensor[], weights: readonly Parameter[], bias: Parameter | null, outSize: Size): Tensor {
  const batch = inputs[0].shape.slice(0, -1);
  const products = inputs.map((input, index) => {
    if (sameShape(input.shape.slice(0, -1), batch))
      return tf.matMul(tf.reshape(input, [sizeOf(batch), input.shape.at(-1)!]), weights[index] as Tensor);
    throw new SurrofitError(
      'SHAPE_MISMATCH',
      `Input 0 has the batch axes ${showShape(batch)}, but input ${index} has ${showShape(input.shape.slice(0, -1))}.`,
    );
  });
  const sum = [...products, ...(bias ? [bias as Tensor] : [])].reduce((a, b) => tf.add(a, b));
  return tf.reshape(sum, outSize === 'scalar' ? batch : [...batch, outSize]);
}

/** Maps `[..., inSize]` to `[..., outSize]`, as x·W + b. */
export class Linear extends Module {
  /** `[inSize, outSize]`, where `'scalar'` counts as 1. */
  readonly weight: Parameter;
  readonly bias: Parameter | null;
  readonly inSize: Size;
  readonly outSize: Size;

  constructor(options: LinearOptions) {
    super();
    checkOnlyOptions(new.target, arguments);
    checkOptions('Linear', options, ['inSize', ...LAYER_OPTIONS]);
    [[this.weight], this.bias] = makeParameters('Linear', [checkSize('Linear: inSize', options.inSize)], options);
    this.inSize = options.inSize;
    this.outSize = options.outSize;
  }

  call(x: TensorLike, context?: CallContext): Tensor;
  call(x: TensorLike): Tensor {
    return tf.tidy(() => affine([features(x, this.inSize)], [this.weight], this.bias, this.outSize));
  }
}

/** Maps a list of inputs to `[..., outSize]`, as Σ xᵢ·Wᵢ + b. Each weight can have its own initialiser and wrapper. */
export class InputSplitLinear extends Module {
  readonly weights: readonly Parameter[];
  readonly bias: Parameter | null;
  readonly inSizes: readonly Size[];
  readonly outSize: Size;

  constructor(options: InputSplitLinearOptions) {
    super();
    checkOnlyOptions(new.target, arguments);
    checkOptions('InputSplitLinear', options, ['inSizes', ...LAYER_OPTIONS]);
    if (!Array.isArray(options.inSizes) || options.inSizes.length === 0) {
      throw invalidOption('InputSplitLinear: inSizes', 'an array with the size of each input', options.inSizes);
    }
    this.inSizes = [...(options.inSizes as Size[])];
    this.outSize = options.outSize;
    const widths = this.inSizes.map((size, index) => checkSize(`InputSplitLinear: inSizes[${index}]`, size));
    [this.weights, this.bias] = makeParameters('InputSplitLinear', widths, options);
  }

  call(xs: readonly TensorLike[], context?: CallContext): Tensor;
  call(xs: readonly TensorLike[]): Tensor {
    if (!Array.isArray(xs) || xs.length !== this.inSizes.length) {
      throw new SurrofitError(
        'SHAPE_MISMATCH',
        `This InputSplitLinear takes an array of ${this.inSizes.length} inputs, but was given ${describe(xs)}.`,
      );
    }
    return tf.tidy(() => {
      const inputs = this.inSizes.map((size, index) =>
        features(xs[index], size, `Input ${index}`, `inSizes[${index}]`),
      );
      return affine(inputs, this.weights, this.bias, this.outSize);
    });
  }
}

registerModule(Linear, 'surrofit.Linear');
registerModule(InputSplitLinear, 'surrofit.InputSplitLinear');
