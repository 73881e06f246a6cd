/** An encoder and a decoder of fields, as a `VAE` takes them. Each stage halves or doubles the grid. */
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { type Key, NULLABLE_KEY_OPTIONS } from '../../array/key.js';
import { sameShape, type Shape, shapeMismatch, showShape, sizeOf } from '../../array/shape.js';
import { invalidOption } from '../../base/checks.js';
import type { ActivationName } from '../../base/names.js';
import { is, type OptionsOf, type SettingsOf } from '../../base/options.js';
import { split } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { type ActivationFunction, nameIfBuiltIn } from '../activations.js';
import { Linear } from '../layers/linear.js';
import { type CallContext, Module, registerBuiltIns } from '../module.js';
import { activationOption, constructorOptions, listOption } from '../options.js';
import { activate } from '../perceptrons/network.js';
import { Conv, ConvTranspose } from './conv.js';

const STACK_OPTIONS = {
  /** The shape of a field: its grid of 1 to 3 axes, and then its channels. */
  shape: listOption('a grid and its channels, such as [32, 32, 1]', is.integer(1), 2)
    .and((where, shape) => {
      if (shape.length > 4) throw invalidOption(where, 'a grid of at most 3 axes, and its channels', shape);
    })
    .required(),
  /** The channels of each stage, from the finest grid to the coarsest. Default `[16, 32]`. */
  channels: listOption('a list of one or more', is.integer(1)).default([16, 32]),
  /** The kernel's length along every axis. With 4, a stride of 2 covers all points evenly. Default 4. */
  kernelSize: is.integer(1).default(4),
  /** Applied between the layers. Default `'silu'`. */
  activation: activationOption.orNull().default('silu'),
  ...NULLABLE_KEY_OPTIONS,
};

const ENCODER_OPTIONS = { ...STACK_OPTIONS, outSize: is.integer(1).required() };
const DECODER_OPTIONS = { ...STACK_OPTIONS, inSize: is.integer(1).required() };

export type ConvEncoderOptions = OptionsOf<typeof ENCODER_OPTIONS>;
export type ConvDecoderOptions = OptionsOf<typeof DECODER_OPTIONS>;

/** Strided convolutions, with a linear layer at their coarse end. */
abstract class ConvStack extends Module {
  readonly stages: readonly Module[];
  readonly linear: Linear;
  readonly activation: ActivationName | ActivationFunction;
  readonly shape: Shape;
  /** The shape after the last halving. */
  readonly coarse: Shape;

  /** An encoder has an `outSize`, and a decoder an `inSize`. */
  protected constructor(settings: SettingsOf<typeof STACK_OPTIONS> & { inSize?: number; outSize?: number }) {
    super();
    const { shape, channels, kernelSize } = settings;
    const grid = shape.slice(0, -1);
    const widths = [shape.at(-1)!, ...channels];
    const keys = split(settings.key, widths.length);
    const stage = (key: Key, at: number): Module => {
      const common = { kernelSize: grid.map(() => kernelSize), stride: 2, key };
      return settings.outSize
        ? new Conv({ ...common, inSize: widths[at], outSize: widths[at + 1] })
        : new ConvTranspose({ ...common, inSize: widths.at(-1 - at)!, outSize: widths.at(-2 - at)! });
    };
    const coarse = [...grid.map((each) => Math.ceil(each / 2 ** channels.length)), widths.at(-1)!];
    const { inSize = sizeOf(coarse), outSize = sizeOf(coarse) } = settings;
    this.stages = keys.slice(1).map(stage);
    this.linear = new Linear({ inSize, outSize, weightInit: 'lecunNormal', key: keys[0] });
    this.activation = nameIfBuiltIn(settings.activation);
    this.shape = [...shape];
    this.coarse = coarse;
  }
}

/** Maps `[..., ...shape]` to `[..., outSize]`. For a `VAE`, `outSize` is twice the latent size. */
export class ConvEncoder extends ConvStack {
  constructor(options: ConvEncoderOptions) {
    super(constructorOptions(new.target, ENCODER_OPTIONS, options, arguments));
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    return tf.tidy(() => {
      const input = toTensor(x, 'The input');
      const { length } = this.shape;
      if (!sameShape(input.shape.slice(-length), this.shape))
        throw shapeMismatch(
          `The input has shape ${showShape(input.shape)}, but this ConvEncoder takes fields of ${showShape(this.shape)}.`,
        );
      let coarse = input;
      for (const stage of this.stages) coarse = activate(this.activation, stage.call(coarse, context) as Tensor);
      return this.linear.call(coarse.reshape([...coarse.shape.slice(0, -length), sizeOf(this.coarse)]), context);
    });
  }
}

/** Maps `[..., inSize]` to `[..., ...shape]`. */
export class ConvDecoder extends ConvStack {
  constructor(options: ConvDecoderOptions) {
    super(constructorOptions(new.target, DECODER_OPTIONS, options, arguments));
  }

  call(z: TensorLike, context?: CallContext): Tensor {
    return tf.tidy(() => {
      const flat = this.linear.call(z, context);
      const batch = flat.shape.slice(0, -1);
      let field = flat.reshape([...batch, ...this.coarse]);
      for (const stage of this.stages) field = stage.call(activate(this.activation, field), context) as Tensor;
      return field.slice(0, [...batch, ...this.shape]);
    });
  }
}

registerBuiltIns({ ConvEncoder, ConvDecoder });
