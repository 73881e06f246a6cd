import { checkOnlyOptions, warnIfIgnored } from '../../host/arguments.js';
import { checkOptions, invalidOption } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import type { TensorLike } from '../../array/arrays.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Size } from '../inputs.js';
import { Linear } from '../layers/linear.js';
import { type CallContext, Module } from '../module.js';
import {
  activate,
  type Activations,
  makeActivations,
  makeLayers,
  NETWORK_OPTIONS,
  type NetworkOptions,
} from './network.js';
import type { Wrap } from '../parameter.js';

export interface MLPOptions extends NetworkOptions {
  weightWrap?: Wrap;
  biasWrap?: Wrap;
}

export const MLP_OPTIONS = [...NETWORK_OPTIONS, 'weightWrap', 'biasWrap'] as const;

/** A multi-layer perceptron, from `[..., inSize]` to `[..., outSize]`. */
export class MLP extends Module {
  readonly layers: readonly Linear[];
  readonly activation: Activations;
  readonly finalActivation: Activations;

  constructor(options: MLPOptions) {
    super();
    checkOnlyOptions(new.target, arguments);
    checkOptions('MLP', options, MLP_OPTIONS);
    const { weightInit, weightWrap, biasWrap } = options;
    this.layers = makeLayers(
      'MLP',
      options,
      (plan) => new Linear({ ...plan, weightInit, weightWrap, biasWrap: plan.useBias ? biasWrap : null }),
    );
    if (this.layers.every(({ bias }) => !bias)) warnIfIgnored('MLP', options, ['biasWrap'], 'without a bias');
    [this.activation, this.finalActivation] = makeActivations('MLP', options);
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
      // A layer may have been replaced by one that does not tell its sizes, or be tied.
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

registerModule(MLP, 'surrofit.MLP');
