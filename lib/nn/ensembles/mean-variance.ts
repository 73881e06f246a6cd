import { checkOnlyOptions } from '../../host/arguments.js';
import { checkNumber, checkOptions } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import type { TensorLike } from '../../array/arrays.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { checkSize, type Size } from '../inputs.js';
import { MLP, MLP_OPTIONS, type MLPOptions } from '../perceptrons/mlp.js';
import { type CallContext, Module } from '../module.js';

export interface MeanVarianceOptions extends Omit<MLPOptions, 'widthSizes' | 'finalActivation'> {
  /** By default there are no hidden layers, which makes it a head for a network of your own. */
  widthSizes?: readonly number[];
  /** Default 1e-6. */
  minVariance?: number;
}

/** Maps `[..., inSize]` to `{ mean, variance }`, both `[..., outSize]`. The variance is a softplus, so it cannot blow up as an exponential does. */
export class MeanVariance extends Module {
  readonly mlp: MLP;
  readonly outSize: Size;
  readonly minVariance: number;

  constructor(options: MeanVarianceOptions) {
    super();
    checkOnlyOptions(new.target, arguments);
    checkOptions('MeanVariance', options, [...MLP_OPTIONS.filter((name) => name !== 'finalActivation'), 'minVariance']);
    const { outSize, minVariance = 1e-6, widthSizes = [], weightInit = 'lecunNormal', ...rest } = options;
    this.mlp = new MLP({ ...rest, widthSizes, weightInit, outSize: 2 * checkSize('MeanVariance: outSize', outSize) });
    this.outSize = outSize;
    this.minVariance = checkNumber('MeanVariance: minVariance', minVariance, 'a positive number');
  }

  call(x: TensorLike, context?: CallContext): { mean: Tensor; variance: Tensor } {
    return tidyTree(() => {
      const both = this.mlp.call(x, context);
      const [mean, raw] = this.outSize === 'scalar' ? tf.unstack(both, -1) : tf.split(both, 2, -1);
      return { mean, variance: tf.add(tf.softplus(raw), this.minVariance) };
    });
  }
}

registerModule(MeanVariance, 'surrofit.MeanVariance');
