import { checkOptions, invalidOption } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { broadcastShape } from '../parameters.js';
import { Bijector, checkBijector, type Mapping } from './bijector.js';

/** A composition, in which the last of the `bijectors` is applied first. */
export class Chain extends Bijector {
  readonly bijectors: readonly Bijector[];

  constructor(options: { bijectors: readonly Bijector[] }) {
    super();
    checkOptions('Chain', options, ['bijectors']);
    if (!Array.isArray(options.bijectors)) throw invalidOption('Chain: bijectors', 'an array', options.bijectors);
    this.bijectors = options.bijectors.map((each, at) => checkBijector(`Chain: bijectors[${at}]`, each));
  }

  /** @internal */
  mapping(): Mapping {
    const maps = this.bijectors.map((each) => each.mapping());
    return {
      shape: broadcastShape('Chain', ...maps.map(({ shape }) => shape)),
      sign: maps.reduce<Tensor>((product, { sign }) => product.mul(sign), tf.scalar(1)),
      isAffine: maps.every(({ isAffine }) => isAffine),
      forward: (x) => maps.reduceRight((value, map) => map.forward(value), x),
      inverse: (y) => maps.reduce((value, map) => map.inverse(value), y),
      logSlope: (x) =>
        maps.reduceRight(
          ([value, sum], map) => [map.forward(value), sum.add(map.logSlope(value))],
          [x, tf.zerosLike(x)],
        )[1],
    };
  }
}

/** The inverse of a `bijector`. */
export class Invert extends Bijector {
  readonly bijector: Bijector;

  constructor(options: { bijector: Bijector }) {
    super();
    checkOptions('Invert', options, ['bijector']);
    this.bijector = checkBijector('Invert: bijector', options.bijector);
  }

  /** @internal */
  mapping(): Mapping {
    const { forward, inverse, logSlope, ...rest } = this.bijector.mapping();
    return { ...rest, forward: inverse, inverse: forward, logSlope: (x) => logSlope(inverse(x)).neg() };
  }
}

registerModule(Chain, 'surrofit.ChainBijector');
registerModule(Invert, 'surrofit.InvertBijector');
