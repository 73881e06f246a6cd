import { type OptionsOf, readOptions } from '../../base/options.js';
import { registerBuiltIns } from '../../nn/module.js';
import type { Parameter } from '../../nn/wrappers/wrapper.js';
import { keepWhere } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { asParameter, parameterOption, positive } from '../parameters.js';
import { logComplement, openUniform } from '../special.js';
import { Distribution, type Formulas } from './distribution.js';

const EXPONENTIAL_OPTIONS = { rate: parameterOption.required() };

/** The exponential distribution, whose mean is 1/`rate`. */
export class Exponential extends Distribution {
  readonly rate: Parameter;

  constructor(options: OptionsOf<typeof EXPONENTIAL_OPTIONS>) {
    super();
    this.rate = asParameter('Exponential', 'rate', readOptions('Exponential', EXPONENTIAL_OPTIONS, options).rate);
    this.check();
  }

  /** @internal */
  formulas(): Formulas<Tensor> {
    const rate = positive('Exponential', 'rate', this.rate);
    const quantile = (p: Tensor, q = tf.sub(1, p)): Tensor =>
      tf.where(p.less(0.5), p.neg().log1p(), q.log()).neg().div(rate);
    return {
      batchShape: rate.shape,
      draw: (key, shape) => quantile(openUniform(key, shape)),
      logProb: (x) => tf.where(x.less(0), -Infinity, rate.log().sub(rate.mul(x))),
      tails(x) {
        const upper = rate.mul(x).neg();
        return [tf.where(x.greater(0), logComplement(upper), -Infinity), keepWhere(x.greater(0), upper)];
      },
      quantile,
      mean: () => rate.reciprocal(),
      mode: () => tf.scalar(0),
      variance: () => rate.reciprocal().square(),
      stddev: () => rate.reciprocal(),
      entropy: () => tf.sub(1, rate.log()),
      parameters: rate,
      divergence: (other) => other.div(rate).sub(1).sub(other.div(rate).log()),
    };
  }
}

registerBuiltIns({ Exponential });
