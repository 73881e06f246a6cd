import { toKey } from '../../array/key.js';
import { endsIn, showShape } from '../../array/shape.js';
import { detach } from '../../autodiff/tape.js';
import { invalidOption } from '../../base/checks.js';
import { type OptionsOf, readOptions } from '../../base/options.js';
import { registerBuiltIns } from '../../nn/module.js';
import { discardingTensors } from '../../tensor/engine.js';
import { asFloat, broadcastTo } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { type Bijector, bijectorOption } from '../bijectors/bijector.js';
import { broadcastShape, errorIf, sumLast } from '../parameters.js';
import type { Tails } from '../special.js';
import { Distribution, distributionOption, type Formulas, formulasOf } from './distribution.js';

const TRANSFORMED_OPTIONS = {
  /** A continuous distribution, whose support lies in the bijector's domain. */
  distribution: distributionOption.required(),
  bijector: bijectorOption.required(),
};

/** The bijector's domain is checked at the quantiles that leave this probability in each tail. */
const CHECKED_TAIL = 1e-7;
/** For a distribution without quantiles, the domain is checked at this many samples. */
const CHECKED_SAMPLES = 32;

/** The distribution of `bijector.forward(x)`, for x from `distribution`. */
export class Transformed extends Distribution {
  readonly distribution: Distribution;
  readonly bijector: Bijector;

  constructor(options: OptionsOf<typeof TRANSFORMED_OPTIONS>) {
    super();
    const { distribution, bijector } = readOptions('Transformed', TRANSFORMED_OPTIONS, options);
    this.distribution = distribution;
    this.bijector = bijector;
    discardingTensors(() => {
      const { draw, quantile, batchShape } = formulasOf(this);
      if (quantile) {
        quantile(tf.scalar(CHECKED_TAIL), tf.scalar(1));
        quantile(tf.scalar(1), tf.scalar(CHECKED_TAIL));
      } else draw(toKey('Transformed', 0), [CHECKED_SAMPLES, ...batchShape]);
    });
  }

  /** @internal */
  formulas(): Formulas {
    const base = this.distribution.formulas();
    const map = this.bijector.mapping();
    const { eventShape = [], tails, quantile, variance, stddev, entropy } = base;
    const { inverse, logDerivative, sign, isAffine } = map;
    const message = 'Transformed: the bijector cannot take all values of the distribution.';
    const forward = (x: Tensor): Tensor =>
      errorIf(map.forward(x), (y) => tf.isNaN(y).logicalAnd(tf.isFinite(x)), message);
    if (base.isDiscrete) throw invalidOption('Transformed: distribution', 'continuous', this.distribution);
    const whole = broadcastShape('Transformed', [...base.batchShape, ...eventShape], map.shape);
    const expected = `one that keeps the event shape ${showShape(eventShape)}`;
    if (!endsIn(whole, eventShape)) throw invalidOption('Transformed: bijector', expected, this.bijector);
    const logDetJacobian = (x: Tensor): Tensor => sumLast(logDerivative(x).add(tf.zerosLike(x)), eventShape.length);
    const logFactor = (): Tensor => logDerivative(tf.zeros(whole));
    const transformed = (value: Formulas['mean']): Formulas['mean'] =>
      isAffine && value ? () => forward(value()) : undefined;

    function transformedTails(y: Tensor): Tails {
      const x = inverse(y);
      // Where y has no preimage, any value of the support tells on which side of it y lies.
      const inside = detach(forward(base.draw(toKey('Transformed', 0), base.batchShape)));
      const isFirst = tf.where(sign.greater(0), y.less(inside), y.greater(inside));
      const [lower, upper] = tails!(tf.where(tf.isNaN(x), tf.where(isFirst, -Infinity, Infinity), x));
      return [tf.where(sign.greater(0), lower, upper), tf.where(sign.greater(0), upper, lower)];
    }
    return {
      batchShape: whole.slice(0, whole.length - eventShape.length),
      eventShape,
      draw: (key, shape) => forward(base.draw(key, shape)),
      logProb(y) {
        const x = inverse(y);
        const inner = base.logProb(x);
        const hasNoPreimage = sumLast(asFloat(tf.isFinite(x).logicalNot()), eventShape.length).greater(0);
        return tf.where(hasNoPreimage.logicalOr(inner.equal(-Infinity)), -Infinity, inner.sub(logDetJacobian(x)));
      },
      tails: tails && transformedTails,
      quantile:
        quantile && ((p, q) => forward(quantile(tf.where(sign.greater(0), p, q), tf.where(sign.greater(0), q, p)))),
      mean: transformed(base.mean),
      mode: transformed(base.mode),
      variance: isAffine && variance ? () => variance().mul(logFactor().mul(2).exp()) : undefined,
      stddev: isAffine && stddev ? () => stddev().mul(logFactor().exp()) : undefined,
      entropy:
        isAffine && entropy
          ? () => entropy().add(sumLast(broadcastTo(logFactor(), whole), eventShape.length))
          : undefined,
    };
  }
}

registerBuiltIns({ Transformed });
