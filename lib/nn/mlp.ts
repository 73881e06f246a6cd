import { checkBoolean, checkInteger, checkOptions, invalidOption } from '../base/options.js';
import type { TensorLike } from '../data/arrays.js';
import { registerModule } from '../store/registry.js';
import { toKey } from '../tensor/key.js';
import { split } from '../tensor/random.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { tidyTree } from '../tree/tensors.js';
import { activate, type Activation, checkActivation } from './activations.js';
import { checkSize, Linear, type LinearOptions, type Size } from './linear.js';
import { type CallContext, Module } from './module.js';

export interface MLPOptions extends LinearOptions {
  /** The width of each hidden layer. */
  widthSizes: readonly number[];
  /** After each hidden layer. Default `'softplus'`. */
  activation?: Activation;
  /** After the last layer. Default `'identity'`. */
  finalActivation?: Activation;
  /** Whether the hidden layers have a bias. Default true. */
  useBias?: boolean;
  /** Whether the last layer has a bias. Default true. */
  useFinalBias?: boolean;
}

const OPTIONS = [
  'inSize',
  'outSize',
  'widthSizes',
  'activation',
  'finalActivation',
  'weightInit',
  'biasInit',
  'useBias',
  'useFinalBias',
  'key',
] as const;

/** A multi-layer perceptron, from `[..., inSize]` to `[..., outSize]`. */
export class MLP extends Module {
  readonly layers: readonly Linear[];
  readonly activation: Activation;
  readonly finalActivation: Activation;

  constructor(options: MLPOptions) {
    super();
    checkOptions('MLP', options, OPTIONS);
    const { inSize, outSize, widthSizes, weightInit, biasInit, useBias = true, useFinalBias = true, key = 0 } = options;
    checkSize('MLP: inSize', inSize);
    checkSize('MLP: outSize', outSize);
    if (!Array.isArray(widthSizes))
      throw invalidOption('MLP: widthSizes', 'an array of layer widths, such as [32, 32]', widthSizes);
    checkBoolean('MLP: useBias', useBias);
    checkBoolean('MLP: useFinalBias', useFinalBias);
    const widths = widthSizes.map((width, index) => checkInteger(`MLP: widthSizes[${index}]`, width, 1));
    const sizes: Size[] = [inSize, ...widths, outSize];
    this.activation = checkActivation('MLP: activation', options.activation ?? 'softplus');
    this.finalActivation = checkActivation('MLP: finalActivation', options.finalActivation ?? 'identity');
    this.layers = tidyTree(() =>
      split(toKey('MLP', key), sizes.length - 1).map(
        (key, index) =>
          new Linear({
            inSize: sizes[index],
            outSize: sizes[index + 1],
            weightInit,
            biasInit,
            useBias: index < widths.length ? useBias : useFinalBias,
            key,
          }),
      ),
    );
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
      const last = rest.reduce((y, layer) => layer.call(activate(this.activation, y), context), first.call(x, context));
      return activate(this.finalActivation, last);
    });
  }
}

registerModule(MLP, 'surrofit.MLP');
