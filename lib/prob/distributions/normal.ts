import { checkOptions } from '../../base/checks.js';
import type { Parameter } from '../../nn/wrappers/wrapper.js';
import { registerModule } from '../../store/registry.js';
import { normal } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { broadcastShape, parameter, type ParameterLike, positive } from '../parameters.js';
import { HALF_LOG_TAU, normalTail, symmetricQuantile, symmetricTails } from '../special.js';
import { Distribution, type Law } from './distribution.js';

export interface NormalOptions {
  /** Default 0. */
  loc?: ParameterLike;
  /** Default 1. */
  scale?: ParameterLike;
}

type Pair = [loc: Tensor, scale: Tensor];

abstract class Gaussian extends Distribution {
  readonly loc: Parameter;
  readonly scale: Parameter;

  constructor(options: NormalOptions = {}) {
    super();
    const owner = new.target.name;
    checkOptions(owner, options, ['loc', 'scale']);
    this.loc = parameter(owner, 'loc', options.loc ?? 0);
    this.scale = parameter(owner, 'scale', options.scale ?? 1);
    this.check();
  }
}

function normalLaw(of: Gaussian): Required<Omit<Law<Pair>, 'eventShape' | 'isDiscrete'>> {
  const owner = of.constructor.name;
  const [loc, scale] = [of.loc as Tensor, positive(owner, 'scale', of.scale)];
  const standard = (x: Tensor): Tensor => x.sub(loc).div(scale);
  return {
    batchShape: broadcastShape(owner, loc.shape, scale.shape),
    draw: (key, shape) => normal(key, shape).mul(scale).add(loc),
    logProb: (x) => standard(x).square().mul(-0.5).sub(scale.log().add(HALF_LOG_TAU)),
    tails: (x) => symmetricTails(standard(x), (size) => normalTail(size)[0]),
    quantile: (...shares) =>
      symmetricQuantile(shares, (depth) => depth.mul(2).sqrt(), normalTail)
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

/** With the mean `loc` and the standard deviation `scale`. */
export class Normal extends Gaussian {
  /** @internal */
  law(): Law<Pair> {
    return normalLaw(this);
  }
}

/** The exponential of a `Normal` with these parameters. */
export class LogNormal extends Gaussian {
  /** @internal */
  law(): Law<Pair> {
    const inner = normalLaw(this);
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

registerModule(Normal, 'surrofit.Normal');
registerModule(LogNormal, 'surrofit.LogNormal');
