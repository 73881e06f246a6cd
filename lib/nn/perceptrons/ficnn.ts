import { type TensorLike, toTensor } from '../../array/arrays.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Size } from '../inputs.js';
import { InputSplitLinear, Linear } from '../layers/linear.js';
import { type CallContext, registerBuiltIns } from '../module.js';
import { NonNegative } from '../wrappers/built-in.js';
import { activate, Network, NETWORK_OPTIONS } from './network.js';
import { monotonicInitializers, nonNegativeInit } from './non-negative.js';

const FICNN_OPTIONS = {
  ...NETWORK_OPTIONS,
  /** Whether every layer also sees the input. Default true. */
  usePassthrough: is.boolean.default(true),
  /** Whether the outputs are also non-decreasing in every input. Default false. */
  nonDecreasing: is.boolean.default(false),
};

export type FICNNOptions = OptionsOf<typeof FICNN_OPTIONS>;

/** A fully input-convex network (Amos, Xu and Kolter, 2017): each output is a convex function of the input. */
export class FICNN extends Network<readonly [Linear, ...(Linear | InputSplitLinear)[]]> {
  constructor(options: FICNNOptions) {
    const settings = readOptions('FICNN', FICNN_OPTIONS, options);
    const { weightInit, widthSizes, usePassthrough, nonDecreasing } = settings;
    const inputWrap = nonDecreasing ? NonNegative : null;
    super('FICNN', settings, ['convex', 'nonDecreasing'], ({ inSize, ...plan }, index) => {
      const monotonic = nonDecreasing ? monotonicInitializers(weightInit, index, widthSizes.length) : undefined;
      const inputInit = monotonic?.nonNegativeInput ?? weightInit;
      const hiddenInit = monotonic?.hidden ?? nonNegativeInit;
      if (index === 0) return new Linear({ ...plan, inSize, weightInit: inputInit, weightWrap: inputWrap });
      if (!usePassthrough) return new Linear({ ...plan, inSize, weightInit: hiddenInit, weightWrap: NonNegative });
      const weights = { weightInit: [hiddenInit, inputInit], weightWrap: [NonNegative, inputWrap] };
      return new InputSplitLinear({ ...plan, ...weights, inSizes: [inSize, settings.inSize] });
    });
  }

  get inSize(): Size {
    return this.layers[0].inSize;
  }

  get outSize(): Size {
    return this.layers.at(-1)!.outSize;
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    const [first, ...rest] = this.layers;
    return tf.tidy(() => {
      const input = toTensor(x, 'The input');
      let y = first.call(input, context);
      for (const [index, layer] of rest.entries()) {
        const z = activate(this.activation, y, index);
        y = layer instanceof InputSplitLinear ? layer.call([z, input], context) : layer.call(z, context);
      }
      return activate(this.finalActivation, y);
    });
  }
}

registerBuiltIns({ FICNN });
