import type { TensorLike } from '../../array/arrays.js';
import { invalidOption } from '../../base/checks.js';
import type { OptionsOf } from '../../base/options.js';
import { warnIfIgnored } from '../../host/arguments.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Size } from '../inputs.js';
import { Linear, LINEAR_OPTIONS } from '../layers/linear.js';
import { type CallContext, registerBuiltIns } from '../module.js';
import { constructorOptions } from '../options.js';
import { activate, Network, NETWORK_OPTIONS } from './network.js';

export const MLP_OPTIONS = { ...LINEAR_OPTIONS, ...NETWORK_OPTIONS };

export type MLPOptions = OptionsOf<typeof MLP_OPTIONS>;

/** A multi-layer perceptron, from `[..., inSize]` to `[..., outSize]`. */
export class MLP extends Network<readonly Linear[]> {
  constructor(options: MLPOptions) {
    const settings = constructorOptions(new.target, MLP_OPTIONS, options, arguments);
    const { weightInit, weightWrap, biasWrap } = settings;
    super('MLP', settings, [], (plan) => {
      return new Linear({ ...plan, weightInit, weightWrap, biasWrap: plan.useBias ? biasWrap : null });
    });
    if (this.layers.every(({ bias }) => !bias)) warnIfIgnored('MLP', options, ['biasWrap'], 'without a bias');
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
      let y = first.call(x, context);
      for (const [index, layer] of rest.entries()) y = layer.call(activate(this.activation, y, index), context);
      return activate(this.finalActivation, y);
    });
  }
}

registerBuiltIns({ MLP });
