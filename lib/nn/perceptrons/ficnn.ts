import { checkBoolean, checkOptions } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Size } from '../inputs.js';
import { InputSplitLinear, Linear } from '../layers/linear.js';
import { type CallContext, Module } from '../module.js';
import {
  activate,
  type Activations,
  makeActivations,
  makeLayers,
  NETWORK_OPTIONS,
  type NetworkOptions,
} from './network.js';
import { monotonicInitializers, nonNegativeInit } from './non-negative.js';
import { NonNegative } from '../wrappers/built-in.js';

export interface FICNNOptions extends NetworkOptions {
  /** Whether every layer also sees the input. Default true. */
  usePassthrough?: boolean;
  /** Whether the outputs also never fall as an input grows. Default false. */
  nonDecreasing?: boolean;
}

/** A fully input-convex network (Amos, Xu and Kolter, 2017): each output is a convex function of the input. */
export class FICNN extends Module {
  readonly layers: readonly [Linear, ...(Linear | InputSplitLinear)[]];
  readonly activation: Activations;
  readonly finalActivation: Activations;

  constructor(options: FICNNOptions) {
    super();
    checkOptions('FICNN', options, [...NETWORK_OPTIONS, 'usePassthrough', 'nonDecreasing']);
    const { weightInit = 'heNormal', usePassthrough = true, nonDecreasing = false } = options;
    checkBoolean('FICNN: usePassthrough', usePassthrough);
    checkBoolean('FICNN: nonDecreasing', nonDecreasing);
    const inputWrap = nonDecreasing ? NonNegative : null;
    const [first, ...rest] = makeLayers('FICNN', options, ({ inSize, ...plan }, index) => {
      const monotonic = nonDecreasing ? monotonicInitializers(weightInit, index, options.widthSizes.length) : undefined;
      const inputInit = monotonic?.nonNegativeInput ?? weightInit;
      const hiddenInit = monotonic?.hidden ?? nonNegativeInit;
      if (index === 0) return new Linear({ ...plan, inSize, weightInit: inputInit, weightWrap: inputWrap });
      if (!usePassthrough) return new Linear({ ...plan, inSize, weightInit: hiddenInit, weightWrap: NonNegative });
      const weights = { weightInit: [hiddenInit, inputInit], weightWrap: [NonNegative, inputWrap] };
      return new InputSplitLinear({ ...plan, ...weights, inSizes: [inSize, options.inSize] });
    });
    this.layers = [first as Linear, ...rest];
    [this.activation, this.finalActivation] = makeActivations('FICNN', options, ['convex', 'nonDecreasing']);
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
      const last = rest.reduce(
        (y, layer, index) => {
          const z = activate(this.activation, y, index);
          return layer instanceof InputSplitLinear ? layer.call([z, input], context) : layer.call(z, context);
        },
        first.call(input, context),
      );
      return activate(this.finalActivation, last);
    });
  }
}

registerModule(FICNN, 'surrofit.FICNN');
