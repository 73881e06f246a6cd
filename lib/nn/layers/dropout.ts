import { checkOnlyOptions } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { checkNumber, checkOptions } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { asFloat } from '../../tensor/ops.js';
import { bernoulli, foldIn } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { drawerNumber } from '../calls/call-frames.js';
import { checkContext } from '../calls/context.js';
import { checkSize, features, type Size } from '../inputs.js';
import { affine, LAYER_OPTIONS, type LinearOptions, makeParameters } from './linear.js';
import { type CallContext, Module } from '../module.js';
import { replaceLinear } from './replace-linear.js';
import type { Parameter } from '../wrappers/wrapper.js';

export interface DropoutOptions {
  /** The probability that a value is dropped. */
  rate: number;
}

export interface DropConnectLinearOptions extends LinearOptions, DropoutOptions {}

const checkRate = (owner: string, { rate }: DropoutOptions): number =>
  checkNumber(`${owner}: rate`, rate, 'at least 0 and below 1');

/** In training or sampling, zeroes values at the layer's rate and scales up the others, so that the mean stays. */
function thinned(values: Tensor, layer: Module & DropoutOptions, context?: CallContext): Tensor {
  if (layer.rate === 0) return values;
  const { key, training, sample } = checkContext(layer.constructor.name, context);
  if (!(training || sample)) return values;
  if (key === undefined)
    throw new SurrofitError(
      'INVALID_OPTION',
      `${layer.constructor.name} needs a key to draw its mask: call(x, { key, training }).`,
    );
  const isKept = bernoulli(foldIn(key, drawerNumber(layer)), 1 - layer.rate, values.shape);
  return tf.mul(values, tf.mul(asFloat(isKept), 1 / (1 - layer.rate)));
}

/** Drops elements of its input (Srivastava et al., 2014). */
export class Dropout extends Module {
  readonly rate: number;

  constructor(options: DropoutOptions) {
    super();
    checkOptions('Dropout', options, ['rate']);
    this.rate = checkRate('Dropout', options);
  }

  override validate(): void {
    checkRate(this.constructor.name, this);
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    return tf.tidy(() => tf.clone(thinned(asFloat(toTensor(x, 'The input')), this, context)));
  }
}

/** A linear layer that drops weights (Wan et al., 2013). All rows of a call share the mask. */
export class DropConnectLinear extends Module {
  readonly weight: Parameter;
  readonly bias: Parameter | null;
  readonly inSize: Size;
  readonly outSize: Size;
  readonly rate: number;

  constructor(options: DropConnectLinearOptions) {
    super();
    checkOnlyOptions(new.target, arguments);
    const owner = 'DropConnectLinear';
    checkOptions(owner, options, ['inSize', 'rate', ...LAYER_OPTIONS]);
    [[this.weight], this.bias] = makeParameters(owner, [checkSize(`${owner}: inSize`, options.inSize)], options);
    ({ inSize: this.inSize, outSize: this.outSize } = options);
    this.rate = checkRate(owner, options);
  }

  override validate(): void {
    checkRate(this.constructor.name, this);
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    return tf.tidy(() =>
      affine([features(x, this.inSize)], [thinned(this.weight as Tensor, this, context)], this.bias, this.outSize),
    );
  }
}

/** `model` with each `Linear` layer as a `DropConnectLinear` of the same weights. */
export function toDropConnect<Model>(model: Model, options: DropoutOptions): Model {
  checkOptions('toDropConnect', options, ['rate']);
  const rate = checkRate('toDropConnect', options);
  return replaceLinear('toDropConnect', model, DropConnectLinear, () => ({ rate }));
}

registerModule(Dropout, 'surrofit.Dropout');
registerModule(DropConnectLinear, 'surrofit.DropConnectLinear');
