import { type OptionsOf, readOptions } from '../../base/options.js';
import { registerBuiltIns } from '../../nn/module.js';
import type { Parameter } from '../../nn/wrappers/wrapper.js';
import { uniform } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { asParameter, broadcastShape, errorIf, parameterOption } from '../parameters.js';
import { refineTails } from '../special.js';
import { Distribution, type Formulas } from './distribution.js';

const UNIFORM_OPTIONS = {
  /** The lower bound. Default 0. */
  low: parameterOption.orNull().default(0),
  /** The upper bound. Default 1. */
  high: parameterOption.orNull().default(1),
};

export class Uniform extends Distribution {
  readonly low: Parameter;
  readonly high: Parameter;

  constructor(options: OptionsOf<typeof UNIFORM_OPTIONS> = {}) {
    super();
    const { low, high } = readOptions('Uniform', UNIFORM_OPTIONS, options);
    this.low = asParameter('Uniform', 'low', low);
    this.high = asParameter('Uniform', 'high', high);
    this.check();
  }

  /** @internal */
  formulas(): Formulas<[Tensor, Tensor]> {
    const low = this.low as Tensor;
    const high = this.high as Tensor;
    const batchShape = broadcastShape('Uniform', low.shape, high.shape);
    const width = errorIf(high.sub(low), (each) => each.lessEqual(0), 'Uniform: high must be above low.');
    const quantile = (p: Tensor, q = tf.sub(1, p)): Tensor =>
      tf.where(p.less(0.5), low.add(width.mul(p)), high.sub(width.mul(q)));
    const logFraction = (length: Tensor): Tensor => tf.where(length.lessEqual(0), -Infinity, length.div(width).log());
    return {
      batchShape,
      draw: (key, shape) => quantile(uniform(key, shape)),
      logProb: (x) => tf.where(x.less(low).logicalOr(x.greater(high)), -Infinity, width.log().neg()),
      tails: (x) => refineTails([logFraction(x.sub(low)), logFraction(high.sub(x))]),
      quantile,
      mean: () => low.add(width.mul(0.5)),
      variance: () => width.square().div(12),
      stddev: () => width.div(Math.sqrt(12)),
      entropy: () => width.log(),
      parameters: [low, high],
      divergence: ([from, to]) =>
        tf.where(low.less(from).logicalOr(high.greater(to)), Infinity, to.sub(from).div(width).log()),
    };
  }
}

registerBuiltIns({ Uniform });
