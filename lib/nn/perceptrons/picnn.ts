import { checkOptions } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import type { TensorLike } from '../../array/arrays.js';
import { split } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { varianceScaling } from '../initializers.js';
import { checkSameBatch, checkSize, features, type Size, statesAndInputs } from '../inputs.js';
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
import { nonNegativeInit } from './non-negative.js';
import { NonNegative } from '../wrappers/built-in.js';

export interface PICNNOptions extends NetworkOptions {
  /** The size of `u`, the input in which the network need not be convex. */
  freeSize: Size;
}

interface Layer {
  /** From [x, u] in the first layer, and from [x, u, z] after it. */
  readonly convex: InputSplitLinear;
  /** Factors on x and on z, from u. */
  readonly inputGate: Linear;
  readonly hiddenGate: Linear | null;
  /** The next u. */
  readonly free: Linear | null;
}

/** Gates start close to constant. */
const GATE = { weightInit: varianceScaling({ scale: 0.1 }), biasInit: 'ones' } as const;

/** A partially input-convex network (Amos, Xu and Kolter, 2017): `call({ x, u })` is convex in `x`, for every `u`. */
export class PICNN extends Module {
  readonly layers: readonly Layer[];
  readonly activation: Activations;
  readonly finalActivation: Activations;
  readonly inSize: Size;
  readonly freeSize: Size;

  constructor(options: PICNNOptions) {
    super();
    checkOptions('PICNN', options, [...NETWORK_OPTIONS, 'freeSize']);
    const { weightInit = 'heNormal' } = options;
    const [xSize, uSize] = [checkSize('PICNN: inSize', options.inSize), checkSize('PICNN: freeSize', options.freeSize)];
    this.layers = makeLayers('PICNN', options, ({ inSize: width, key, ...plan }, index): Layer => {
      const keys = split(key, 4);
      const [inSize, count] = index === 0 ? [uSize, 2] : [width, 3];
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
        free: index === options.widthSizes.length ? null : new Linear({ ...plan, inSize, weightInit, key: keys[3] }),
      };
    });
    [this.activation, this.finalActivation] = makeActivations('PICNN', options, ['convex', 'nonDecreasing']);
    this.inSize = options.inSize;
    this.freeSize = options.freeSize;
  }

  call(input: { x: TensorLike; u: TensorLike }, context?: CallContext): Tensor {
    const given = statesAndInputs('PICNN', input, true);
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

registerModule(PICNN, 'surrofit.PICNN');
