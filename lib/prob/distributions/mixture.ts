import { sameShape, type Shape, shapeMismatch } from '../../array/shape.js';
import { detach } from '../../autodiff/tape.js';
import { invalidOption } from '../../base/checks.js';
import { type OptionsOf, readOptions } from '../../base/options.js';
import { registerBuiltIns } from '../../nn/module.js';
import { oneOrList } from '../../nn/options.js';
import { engine } from '../../tensor/engine.js';
import { errorUnless } from '../../tensor/kernels/assertions.js';
import { asFloat, broadcastTo, keepWhere, positions } from '../../tensor/ops.js';
import { foldIn, split } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { broadcastShape } from '../parameters.js';
import { logSumExp, refineTails, type Tails } from '../special.js';
import { categoricalFormulas, Choice, logProbsOf, PROBABILITY_OPTIONS } from './discrete.js';
import { Distribution, distributionOption, type Formulas } from './distribution.js';
import { quantileBetween, withImplicitGradients } from './inversion.js';

const MIXTURE_OPTIONS = {
  ...PROBABILITY_OPTIONS,
  /** A list of distributions, or one distribution whose last batch axis indexes the components. */
  components: oneOrList(distributionOption).required(),
};

/** Stacks the formulas of the components along a new last batch axis. Their argument `x` has length 1 along that axis. */
function stacked(components: Formulas[]): Formulas {
  const [{ eventShape = [], isDiscrete }] = components;
  const isAlike = (other: Formulas): boolean =>
    sameShape(other.eventShape ?? [], eventShape) && !other.isDiscrete === !isDiscrete;
  if (!components.every(isAlike))
    throw shapeMismatch('Mixture: the components must have one event shape, and be all discrete or all continuous.');
  const batch = broadcastShape('Mixture', ...components.map(({ batchShape }) => batchShape));
  function stack(parts: Tensor[], event: Shape = []): Tensor {
    const shape = broadcastShape('Mixture', event, ...parts.map((part) => part.shape));
    const isMixed = parts.some(({ dtype }) => dtype !== parts[0].dtype);
    const broadcast = parts.map((part) => broadcastTo(isMixed ? asFloat(part) : part, shape));
    return tf.stack(broadcast, shape.length - event.length);
  }
  const withoutComponentAxis = (x: Tensor): Tensor => x.reshape(x.shape.toSpliced(-1 - eventShape.length, 1));
  function statistic(name: 'mean' | 'variance'): Formulas['mean'] {
    const values = (): Tensor[] => components.map((component) => component[name]!());
    return components.every((component) => component[name]) ? () => stack(values(), eventShape) : undefined;
  }
  function tails(x: Tensor): Tails {
    const all = components.map((component) => component.tails!(withoutComponentAxis(x)));
    return [0, 1].map((side) => stack(all.map((each) => each[side]))) as Tails;
  }
  return {
    batchShape: [...batch, components.length],
    eventShape,
    isDiscrete,
    draw(key, shape) {
      const draws = components.map((component, at) => component.draw(foldIn(key, at), shape.slice(0, -1)));
      return stack(draws, eventShape);
    },
    logProb: (x) => stack(components.map((component) => component.logProb(withoutComponentAxis(x)))),
    tails: components.every((component) => component.tails) ? tails : undefined,
    quantile: components.every((component) => component.quantile)
      ? (p, q) =>
          stack(components.map((component) => component.quantile!(withoutComponentAxis(p), withoutComponentAxis(q))))
      : undefined,
    mean: statistic('mean'),
    variance: statistic('variance'),
  };
}

/** Whether the density nearly vanishes between the `draws` of the components. Implicit gradients miss the mass that crosses such a gap. */
function hasGap(draws: Tensor, { tails, logProb }: Pick<Formulas, 'tails' | 'logProb'>): Tensor {
  const low = draws.min(-1);
  const high = draws.max(-1);
  const middle = low.add(high).mul(0.5);
  const density = logProb(middle);
  const [lower, upper] = tails!(middle);
  const isDip = density.less(logProb(low).minimum(logProb(high)).sub(2));
  return isDip.logicalAnd(lower.minimum(upper).sub(density).greater(high.sub(low).mul(50).log())).any();
}

/** Returns 0. Taking its gradient with respect to `logs` is an error, except where `hasGradient` is above 0. */
const gradientGuard = tf.customGrad((logs, hasGradient, save) => {
  (save as tf.GradSaveFunc)([logs, hasGradient] as Tensor[]);
  const message =
    'Samples of a Mixture of vectors, or of components that are far apart, have no gradient by its probs or logits. Freeze those, or sum over the components.';
  return {
    value: tf.scalar(0),
    gradFunc: (_, saved) => [
      errorUnless(tf.zerosLike(saved[0]), saved[1].greater(0), 'NO_GRADIENT', message),
      tf.scalar(0),
    ],
  };
});

/** One of the `components`, chosen with the probabilities along the last axis of `probs` or `logits`. */
export class Mixture extends Choice {
  readonly components: readonly Distribution[] | Distribution;

  constructor(options: OptionsOf<typeof MIXTURE_OPTIONS>) {
    const settings = readOptions('Mixture', MIXTURE_OPTIONS, options);
    super(settings);
    const all = [settings.components].flat();
    if (all.length === 0) throw invalidOption('Mixture: components', 'one or more distributions', all);
    this.components = Array.isArray(options.components) ? all : all[0];
    this.check();
  }

  /** @internal */
  formulas(): Formulas {
    const { components } = this;
    const logs = logProbsOf('Mixture', this);
    const parts =
      components instanceof Distribution ? components.formulas() : stacked(components.map((each) => each.formulas()));
    const { eventShape = [], isDiscrete } = parts;
    const count = logs.shape.at(-1)!;
    if (parts.batchShape.at(-1) !== count)
      throw shapeMismatch(
        `Mixture: there are probabilities for ${count} components, but ${parts.batchShape.at(-1) ?? 'no axis of'} components.`,
      );
    const axis = -1 - eventShape.length;
    const overEvent = (x: Tensor): Tensor => x.reshape([...x.shape, ...eventShape.map(() => 1)]);
    const mixed = (each: Tensor): Tensor => logSumExp(each.add(logs));
    const average = (each: Tensor): Tensor =>
      keepWhere(overEvent(logs.notEqual(-Infinity)), overEvent(logs.exp()).mul(each)).sum(axis);
    const logProb = (x: Tensor): Tensor => mixed(parts.logProb(x.expandDims(axis)));
    const tails = parts.tails && ((x: Tensor) => refineTails(parts.tails!(x.expandDims(axis)).map(mixed) as Tails));
    /** The quantile lies between the quantiles of the components whose probability is above 0. */
    function quantile(p: Tensor, q: Tensor): Tensor {
      const quantiles = asFloat(parts.quantile!(p.expandDims(-1), q.expandDims(-1)));
      const isAbsent = logs.equal(-Infinity);
      const ends = [tf.where(isAbsent, Infinity, quantiles).min(-1), tf.where(isAbsent, -Infinity, quantiles).max(-1)];
      return quantileBetween(ends, [p, q], { tails, logProb, isDiscrete });
    }
    const mean = parts.mean && (() => average(parts.mean!()));
    return {
      batchShape: broadcastShape('Mixture', logs.shape.slice(0, -1), parts.batchShape.slice(0, -1)),
      eventShape,
      isDiscrete,
      logProb,
      tails,
      mean,
      quantile: tails && parts.quantile && quantile,
      draw(key, shape) {
        const keys = split(key);
        const chosen = categoricalFormulas('Mixture', logs).draw(keys[0], shape);
        const isChosen = chosen.expandDims(-1).equal(positions([count]));
        const draws = parts.draw(keys[1], [...shape, count]);
        const sample = keepWhere(overEvent(isChosen), draws).sum(axis);
        if (isDiscrete || !engine.isTapeOn()) return sample;
        const hasGradient = tails ? asFloat(hasGap(detach(draws), { tails, logProb }).logicalNot()) : tf.scalar(0);
        const differentiable = tails ? withImplicitGradients(sample, { tails, logProb }) : sample;
        return differentiable.add(gradientGuard(logs, hasGradient));
      },
      variance:
        mean &&
        parts.variance &&
        (() => average(parts.variance!().add(parts.mean!().sub(mean().expandDims(axis)).square()))),
    };
  }
}

registerBuiltIns({ Mixture });
