import { SurrofitError } from '../base/errors.js';
import { checkBoolean, checkOptions, invalidOption } from '../base/options.js';
import { type TensorLike, toTensor } from '../data/arrays.js';
import { registerModule } from '../store/registry.js';
import { type KeyLike, toKey } from '../tensor/key.js';
import { asFloat } from '../tensor/ops.js';
import { split } from '../tensor/random.js';
import { showShape, sizeOf } from '../tensor/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { initialize, type Initializer } from './initializers.js';
import { type CallContext, Module } from './module.js';

/** The length of the last axis, or `'scalar'` for values that have no such axis. */
export type Size = number | 'scalar';

export interface LinearOptions {
  inSize: Size;
  outSize: Size;
  /** Default `'heNormal'`. */
  weightInit?: Initializer;
  /** Default `'zeros'`. */
  biasInit?: Initializer;
  /** Default true. */
  useBias?: boolean;
  /** Default 0. */
  key?: KeyLike;
}

/** The number of values that `size` stands for. */
export function checkSize(where: string, size: Size): number {
  if (size === 'scalar') return 1;
  if (Number.isInteger(size) && size > 0) return size;
  throw invalidOption(where, 'a positive integer or "scalar"', size);
}

/** Maps `[..., inSize]` to `[..., outSize]`, as x·W + b. */
export class Linear extends Module {
  /** `[inSize, outSize]`, where `'scalar'` counts as 1. */
  readonly weight: Tensor;
  readonly bias: Tensor | null;
  readonly inSize: Size;
  readonly outSize: Size;

  constructor(options: LinearOptions) {
    super();
    checkOptions('Linear', options, ['inSize', 'outSize', 'weightInit', 'biasInit', 'useBias', 'key']);
    const { inSize, outSize, weightInit = 'heNormal', biasInit = 'zeros', useBias = true, key = 0 } = options;
    const fans = { fanIn: checkSize('Linear: inSize', inSize), fanOut: checkSize('Linear: outSize', outSize) };
    checkBoolean('Linear: useBias', useBias);
    const draw = (index: number, where: string, initializer: Initializer, shape: number[]): Tensor =>
      tf.tidy(() => initialize(where, initializer, split(toKey('Linear', key))[index], shape, fans));
    this.weight = draw(0, 'weightInit', weightInit, [fans.fanIn, fans.fanOut]);
    this.bias = useBias ? draw(1, 'biasInit', biasInit, [fans.fanOut]) : null;
    this.inSize = inSize;
    this.outSize = outSize;
  }

  call(x: TensorLike, context?: CallContext): Tensor;
  call(x: TensorLike): Tensor {
    return tf.tidy(() => {
      const input = asFloat(toTensor(x, 'The input'));
      if (this.inSize !== 'scalar' && input.shape.at(-1) !== this.inSize) {
        const hint = this.inSize === 1 ? ' For inputs with no feature axis, use inSize: "scalar".' : '';
        throw new SurrofitError(
          'SHAPE_MISMATCH',
          `The input has shape ${showShape(input.shape)}, but a layer with inSize ${this.inSize} takes [..., ${this.inSize}].${hint}`,
        );
      }
      const batch = this.inSize === 'scalar' ? input.shape : input.shape.slice(0, -1);
      const product = tf.matMul(tf.reshape(input, [sizeOf(batch), this.weight.shape[0]]), this.weight);
      const output = this.bias ? tf.add(product, this.bias) : product;
      return tf.reshape(output, this.outSize === 'scalar' ? batch : [...batch, this.outSize]);
    });
  }
}

registerModule(Linear, 'surrofit.Linear');
