import type { TensorLike } from '../../array/arrays.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { asFloat } from '../../tensor/ops.js';
import { bernoulli, foldIn } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { randomLayerIndex } from '../calls/call-frames.js';
import { checkContext, missingKey } from '../calls/context.js';
import { features, toFloats } from '../inputs.js';
import { type CallContext, Module, registerBuiltIns } from '../module.js';
import { checkFields, constructorOptions } from '../options.js';
import { affine, DenseLayer, LINEAR_OPTIONS, replaceLinear } from './linear.js';

const DROPOUT_OPTIONS = {
  /** The probability that a value is dropped. */
  rate: is.number('at least 0 and below 1').required(),
};

const DROP_CONNECT_OPTIONS = { ...LINEAR_OPTIONS, ...DROPOUT_OPTIONS };

export type DropoutOptions = OptionsOf<typeof DROPOUT_OPTIONS>;
export type DropConnectLinearOptions = OptionsOf<typeof DROP_CONNECT_OPTIONS>;

/** Inverted dropout: in training or sampling, zeroes values at the layer's rate, and scales up the rest to keep the mean. */
function applyDropout(values: Tensor, layer: Module & DropoutOptions, context?: CallContext): Tensor {
  if (layer.rate === 0) return values;
  const { key, training, sample } = checkContext(layer.constructor.name, context);
  if (!(training || sample)) return values;
  if (key === undefined) throw missingKey(layer, 'its mask', 'training');
  const isKept = bernoulli(foldIn(key, randomLayerIndex(layer)), 1 - layer.rate, values.shape);
  return tf.mul(values, tf.mul(asFloat(isKept), 1 / (1 - layer.rate)));
}

/** Drops elements of its input (Srivastava et al., 2014). */
export class Dropout extends Module {
  readonly rate: number;

  constructor(options: DropoutOptions) {
    super();
    this.rate = readOptions('Dropout', DROPOUT_OPTIONS, options).rate;
  }

  override validate(): void {
    checkFields(this, DROPOUT_OPTIONS, ['rate']);
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    return tf.tidy(() => tf.clone(applyDropout(toFloats(x), this, context)));
  }
}

/** A linear layer that drops weights (Wan et al., 2013). All rows of a call share the mask. */
export class DropConnectLinear extends DenseLayer {
  readonly rate: number;

  constructor(options: DropConnectLinearOptions) {
    const settings = constructorOptions(new.target, DROP_CONNECT_OPTIONS, options, arguments);
    super('DropConnectLinear', settings);
    this.rate = settings.rate;
  }

  override validate(): void {
    checkFields(this, DROPOUT_OPTIONS, ['rate']);
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    return tf.tidy(() =>
      affine([features(x, this.inSize)], [applyDropout(this.weight as Tensor, this, context)], this.bias, this.outSize),
    );
  }
}

/** `model` with each `Linear` layer replaced by a `DropConnectLinear` that has the same weights. */
export function toDropConnect<Model>(model: Model, options: DropoutOptions): Model {
  const { rate } = readOptions('toDropConnect', DROPOUT_OPTIONS, options);
  return replaceLinear('toDropConnect', model, DropConnectLinear, () => ({ rate }));
}

registerBuiltIns({ Dropout, DropConnectLinear });
