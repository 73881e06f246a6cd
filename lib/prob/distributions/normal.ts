import { type OptionsOf, readOptions } from '../../base/options.js';
import { registerBuiltIns } from '../../nn/module.js';
import type { Parameter } from '../../nn/wrappers/wrapper.js';
import { normal } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { asParameter, broadcastShape, parameterOption, positive } from '../parameters.js';
import { HALF_LOG_TAU, normalTail, symmetricQuantile, symmetricTails } from '../special.js';
import { Distribution, type Formulas } from './distribution.js';

export const LOCATION_SCALE_OPTIONS = {
  /** The location. Default 0. */
  loc: parameterOption.orNull().default(0),
  /** The scale, which must be above 0. Default 1. */
  scale: parameterOption.orNull().default(1),
};

export type LocationScaleOptions = OptionsOf<typeof LOCATION_SCALE_OPTIONS>;

type LocationScale = [loc: Tensor, scale: Tensor];

abstract class Gaussian extends Distribution {
  readonly loc: Parameter;
  readonly scale: Parameter;

  constructor(options: LocationScaleOptions = {}) {
    super();
    const owner = new.target.name;
    const { loc, scale } = readOptions(owner, LOCATION_SCALE_OPTIONS, options);
    this.loc = asParameter(owner, 'loc', loc);
    this.scale = asParameter(owner, 'scale', scale);
    this.check();
  }
}

function normalFormulas(distribution: Gaussian): Required<Omit<Formulas<LocationScale>, 'eventShape' | 'isDiscrete'>> {
  const owner = distribution.constructor.name;
  const loc = distribution.loc as Tensor;
  const scale = positive(owner, 'scale', distribution.scale);
  const standard = (x: Tensor): Tensor => x.sub(loc).div(scale);
  return {
    batchShape: broadcastShape(owner, loc.shape, scale.shape),
    draw: (key, shape) => normal(key, shape).mul(scale).add(loc),
    logProb: (x) => standard(x).square().mul(-0.5).sub(scale.log().add(HALF_LOG_TAU)),
    tails: (x) => symmetricTails(standard(x), (size) => normalTail(size)[0]),
    quantile: (...probabilities) =>
      symmetricQuantile(probabilities, (depth) => depth.mul(2).sqrt(), normalTail)
        .mul(scale)
        .add(loc),
    mean: () => loc,
    mode: () => loc,
    variance: () => scale.square(),
    stddev: () => scale,
    entropy: () => scale.log().add(HALF_LOG_TAU + 0.5),
    parameters: [loc, scale],
    divergence([otherLoc, otherScale]) {
      const logRatio = scale.div(otherScale).log();
      return loc.sub(otherLoc).div(otherScale).square().add(logRatio.mul(2).expm1()).mul(0.5).sub(logRatio);
    },
  };
}

/** The normal distribution, with the mean `loc` and the standard deviation `scale`. */
export class Normal extends Gaussian {
  /** @internal */
  formulas(): Formulas<LocationScale> {
    return normalFormulas(this);
  }
}

/** The exponential of a `Normal` with these parameters. */
export class LogNormal extends Gaussian {
  /** @internal */
  formulas(): Formulas<LocationScale> {
    const inner = normalFormulas(this);
    const [loc, scale] = inner.parameters;
    const logOf = (x: Tensor): Tensor => tf.where(x.lessEqual(0), -Infinity, x.log());
    const logVariance = (): Tensor => loc.add(scale.square()).mul(2).add(scale.square().neg().expm1().neg().log());
    return {
      ...inner,
      draw: (key, shape) => inner.draw(key, shape).exp(),
      logProb: (x) => tf.where(x.lessEqual(0), -Infinity, inner.logProb(x.log()).sub(x.log())),
      tails: (x) => inner.tails(logOf(x)),
      quantile: (p, q) => inner.quantile(p, q).exp(),
      mean: () => loc.add(scale.square().mul(0.5)).exp(),
      mode: () => loc.sub(scale.square()).exp(),
      variance: () => logVariance().exp(),
      stddev: () => logVariance().mul(0.5).exp(),
      entropy: () => inner.entropy().add(loc),
    };
  }
}

registerBuiltIns({ Normal, LogNormal });
