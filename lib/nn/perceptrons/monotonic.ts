import type { TensorLike } from '../../array/arrays.js';
import { range } from '../../array/shape.js';
import { invalidOption } from '../../base/checks.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { features, type Size, widthOf } from '../inputs.js';
import { InputSplitLinear, Linear } from '../layers/linear.js';
import { type CallContext, registerBuiltIns } from '../module.js';
import { NonNegative } from '../wrappers/built-in.js';
import { activate, Network, NETWORK_OPTIONS } from './network.js';
import { monotonicInitializers } from './non-negative.js';

const MONOTONIC_OPTIONS = {
  ...NETWORK_OPTIONS,
  /** For each input: 1 if the outputs are non-decreasing in it, −1 if non-increasing, and 0 if free. By default all are 1. */
  signs: is.checkedLater<readonly number[]>(),
};

export type MonotonicMLPOptions = OptionsOf<typeof MONOTONIC_OPTIONS>;

/** The indices of the inputs that have a sign, and of the free inputs. An empty group is left out. */
function groupsOf(signs: readonly number[]): number[][] {
  return [true, false]
    .map((isSigned) => range(signs.length).filter((index) => (signs[index] !== 0) === isSigned))
    .filter((group) => group.length > 0);
}

/**
 * A network whose every output is monotonic in each input that has a sign. Every other neuron uses the activation's
 * mirror image, −f(−x), so that it can bend both ways (Runje and Shankaranarayana, 2023).
 */
export class MonotonicMLP extends Network<readonly [InputSplitLinear, ...Linear[]]> {
  readonly inSize: Size;
  readonly signs: readonly number[];

  constructor(options: MonotonicMLPOptions) {
    const settings = readOptions('MonotonicMLP', MONOTONIC_OPTIONS, options);
    const count = widthOf(settings.inSize);
    const { weightInit, widthSizes, signs = new Array<number>(count).fill(1) } = settings;
    const isSign = (sign: unknown): boolean => sign === 1 || sign === -1 || sign === 0;
    if (!Array.isArray(signs) || signs.length !== count || !signs.every(isSign) || !signs.some(Boolean))
      throw invalidOption('MonotonicMLP: signs', `an array of ${count} values from 1, -1 and 0, not all 0`, signs);
    const inSizes = groupsOf(signs).map((group) => group.length);
    super('MonotonicMLP', settings, ['nonDecreasing'], ({ inSize, ...plan }, index) => {
      const { nonNegativeInput, freeInput, hidden } = monotonicInitializers(weightInit, index, widthSizes.length);
      if (index > 0) return new Linear({ ...plan, inSize, weightInit: hidden, weightWrap: NonNegative });
      const inits = [nonNegativeInput, freeInput].slice(0, inSizes.length);
      const wraps = [NonNegative, null].slice(0, inSizes.length);
      return new InputSplitLinear({ ...plan, inSizes, weightInit: inits, weightWrap: wraps });
    });
    this.inSize = settings.inSize;
    this.signs = [...(signs as number[])];
  }

  get outSize(): Size {
    return this.layers.at(-1)!.outSize;
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    const [first, ...rest] = this.layers;
    return tf.tidy(() => {
      const factors = this.signs.map((sign) => sign || 1);
      const signed = tf.mul(features(x, this.inSize), factors);
      const groups = groupsOf(this.signs);
      const inputs = groups.length === 1 ? [signed] : groups.map((group) => tf.gather(signed, group, signed.rank - 1));
      let y = first.call(inputs, context);
      for (const [index, layer] of rest.entries()) {
        const mirror = range(y.shape.at(-1)!).map((neuron) => (neuron % 2 === 0 ? 1 : -1));
        y = layer.call(tf.mul(activate(this.activation, tf.mul(y, mirror), index), mirror), context);
      }
      return activate(this.finalActivation, y);
    });
  }
}

registerBuiltIns({ MonotonicMLP });
