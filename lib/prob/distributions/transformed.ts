import { detach } from '../../autodiff/tape.js';
import { checkOptions, invalidOption } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import { discardingTensors } from '../../tensor/engine.js';
import { toKey } from '../../array/key.js';
import { asFloat, broadcastTo } from '../../tensor/ops.js';
import { endsIn, showShape } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { type Bijector, checkBijector } from '../bijectors/bijector.js';
import { broadcastShape, sumLast, unless } from '../parameters.js';
import type { Tails } from '../special.js';
import { checkDistribution, Distribution, type Law, lawOf } from './distribution.js';

export interface TransformedOptions {
  /** A continuous one, whose support the bijector can take. */
  distribution: Distribution;
  bijector: Bijector;
}

/** The bijector must take the values out to this tail, or else so many draws. */
const [RAREST, PROBES] = [1e-7, 32];

/** That of `bijector.forward(x)`, for x from `distribution`. */
export class Transformed extends Distribution {
  readonly distribution: Distribution;
  readonly bijector: Bijector;

  constructor(options: TransformedOptions) {
    super();
    checkOptions('Transformed', options, ['distribution', 'bijector']);
    this.distribution = checkDistribution('Transformed: distribution', options.distribution);
    this.bijector = checkBijector('Transformed: bijector', options.bijector);
    discardingTensors(() => {
      const [base, { draw, quantile, batchShape }] = [lawOf(this.distribution), lawOf(this)];
      const [rare, usual] = [tf.scalar(RAREST), tf.scalar(1)];
      if (base.quantile)
        for (const shares of [
          [rare, usual],
          [usual, rare],
        ])
          quantile!(shares[0], shares[1]);
      else draw(toKey('Transformed', 0), [PROBES, ...batchShape]);
    });
  }

  /** @internal */
  law(): Law {
    const [base, map] = [this.distribution.law(), this.bijector.mapping()];
    const { eventShape = [], tails, quantile, variance, stddev, entropy } = base;
    const { inverse, logSlope, sign, isAffine } = map;
    const forward = (x: Tensor): Tensor =>
      unless(
        map.forward(x),
        (y) => tf.isNaN(y).logicalAnd(tf.isFinite(x)),
        'Transformed: the bijector cannot take all values of the distribution.',
      );
    if (base.isDiscrete) throw invalidOption('Transformed: distribution', 'continuous', this.distribution);
    const whole = broadcastShape('Transformed', [...base.batchShape, ...eventShape], map.shape);
    if (!endsIn(whole, eventShape))
      throw invalidOption(
        'Transformed: bijector',
        `one that keeps the event shape ${showShape(eventShape)}`,
        this.bijector,
      );
    const logVolume = (x: Tensor): Tensor => sumLast(logSlope(x).add(tf.zerosLike(x)), eventShape.length);
    const logFactor = (): Tensor => logSlope(tf.zeros(whole));
    const moved = (value: Law['mean']): Law['mean'] => (isAffine && value ? () => forward(value()) : undefined);

    function movedTails(y: Tensor): Tails {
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
        const isLost = sumLast(asFloat(tf.isFinite(x).logicalNot()), eventShape.length).greater(0);
        return tf.where(isLost.logicalOr(inner.equal(-Infinity)), -Infinity, inner.sub(logVolume(x)));
      },
      tails: tails && movedTails,
      quantile:
        quantile && ((p, q) => forward(quantile(tf.where(sign.greater(0), p, q), tf.where(sign.greater(0), q, p)))),
      mean: moved(base.mean),
      mode: moved(base.mode),
      variance: isAffine && variance ? () => variance().mul(logFactor().mul(2).exp()) : undefined,
      stddev: isAffine && stddev ? () => stddev().mul(logFactor().exp()) : undefined,
      entropy:
        isAffine && entropy
          ? () => entropy().add(sumLast(broadcastTo(logFactor(), whole), eventShape.length))
          : undefined,
    };
  }
}

registerModule(Transformed, 'surrofit.Transformed');
