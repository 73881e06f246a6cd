import type { TensorLike } from '../../array/arrays.js';
import { is, type OptionsOf } from '../../base/options.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { type Size, widthOf } from '../inputs.js';
import { type CallContext, Module, registerBuiltIns } from '../module.js';
import { constructorOptions, omit } from '../options.js';
import { MLP, MLP_OPTIONS } from '../perceptrons/mlp.js';

const MEAN_VARIANCE_OPTIONS = {
  ...omit(MLP_OPTIONS, 'finalActivation'),
  /** The width of each hidden layer. Default `[]`, which makes the module a head for a network of your own. */
  widthSizes: MLP_OPTIONS.widthSizes.default([]),
  /** Draws the initial weights. Default `'lecunNormal'`. */
  weightInit: MLP_OPTIONS.weightInit.default('lecunNormal'),
  /** Added to the variance. Default 1e-6. */
  minVariance: is.number('a positive number').default(1e-6),
};

export type MeanVarianceOptions = OptionsOf<typeof MEAN_VARIANCE_OPTIONS>;

/** Maps `[..., inSize]` to `{ mean, variance }`, both `[..., outSize]`. The variance is a softplus, so it cannot blow up as an exponential does. */
export class MeanVariance extends Module {
  readonly mlp: MLP;
  readonly outSize: Size;
  readonly minVariance: number;

  constructor(options: MeanVarianceOptions) {
    super();
    const settings = constructorOptions(new.target, MEAN_VARIANCE_OPTIONS, options, arguments);
    const { outSize, minVariance, ...network } = settings;
    this.mlp = new MLP({ ...network, outSize: 2 * widthOf(outSize) });
    this.outSize = outSize;
    this.minVariance = minVariance;
  }

  call(x: TensorLike, context?: CallContext): { mean: Tensor; variance: Tensor } {
    return tidyTree(() => {
      const both = this.mlp.call(x, context);
      const [mean, raw] = this.outSize === 'scalar' ? tf.unstack(both, -1) : tf.split(both, 2, -1);
      return { mean, variance: tf.add(tf.softplus(raw), this.minVariance) };
    });
  }
}

registerBuiltIns({ MeanVariance });
