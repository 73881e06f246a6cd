import { checkOptions } from '../../base/checks.js';
import type { Parameter } from '../../nn/wrappers/wrapper.js';
import { registerModule } from '../../store/registry.js';
import { uniform } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { broadcastShape, parameter, type ParameterLike, unless } from '../parameters.js';
import { refined } from '../special.js';
import { Distribution, type Law } from './distribution.js';

export interface UniformOptions {
  /** Default 0. */
  low?: ParameterLike;
  /** Default 1. */
  high?: ParameterLike;
}

export class Uniform extends Distribution {
  readonly low: Parameter;
  readonly high: Parameter;

  constructor(options: UniformOptions = {}) {
    super();
    checkOptions('Uniform', options, ['low', 'high']);
    this.low = parameter('Uniform', 'low', options.low ?? 0);
    this.high = parameter('Uniform', 'high', options.high ?? 1);
    this.check();
  }

  /** @internal */
  law(): Law<[Tensor, Tensor]> {
    const [low, high] = [this.low, this.high] as Tensor[];
    const batchShape = broadcastShape('Uniform', low.shape, high.shape);
    const width = unless(high.sub(low), (each) => each.lessEqual(0), 'Uniform: high must be above low.');
    const quantile = (p: Tensor, q = tf.sub(1, p)): Tensor =>
      tf.where(p.less(0.5), low.add(width.mul(p)), high.sub(width.mul(q)));
    const logShare = (length: Tensor): Tensor => tf.where(length.lessEqual(0), -Infinity, length.div(width).log());
    return {
      batchShape,
      draw: (key, shape) => quantile(uniform(key, shape)),
      logProb: (x) => tf.where(x.less(low).logicalOr(x.greater(high)), -Infinity, width.log().neg()),
      tails: (x) => refined([logShare(x.sub(low)), logShare(high.sub(x))]),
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

registerModule(Uniform, 'surrofit.Uniform');
