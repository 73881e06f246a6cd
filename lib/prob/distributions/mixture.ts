import { detach } from '../../autodiff/tape.js';
import { SurrofitError } from '../../base/errors.js';
import { checkOptions, invalidOption } from '../../base/checks.js';
import type { Parameter } from '../../nn/wrappers/wrapper.js';
import { registerModule } from '../../store/registry.js';
import { engine } from '../../tensor/engine.js';
import { insist } from '../../tensor/kernels/assertions.js';
import { asFloat, broadcastTo, keepWhere, positions } from '../../tensor/ops.js';
import { foldIn, split } from '../../tensor/random.js';
import { sameShape, type Shape } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { broadcastShape, oneOf } from '../parameters.js';
import { logSumExp, refined, type Tails } from '../special.js';
import { categoricalLaw, type ChanceOptions, logSharesOf } from './discrete.js';
import { checkDistribution, Distribution, type Law } from './distribution.js';
import { implicit, quantileBetween } from './inversion.js';

export interface MixtureOptions extends ChanceOptions {
  /** A list, or one distribution whose last batch axis counts them. */
  components: readonly Distribution[] | Distribution;
}

/** Several laws as one, whose last batch axis counts them. The `x` that it takes has length 1 there. */
function stacked(laws: Law[]): Law {
  const [{ eventShape = [], isDiscrete }] = laws;
  if (!laws.every((law) => sameShape(law.eventShape ?? [], eventShape) && !law.isDiscrete === !isDiscrete))
    throw new SurrofitError(
      'SHAPE_MISMATCH',
      'Mixture: the components must have one event shape, and be all discrete or all continuous.',
    );
  const batch = broadcastShape('Mixture', ...laws.map(({ batchShape }) => batchShape));
  function stack(parts: Tensor[], event: Shape = []): Tensor {
    const shape = broadcastShape('Mixture', event, ...parts.map((part) => part.shape));
    const isMixed = parts.some(({ dtype }) => dtype !== parts[0].dtype);
    return tf.stack(
      parts.map((part) => broadcastTo(isMixed ? asFloat(part) : part, shape)),
      shape.length - event.length,
    );
  }
  const bare = (x: Tensor): Tensor => x.reshape(x.shape.toSpliced(-1 - eventShape.length, 1));
  const statistic = (name: 'mean' | 'variance'): Law['mean'] =>
    laws.every((law) => law[name])
      ? () =>
          stack(
            laws.map((law) => law[name]!()),
            eventShape,
          )
      : undefined;
  function tails(x: Tensor): Tails {
    const all = laws.map((law) => law.tails!(bare(x)));
    return [0, 1].map((side) => stack(all.map((each) => each[side]))) as Tails;
  }
  return {
    ...{ batchShape: [...batch, laws.length], eventShape, isDiscrete },
    draw: (key, shape) =>
      stack(
        laws.map((law, at) => law.draw(foldIn(key, at), shape.slice(0, -1))),
        eventShape,
      ),
    logProb: (x) => stack(laws.map((law) => law.logProb(bare(x)))),
    tails: laws.every((law) => law.tails) ? tails : undefined,
    quantile: laws.every((law) => law.quantile)
      ? (p, q) => stack(laws.map((law) => law.quantile!(bare(p), bare(q))))
      : undefined,
    mean: statistic('mean'),
    variance: statistic('variance'),
  };
}

/** Whether the density all but vanishes between the `draws` of the components. Samples would then miss how it shifts mass. */
function hasGap(draws: Tensor, { tails, logProb }: Pick<Law, 'tails' | 'logProb'>): Tensor {
  const [low, high] = [draws.min(-1), draws.max(-1)];
  const middle = low.add(high).mul(0.5);
  const [density, [lower, upper]] = [logProb(middle), tails!(middle)];
  const isDip = density.less(logProb(low).minimum(logProb(high)).sub(2));
  return isDip.logicalAnd(lower.minimum(upper).sub(density).greater(high.sub(low).mul(50).log())).any();
}

/** 0, whose gradient by `logs` is an error unless `isSound` is above 0. */
const barrier = tf.customGrad((logs, isSound, save) => {
  (save as tf.GradSaveFunc)([logs, isSound] as Tensor[]);
  const message =
    'Samples of a Mixture of vectors, or of components that are far apart, have no gradient by its probs or logits. Freeze those, or sum over the components.';
  return {
    value: tf.scalar(0),
    gradFunc: (_, saved) => [insist(tf.zerosLike(saved[0]), saved[1].greater(0), 'NO_GRADIENT', message), tf.scalar(0)],
  };
});

/** One of the `components`, chosen with the chances along the last axis of `probs` or `logits`. */
export class Mixture extends Distribution {
  readonly probs: Parameter | null;
  readonly logits: Parameter | null;
  readonly components: readonly Distribution[] | Distribution;

  constructor(options: MixtureOptions) {
    super();
    checkOptions('Mixture', options, ['probs', 'logits', 'components']);
    [this.probs, this.logits] = oneOf('Mixture', options, ['probs', 'logits']);
    const all = [options.components].flat().map((each) => checkDistribution('Mixture: each of the components', each));
    if (all.length === 0) throw invalidOption('Mixture: components', 'one or more distributions', all);
    this.components = Array.isArray(options.components) ? all : all[0];
    this.check();
  }

  /** @internal */
  law(): Law {
    const [logs, { components }] = [logSharesOf('Mixture', this), this];
    const parts = components instanceof Distribution ? components.law() : stacked(components.map((each) => each.law()));
    const [count, { eventShape = [], isDiscrete }] = [logs.shape.at(-1)!, parts];
    if (parts.batchShape.at(-1) !== count)
      throw new SurrofitError(
        'SHAPE_MISMATCH',
        `Mixture: there are chances for ${count} components, but ${parts.batchShape.at(-1) ?? 'no axis of'} components.`,
      );
    const axis = -1 - eventShape.length;
    const overEvent = (x: Tensor): Tensor => x.reshape([...x.shape, ...eventShape.map(() => 1)]);
    const mixed = (each: Tensor): Tensor => logSumExp(each.add(logs));
    const average = (each: Tensor): Tensor =>
      keepWhere(overEvent(logs.notEqual(-Infinity)), overEvent(logs.exp()).mul(each)).sum(axis);
    const logProb = (x: Tensor): Tensor => mixed(parts.logProb(x.expandDims(axis)));
    const tails = parts.tails && ((x: Tensor) => refined(parts.tails!(x.expandDims(axis)).map(mixed) as Tails));
    /** It lies between those of the components that have a chance. */
    function quantile(p: Tensor, q: Tensor): Tensor {
      const [own, isAbsent] = [asFloat(parts.quantile!(p.expandDims(-1), q.expandDims(-1))), logs.equal(-Infinity)];
      const ends = [tf.where(isAbsent, Infinity, own).min(-1), tf.where(isAbsent, -Infinity, own).max(-1)];
      return quantileBetween(ends, [p, q], { tails, logProb, isDiscrete });
    }
    const mean = parts.mean && (() => average(parts.mean!()));
    return {
      batchShape: broadcastShape('Mixture', logs.shape.slice(0, -1), parts.batchShape.slice(0, -1)),
      ...{ eventShape, isDiscrete, logProb, tails, mean },
      quantile: tails && parts.quantile && quantile,
      draw(key, shape) {
        const keys = split(key);
        const isChosen = categoricalLaw('Mixture', logs)
          .draw(keys[0], shape)
          .expandDims(-1)
          .equal(positions([count]));
        const draws = parts.draw(keys[1], [...shape, count]);
        const sample = keepWhere(overEvent(isChosen), draws).sum(axis);
        if (isDiscrete || !engine.isTapeOn()) return sample;
        const isSound = tails ? asFloat(hasGap(detach(draws), { tails, logProb }).logicalNot()) : tf.scalar(0);
        return (tails ? implicit(sample, { tails, logProb }) : sample).add(barrier(logs, isSound));
      },
      variance:
        mean &&
        parts.variance &&
        (() => average(parts.variance!().add(parts.mean!().sub(mean().expandDims(axis)).square()))),
    };
  }
}

registerModule(Mixture, 'surrofit.Mixture');
