import { checkOptions } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { asFloat } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { Module } from '../module.js';
import { declareRole } from '../sequences/routing.js';
import {
  checkWindow,
  type Padding,
  PADDINGS,
  type Patches,
  patchesOf,
  type Window,
  windowOf,
  type WindowOptions,
} from './windows.js';

/** By default the stride is the kernel's size, and the padding is `'valid'`. Added zeros have no part in the result. */
export type PoolOptions = Omit<WindowOptions, 'dilation'>;

abstract class Pooling extends Module implements Window {
  declare readonly kernelSize: readonly number[];
  declare readonly stride: readonly number[];
  declare readonly dilation: readonly number[];
  declare readonly padding: Padding;

  constructor(options: PoolOptions) {
    super();
    const owner = new.target.name;
    checkOptions(owner, options, ['kernelSize', 'stride', 'padding']);
    const { stride = options.kernelSize } = options;
    Object.assign(
      this,
      windowOf(owner, { ...options, stride }, ['valid', 'same', 'circular', 'reflect', 'edge', 'causal']),
    );
  }

  override validate(): void {
    checkWindow(this.constructor.name, this, PADDINGS);
  }

  /** @internal */
  protected pooled(x: TensorLike, fill: number, reduce: (patches: Patches) => Tensor): Tensor {
    return tf.tidy(() => {
      const input = asFloat(toTensor(x, 'The input'));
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

declareRole([Pooling], { mixes: ({ kernelSize }, axes) => axes <= kernelSize.length });
registerModule(MaxPool, 'surrofit.MaxPool');
registerModule(AvgPool, 'surrofit.AvgPool');
