import type { TensorLike } from '../../array/arrays.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { toFloats } from '../inputs.js';
import { registerBuiltIns } from '../module.js';
import { oneOrList } from '../options.js';
import { declareMaskPolicy } from '../sequences/routing.js';
import { type Patches, patchesOf, WINDOW_OPTIONS, WindowLayer, windowOf } from './windows.js';

const POOL_OPTIONS = {
  /** One length for each axis of the grid, such as `[2, 2]`. */
  kernelSize: WINDOW_OPTIONS.kernelSize,
  /** The step between windows: a number, or one for each axis. By default `kernelSize`. */
  stride: oneOrList(is.integer(1)),
  /** What lies beyond the grid. Added zeros are left out of the result. Default `'valid'`. */
  padding: WINDOW_OPTIONS.padding.default('valid'),
};

export type PoolOptions = OptionsOf<typeof POOL_OPTIONS>;

abstract class Pooling extends WindowLayer {
  constructor(options: PoolOptions) {
    super();
    const { kernelSize, stride = kernelSize, padding } = readOptions(new.target.name, POOL_OPTIONS, options);
    Object.assign(this, windowOf(new.target.name, { kernelSize, stride, dilation: 1, padding }));
  }

  /** @internal */
  protected pooled(x: TensorLike, fill: number, reduce: (patches: Patches) => Tensor): Tensor {
    return tf.tidy(() => {
      const input = toFloats(x);
      const patches = patchesOf(this.constructor.name, input, this, { fill });
      return reduce(patches).reshape([...patches.shape, input.shape.at(-1)!]);
    });
  }
}

export class MaxPool extends Pooling {
  call(x: TensorLike): Tensor {
    return this.pooled(x, -Infinity, ({ values }) => values.max(2));
  }
}

export class AvgPool extends Pooling {
  call(x: TensorLike): Tensor {
    return this.pooled(x, 0, ({ values, counts }) => values.sum(2).div(tf.tensor(counts, [counts.length, 1])));
  }
}

declareMaskPolicy([Pooling], { mixes: ({ kernelSize }, axes) => axes <= kernelSize.length });
registerBuiltIns({ MaxPool, AvgPool });
