import type { TensorLike } from '../../array/arrays.js';
import { invalidOption } from '../../base/checks.js';
import { readOptions } from '../../base/options.js';
import { checkOnlyOptions, warnIfIgnored } from '../../host/arguments.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Size } from '../inputs.js';
import { Linear, LINEAR_OPTIONS, type LinearOptions } from '../layers/linear.js';
import { type CallContext, Module } from '../module.js';
import { registerBuiltIns } from '../register.js';
import {
  activate,
  type Activations,
  makeActivations,
  makeLayers,
  NETWORK_OPTIONS,
  type NetworkOptions,
} from './network.js';

export const MLP_OPTIONS = { ...LINEAR_OPTIONS, ...NETWORK_OPTIONS };

export type MLPOptions = NetworkOptions & Pick<LinearOptions, 'weightWrap' | 'biasWrap'>;

/** A multi-layer perceptron, from `[..., inSize]` to `[..., outSize]`. */
export class MLP extends Module {
  readonly layers: readonly Linear[];
  readonly activation: Activations;
  readonly finalActivation: Activations;

  constructor(options: MLPOptions) {
    super();
    checkOnlyOptions(new.target, arguments);
    const settings = readOptions('MLP', MLP_OPTIONS, options);
    const { weightInit, weightWrap, biasWrap } = settings;
    this.layers = makeLayers(
      'MLP',
      settings,
      (plan) => new Linear({ ...plan, weightInit, weightWrap, biasWrap: plan.useBias ? biasWrap : null }),
    );
    if (this.layers.every(({ bias }) => !bias)) warnIfIgnored('MLP', options, ['biasWrap'], 'without a bias');
    this.activation = makeActivations('MLP', settings, 'activation');
    this.finalActivation = makeActivations('MLP', settings, 'finalActivation');
  }

  get inSize(): Size {
    return this.layers[0].inSize;
  }

  get outSize(): Size {
    return this.layers.at(-1)!.outSize;
  }

  override validate(): void {
    this.layers.slice(1).forEach(({ inSize }, at) => {
      const { outSize } = this.layers[at];
      // A layer may have been replaced by one that has no sizes, or by a tie.
      if ((inSize ?? outSize) !== (outSize ?? inSize))
        throw invalidOption(`the inSize of layer ${at + 1}`, `${outSize}`, inSize);
    });
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    const [first, ...rest] = this.layers;
    return tf.tidy(() => {
      const last = rest.reduce(
        (y, layer, index) => layer.call(activate(this.activation, y, index), context),
        first.call(x, context),
      );
      return activate(this.finalActivation, last);
    });
  }
}

registerBuiltIns({ MLP });
