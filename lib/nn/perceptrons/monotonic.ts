import { checkOptions, invalidOption } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import type { TensorLike } from '../../array/arrays.js';
import { range } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { checkSize, features, type Size } from '../inputs.js';
import { InputSplitLinear, Linear } from '../layers/linear.js';
import { type CallContext, Module } from '../module.js';
import {
  activate,
  type Activations,
  makeActivations,
  makeLayers,
  NETWORK_OPTIONS,
  type NetworkOptions,
} from './network.js';
import { monotonicInitializers } from './non-negative.js';
import { NonNegative } from '../wrappers/built-in.js';

export interface MonotonicMLPOptions extends NetworkOptions {
  /** For each input: 1 if the outputs never fall as it grows, −1 if they never rise, and 0 if they are free. Default all 1. */
  signs?: readonly number[];
}

/** The inputs that have a sign and those that have none, by position, without a group that is empty. */
function groupsOf(signs: readonly number[]): number[][] {
  return [true, false]
    .map((isSigned) => range(signs.length).filter((index) => (signs[index] !== 0) === isSigned))
    .filter((group) => group.length > 0);
}

/**
 * A network whose every output is monotonic in each input that has a sign. Every other neuron uses the activation's
 * mirror image, −f(−x), so that it can bend both ways (Runje and Shankaranarayana, 2023).
 */
export class MonotonicMLP extends Module {
  readonly layers: readonly [InputSplitLinear, ...Linear[]];
  readonly activation: Activations;
  readonly finalActivation: Activations;
  readonly inSize: Size;
  readonly signs: readonly number[];

  constructor(options: MonotonicMLPOptions) {
    super();
    checkOptions('MonotonicMLP', options, [...NETWORK_OPTIONS, 'signs']);
    const count = checkSize('MonotonicMLP: inSize', options.inSize);
    const { weightInit = 'heNormal', signs = new Array<number>(count).fill(1) } = options;
    if (
      !Array.isArray(signs) ||
      signs.length !== count ||
      !signs.every((sign) => sign === 1 || sign === -1 || sign === 0) ||
      !signs.some(Boolean)
    ) {
      throw invalidOption('MonotonicMLP: signs', `an array of ${count} values from 1, -1 and 0, not all 0`, signs);
    }
    const inSizes = groupsOf(signs).map((group) => group.length);
    const [first, ...rest] = makeLayers('MonotonicMLP', options, ({ inSize, ...plan }, index) => {
      const { nonNegativeInput, freeInput, hidden } = monotonicInitializers(
        weightInit,
        index,
        options.widthSizes.length,
      );
      if (index > 0) return new Linear({ ...plan, inSize, weightInit: hidden, weightWrap: NonNegative });
      const [inits, wraps] = [
        [nonNegativeInput, freeInput].slice(0, inSizes.length),
        [NonNegative, null].slice(0, inSizes.length),
      ];
      return new InputSplitLinear({ ...plan, inSizes, weightInit: inits, weightWrap: wraps });
    });
    this.layers = [first as InputSplitLinear, ...(rest as Linear[])];
    [this.activation, this.finalActivation] = makeActivations('MonotonicMLP', options, ['nonDecreasing']);
    this.inSize = options.inSize;
    this.signs = [...(signs as number[])];
  }

  get outSize(): Size {
    return this.layers.at(-1)!.outSize;
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    const [first, ...rest] = this.layers;
    return tf.tidy(() => {
      const signed = tf.mul(
        features(x, this.inSize),
        this.signs.map((sign) => sign || 1),
      );
      const groups = groupsOf(this.signs);
      const inputs = groups.length === 1 ? [signed] : groups.map((group) => tf.gather(signed, group, signed.rank - 1));
      const last = rest.reduce(
        (y, layer, index) => {
          const mirror = range(y.shape.at(-1)!).map((neuron) => (neuron % 2 === 0 ? 1 : -1));
          return layer.call(tf.mul(activate(this.activation, tf.mul(y, mirror), index), mirror), context);
        },
        first.call(inputs, context),
      );
      return activate(this.finalActivation, last);
    });
  }
}

registerModule(MonotonicMLP, 'surrofit.MonotonicMLP');
