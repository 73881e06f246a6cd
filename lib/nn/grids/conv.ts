/** Convolutions of `[..., ...grid, inSize]`, over 1 to 3 axes. As in other libraries, the kernel is not flipped. */
import type { TensorLike } from '../../array/arrays.js';
import { NULLABLE_KEY_OPTIONS } from '../../array/key.js';
import { sizeOf } from '../../array/shape.js';
import { invalidOption } from '../../base/checks.js';
import { is, type OptionsOf, type SettingsOf } from '../../base/options.js';
import { foldIn } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { features } from '../inputs.js';
import { LAYER_OPTIONS, makeBias } from '../layers/linear.js';
import { registerBuiltIns } from '../module.js';
import { checkFields, constructorOptions } from '../options.js';
import { makeParameter } from '../parameter.js';
import { declareMaskPolicy } from '../sequences/routing.js';
import type { Parameter } from '../wrappers/wrapper.js';
import { type Padding, patchesOf, WINDOW_OPTIONS, WindowLayer, windowOf } from './windows.js';

const CONV_OPTIONS = {
  /** The number of input channels. */
  inSize: is.integer(1).required(),
  /** The number of output channels. */
  outSize: is.integer(1).required(),
  /** The number of groups of channels, which do not mix. Default 1. */
  groups: is.integer(1).default(1),
  ...WINDOW_OPTIONS,
  ...LAYER_OPTIONS,
  ...NULLABLE_KEY_OPTIONS,
};

const CONV_TRANSPOSE_OPTIONS = { ...CONV_OPTIONS, padding: is.oneOf<Padding>(['same', 'valid']).default('same') };

export type ConvOptions = OptionsOf<typeof CONV_OPTIONS>;

/** Multiplies each patch by the weight, each group of channels by itself. The result is `[rows · windows, outChannels]`. */
function groupedProduct(patches: Tensor, weight: Tensor, outChannels: number, groups: number): Tensor {
  const [rows, windows, taps, inChannels] = patches.shape;
  const count = rows * windows;
  const depth = (taps * inChannels) / groups;
  if (groups === 1) return tf.matMul(patches.reshape([count, depth]), weight.reshape([depth, outChannels]));
  const inputs = patches.reshape([count, taps, groups, inChannels / groups]).transpose([2, 0, 1, 3]);
  const weights = weight.reshape([depth, groups, outChannels / groups]).transpose([1, 0, 2]);
  const products = tf.matMul(inputs.reshape([groups, count, depth]), weights);
  return products.transpose([1, 0, 2]).reshape([count, outChannels]);
}

export abstract class Convolution extends WindowLayer {
  /** `[...kernelSize, inSize / groups, outSize]`. */
  readonly weight: Parameter;
  readonly bias: Parameter | null;
  readonly inChannels: number;
  readonly outChannels: number;
  readonly groups: number;

  constructor(owner: string, settings: SettingsOf<typeof CONV_OPTIONS>) {
    super();
    const { inSize, outSize, groups, weightInit: init, weightWrap: wrap } = settings;
    const window = windowOf(owner, settings);
    if (inSize % groups !== 0 || outSize % groups !== 0)
      throw invalidOption(`${owner}: groups`, `a divisor of ${inSize} and ${outSize}`, groups);
    const taps = sizeOf(window.kernelSize);
    const fans = { fanIn: (taps * inSize) / groups, fanOut: (taps * outSize) / groups };
    const shape = [...window.kernelSize, inSize / groups, outSize];
    this.weight = tidyTree(() => makeParameter({ name: 'weight', shape, fans, init, wrap }, foldIn(settings.key, 0)));
    this.bias = tidyTree(() => makeBias(owner, settings, fans, foldIn(settings.key, 1)));
    this.inChannels = inSize;
    this.outChannels = outSize;
    this.groups = groups;
    Object.assign(this, window);
  }

  /** @internal */
  protected convolved(x: TensorLike, isTransposed: boolean): Tensor {
    return tf.tidy(() => {
      const { inChannels, outChannels, groups } = this;
      const { values, shape } = patchesOf(this.constructor.name, features(x, inChannels), this, { isTransposed });
      const product = groupedProduct(values, this.weight as Tensor, outChannels, groups);
      return (this.bias ? product.add(this.bias as Tensor) : product).reshape([...shape, outChannels]);
    });
  }
}

/** A convolution, from `[..., ...grid, inSize]` to `[..., ...grid, outSize]`. */
export class Conv extends Convolution {
  constructor(options: ConvOptions) {
    super('Conv', constructorOptions(new.target, CONV_OPTIONS, options, arguments));
  }

  call(x: TensorLike): Tensor {
    return this.convolved(x, false);
  }
}

/** A transposed convolution. The padding is `'valid'` or `'same'`, with which each axis grows by the factor `stride`. */
export class ConvTranspose extends Convolution {
  constructor(options: ConvOptions) {
    super('ConvTranspose', constructorOptions(new.target, CONV_TRANSPOSE_OPTIONS, options, arguments));
  }

  override validate(): void {
    super.validate();
    checkFields(this, CONV_TRANSPOSE_OPTIONS, ['padding']);
  }

  call(x: TensorLike): Tensor {
    return this.convolved(x, true);
  }
}

declareMaskPolicy([Convolution], {
  mixes: ({ kernelSize, stride, padding }, axes) =>
    axes <= kernelSize.length &&
    (stride.at(-axes) !== 1 || (kernelSize.at(-axes) !== 1 && padding !== 'same' && padding !== 'causal')),
});
registerBuiltIns({ Conv, ConvTranspose });
