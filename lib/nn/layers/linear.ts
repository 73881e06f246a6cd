import type { TensorLike } from '../../array/arrays.js';
import { KEY_OPTIONS, type KeyLike } from '../../array/key.js';
import { sameShape, shapeMismatch, showShape, sizeOf } from '../../array/shape.js';
import { invalidModel } from '../../base/errors.js';
import { is, type OptionsOf, type SettingsOf } from '../../base/options.js';
import { warnIfIgnored } from '../../host/arguments.js';
import { foldIn } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { find, replaceInstances, withFields } from '../../tree/instances.js';
import type { Fans, Initializer } from '../initializers.js';
import { checkInputList, features, type Size, widthOf } from '../inputs.js';
import { type CallContext, Module, registerBuiltIns } from '../module.js';
import { constructorOptions, expandOption, listOption, sizeOption } from '../options.js';
import { makeParameter, type Wrap } from '../parameter.js';
import type { Parameter } from '../wrappers/wrapper.js';

/** What every layer with a weight and a bias takes. */
export const LAYER_OPTIONS = {
  /** Draws the initial weight. Default `'heNormal'`. */
  weightInit: is.checkedLater<Initializer>().default('heNormal'),
  /** A wrapper that constrains or freezes the weight. */
  weightWrap: is.checkedLater<Wrap>(),
  /** Draws the initial bias. Default `'zeros'`. */
  biasInit: is.checkedLater<Initializer>(),
  /** A wrapper that constrains or freezes the bias. */
  biasWrap: is.checkedLater<Wrap>(),
  /** Whether to add a bias. Default true. */
  useBias: is.boolean.default(true),
  ...KEY_OPTIONS,
};

export const LINEAR_OPTIONS = {
  /** The length of the input's last axis, or `'scalar'` if it has no such axis. */
  inSize: sizeOption.required(),
  /** The length of the output's last axis, or `'scalar'` for no such axis. */
  outSize: sizeOption.required(),
  ...LAYER_OPTIONS,
};

const INPUT_SPLIT_OPTIONS = {
  /** The size of each input. */
  inSizes: listOption('an array with the size of each input', sizeOption).required(),
  /** The length of the output's last axis, or `'scalar'` for no such axis. */
  outSize: sizeOption.required(),
  ...LAYER_OPTIONS,
  /** One initialiser for all inputs, or one for each. Default `'heNormal'`. */
  weightInit: is.checkedLater<Initializer | readonly Initializer[]>().default('heNormal'),
  /** One wrapper for all inputs, or one for each. */
  weightWrap: is.checkedLater<Wrap | readonly Wrap[]>(),
};

export type LinearOptions = OptionsOf<typeof LINEAR_OPTIONS>;
export type InputSplitLinearOptions = OptionsOf<typeof INPUT_SPLIT_OPTIONS>;

type BiasSettings = Pick<SettingsOf<typeof LINEAR_OPTIONS>, 'outSize' | 'biasInit' | 'biasWrap' | 'useBias'>;

/** The default of `biasInit` is filled in only here, so that a `biasInit` without a bias can be warned of. */
export function makeBias(owner: string, settings: BiasSettings, fans: Fans, key: KeyLike): Parameter | null {
  const { outSize, useBias, biasInit: init = 'zeros', biasWrap: wrap } = settings;
  if (useBias) return makeParameter({ name: 'bias', shape: [widthOf(outSize)], fans, init, wrap }, key);
  warnIfIgnored(owner, settings, ['biasInit', 'biasWrap'], 'without a bias');
  return null;
}

/** A weight for each input, and the bias. The fan-in of every weight is the total size of the inputs. */
export function makeParameters(
  owner: string,
  inSizes: readonly Size[],
  settings: Omit<SettingsOf<typeof INPUT_SPLIT_OPTIONS>, 'inSizes'>,
): { weights: Parameter[]; bias: Parameter | null } {
  const widths = inSizes.map(widthOf);
  const fans = { fanIn: widths.reduce((a, b) => a + b), fanOut: widthOf(settings.outSize) };
  const inits = expandOption(`${owner}: weightInit`, settings.weightInit, widths.length, 'inputs');
  const wraps = expandOption(`${owner}: weightWrap`, settings.weightWrap, widths.length, 'inputs');
  return tidyTree(() => {
    const weights = widths.map((width, index) => {
      const shape = [width, fans.fanOut];
      const key = foldIn(settings.key, index);
      return makeParameter({ name: 'weight', shape, fans, init: inits[index], wrap: wraps[index] }, key);
    });
    return { weights, bias: makeBias(owner, settings, fans, foldIn(settings.key, widths.length)) };
  });
}

/** Σ xᵢ·Wᵢ + b, for inputs `[..., widthᵢ]` and parameters that have been unwrapped. */
export function affine(inputs: Tensor[], weights: readonly Parameter[], bias: Parameter | null, outSize: Size): Tensor {
  const batch = inputs[0].shape.slice(0, -1);
  const products = inputs.map((input, index) => {
    if (sameShape(input.shape.slice(0, -1), batch))
      return tf.matMul(tf.reshape(input, [sizeOf(batch), input.shape.at(-1)!]), weights[index] as Tensor);
    throw shapeMismatch(
      `Input 0 has the batch axes ${showShape(batch)}, but input ${index} has ${showShape(input.shape.slice(0, -1))}.`,
    );
  });
  const sum = [...products, ...(bias ? [bias as Tensor] : [])].reduce((a, b) => tf.add(a, b));
  return tf.reshape(sum, outSize === 'scalar' ? batch : [...batch, outSize]);
}

/** The fields that `Linear` shares with its variants. */
export abstract class DenseLayer extends Module {
  /** `[inSize, outSize]`, where `'scalar'` counts as 1. */
  readonly weight: Parameter;
  readonly bias: Parameter | null;
  readonly inSize: Size;
  readonly outSize: Size;

  protected constructor(owner: string, settings: SettingsOf<typeof LINEAR_OPTIONS>) {
    super();
    const { weights, bias } = makeParameters(owner, [settings.inSize], settings);
    this.weight = weights[0];
    this.bias = bias;
    this.inSize = settings.inSize;
    this.outSize = settings.outSize;
  }
}

/** Maps `[..., inSize]` to `[..., outSize]`, as x·W + b. */
export class Linear extends DenseLayer {
  constructor(options: LinearOptions) {
    super('Linear', constructorOptions(new.target, LINEAR_OPTIONS, options, arguments));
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
    const settings = constructorOptions(new.target, INPUT_SPLIT_OPTIONS, options, arguments);
    const { weights, bias } = makeParameters('InputSplitLinear', settings.inSizes, settings);
    this.weights = weights;
    this.bias = bias;
    this.inSizes = [...settings.inSizes];
    this.outSize = settings.outSize;
  }

  call(xs: readonly TensorLike[], context?: CallContext): Tensor;
  call(xs: readonly TensorLike[]): Tensor {
    checkInputList('InputSplitLinear', xs, this.inSizes.length);
    return tf.tidy(() => {
      const inputs = this.inSizes.map((size, index) =>
        features(xs[index], size, `Input ${index}`, `inSizes[${index}]`),
      );
      return affine(inputs, this.weights, this.bias, this.outSize);
    });
  }
}

/** `model` with each `Linear` layer replaced by an instance of `Class` that has the layer's fields and `extraFields`. */
export function replaceLinear<Model, Layer extends DenseLayer>(
  owner: string,
  model: Model,
  Class: new (options: never) => Layer,
  extraFields: (layer: Linear, index: number, path: string) => Partial<Layer>,
): Model {
  const found = find(model, Linear);
  if (found.length === 0) throw invalidModel(`${owner}: the model has no nn.Linear layer.`);
  let index = -1;
  return replaceInstances(model, Linear, (layer) =>
    withFields(layer, extraFields(layer, ++index, found[index].path), Class.prototype),
  );
}

registerBuiltIns({ Linear, InputSplitLinear });
