/** An encoder and a decoder of fields, as a `VAE` takes them. Each stage halves or doubles the grid. */
import { checkOnlyOptions } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { checkInteger, checkOptions, invalidOption } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { type Key, type KeyLike, toKey } from '../../array/key.js';
import { split } from '../../tensor/random.js';
import { sameShape, type Shape, showShape, sizeOf } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { type ActivationFunction, type ActivationName, checkActivation } from '../activations.js';
import { Linear } from '../layers/linear.js';
import { type CallContext, Module } from '../module.js';
import { activate } from '../perceptrons/network.js';
import { Conv, ConvTranspose } from './conv.js';

interface CodingOptions {
  /** Of a field: its grid of 1 to 3 axes, and then its channels. */
  shape: Shape;
  /** Of each stage, from the finest grid to the coarsest. Default `[16, 32]`. */
  channels?: readonly number[];
  /** Along every axis. Default 4, with which a stride of 2 covers all points evenly. */
  kernelSize?: number;
  /** Default `'silu'`. */
  activation?: ActivationName | ActivationFunction;
  /** Default 0. */
  key?: KeyLike;
}

export type ConvEncoderOptions = CodingOptions & { outSize: number };
export type ConvDecoderOptions = CodingOptions & { inSize: number };

abstract class Coding extends Module {
  readonly stages: readonly Module[];
  readonly linear: Linear;
  readonly activation: ActivationName | ActivationFunction;
  readonly shape: Shape;
  /** The shape after the last halving. */
  readonly coarse: Shape;

  protected constructor(
    owner: string,
    options: CodingOptions & { inSize?: number; outSize?: number },
    end: 'inSize' | 'outSize',
  ) {
    super();
    checkOptions(owner, options, ['shape', 'channels', 'kernelSize', 'activation', 'key', end]);
    const { shape, channels = [16, 32], kernelSize: length = 4 } = options;
    if (!Array.isArray(shape) || shape.length < 2 || shape.length > 4)
      throw invalidOption(`${owner}: shape`, 'a grid and its channels, such as [32, 32, 1]', shape);
    if (!Array.isArray(channels) || channels.length === 0)
      throw invalidOption(`${owner}: channels`, 'a list of one or more', channels);
    const lengths = (shape as unknown[]).map((each) => checkInteger(`${owner}: shape`, each, 1));
    const widths = [
      lengths.at(-1)!,
      ...(channels as unknown[]).map((each) => checkInteger(`${owner}: channels`, each, 1)),
    ];
    const [grid, keys] = [lengths.slice(0, -1), split(toKey(owner, options.key ?? 0), widths.length)];
    const stage = (key: Key, at: number): Module => {
      const common = { kernelSize: grid.map(() => length), stride: 2, key };
      return end === 'outSize'
        ? new Conv({ ...common, inSize: widths[at], outSize: widths[at + 1] })
        : new ConvTranspose({ ...common, inSize: widths.at(-1 - at)!, outSize: widths.at(-2 - at)! });
    };
    const coarse = [...grid.map((each) => Math.ceil(each / 2 ** channels.length)), widths.at(-1)!];
    const sizes = {
      inSize: sizeOf(coarse),
      outSize: sizeOf(coarse),
      [end]: checkInteger(`${owner}: ${end}`, options[end], 1),
    };
    this.stages = keys.slice(1).map(stage);
    this.linear = new Linear({ ...sizes, weightInit: 'lecunNormal', key: keys[0] });
    this.activation = checkActivation(`${owner}: activation`, options.activation ?? 'silu');
    [this.shape, this.coarse] = [lengths, coarse];
  }
}

/** Maps `[..., ...shape]` to `[..., outSize]`. For a `VAE`, that is twice the latent size. */
export class ConvEncoder extends Coding {
  constructor(options: ConvEncoderOptions) {
    super('ConvEncoder', options, 'outSize');
    checkOnlyOptions(new.target, arguments);
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    return tf.tidy(() => {
      const [input, { length }] = [toTensor(x, 'The input'), this.shape];
      if (!sameShape(input.shape.slice(-length), this.shape))
        throw new SurrofitError(
          'SHAPE_MISMATCH',
          `The input has shape ${showShape(input.shape)}, but this ConvEncoder takes fields of ${showShape(this.shape)}.`,
        );
      const coarse = this.stages.reduce(
        (y, stage) => activate(this.activation, stage.call(y, context) as Tensor),
        input,
      );
      return this.linear.call(coarse.reshape([...coarse.shape.slice(0, -length), sizeOf(this.coarse)]), context);
    });
  }
}

/** Maps `[..., inSize]` to `[..., ...shape]`. */
export class ConvDecoder extends Coding {
  constructor(options: ConvDecoderOptions) {
    super('ConvDecoder', options, 'inSize');
    checkOnlyOptions(new.target, arguments);
  }

  call(z: TensorLike, context?: CallContext): Tensor {
    return tf.tidy(() => {
      const flat = this.linear.call(z, context);
      const batch = flat.shape.slice(0, -1);
      const fine = this.stages.reduce<Tensor>(
        (y, stage) => stage.call(activate(this.activation, y), context) as Tensor,
        flat.reshape([...batch, ...this.coarse]),
      );
      return fine.slice(0, [...batch, ...this.shape]);
    });
  }
}

registerModule(ConvEncoder, 'surrofit.ConvEncoder');
registerModule(ConvDecoder, 'surrofit.ConvDecoder');
