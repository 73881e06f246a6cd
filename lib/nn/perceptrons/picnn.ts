import type { TensorLike } from '../../array/arrays.js';
import { type OptionsOf, readOptions } from '../../base/options.js';
import { split } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { varianceScaling } from '../initializers.js';
import { checkSameBatch, features, type Size, stateAndInput, widthOf } from '../inputs.js';
import { InputSplitLinear, Linear } from '../layers/linear.js';
import { type CallContext, registerBuiltIns } from '../module.js';
import { sizeOption } from '../options.js';
import { NonNegative } from '../wrappers/built-in.js';
import { activate, Network, NETWORK_OPTIONS } from './network.js';
import { nonNegativeInit } from './non-negative.js';

const PICNN_OPTIONS = {
  ...NETWORK_OPTIONS,
  /** The size of `u`, the input in which the network need not be convex. */
  freeSize: sizeOption.required(),
};

export type PICNNOptions = OptionsOf<typeof PICNN_OPTIONS>;

interface Layer {
  /** The convex path. It takes [x, u] in the first layer, and [x, u, z] after that, where z is the last layer's output. */
  readonly convex: InputSplitLinear;
  /** The gates compute factors on x and on z from u. */
  readonly inputGate: Linear;
  readonly hiddenGate: Linear | null;
  /** The unconstrained path, which computes the next u. */
  readonly free: Linear | null;
}

/** Gates start close to constant. */
const GATE = { weightInit: varianceScaling({ scale: 0.1 }), biasInit: 'ones' } as const;

/** A partially input-convex network (Amos, Xu and Kolter, 2017): `call({ x, u })` is convex in `x`, for every `u`. */
export class PICNN extends Network<readonly Layer[]> {
  readonly inSize: Size;
  readonly freeSize: Size;

  constructor(options: PICNNOptions) {
    const settings = readOptions('PICNN', PICNN_OPTIONS, options);
    const { weightInit, widthSizes, freeSize } = settings;
    const xSize = widthOf(settings.inSize);
    super('PICNN', settings, ['convex', 'nonDecreasing'], ({ inSize: width, key, ...plan }, index): Layer => {
      const keys = split(key, 4);
      const inSize = index === 0 ? widthOf(freeSize) : width;
      const count = index === 0 ? 2 : 3;
      return {
        convex: new InputSplitLinear({
          ...plan,
          inSizes: [xSize, inSize, width].slice(0, count),
          weightInit: [weightInit, weightInit, nonNegativeInit].slice(0, count),
          weightWrap: [null, null, NonNegative].slice(0, count),
          key: keys[0],
        }),
        inputGate: new Linear({ ...GATE, inSize, outSize: xSize, key: keys[1] }),
        hiddenGate: index === 0 ? null : new Linear({ ...GATE, inSize, outSize: width, key: keys[2] }),
        free: index === widthSizes.length ? null : new Linear({ ...plan, inSize, weightInit, key: keys[3] }),
      };
    });
    this.inSize = settings.inSize;
    this.freeSize = freeSize;
  }

  call(input: { x: TensorLike; u: TensorLike }, context?: CallContext): Tensor {
    const given = stateAndInput('PICNN', input, true);
    return tf.tidy(() => {
      const x = features(given.x, this.inSize, 'x');
      let u = features(given.u, this.freeSize, 'u', 'freeSize');
      checkSameBatch('PICNN', x, u);
      let y!: Tensor;
      this.layers.forEach(({ convex, inputGate, hiddenGate, free }, index) => {
        const hidden = hiddenGate
          ? [tf.mul(activate(this.activation, y, index - 1), tf.softplus(hiddenGate.call(u, context)))]
          : [];
        y = convex.call([tf.mul(x, inputGate.call(u, context)), u, ...hidden], context);
        if (free) u = activate(this.activation, free.call(u, context), index);
      });
      return activate(this.finalActivation, y);
    });
  }
}

registerBuiltIns({ PICNN });
