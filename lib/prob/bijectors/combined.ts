import { type OptionsOf, readOptions } from '../../base/options.js';
import { registerBuiltIns } from '../../nn/module.js';
import { listOption } from '../../nn/options.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { broadcastShape } from '../parameters.js';
import { Bijector, bijectorOption, type Mapping } from './bijector.js';

const CHAIN_OPTIONS = { bijectors: listOption('an array', bijectorOption, 0).required() };
const INVERT_OPTIONS = { bijector: bijectorOption.required() };

/** A composition, in which the last of the `bijectors` is applied first. */
export class Chain extends Bijector {
  readonly bijectors: readonly Bijector[];

  constructor(options: OptionsOf<typeof CHAIN_OPTIONS>) {
    super();
    this.bijectors = [...readOptions('Chain', CHAIN_OPTIONS, options).bijectors];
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
      logDerivative: (x) =>
        maps.reduceRight(
          ([value, sum], map) => [map.forward(value), sum.add(map.logDerivative(value))],
          [x, tf.zerosLike(x)],
        )[1],
    };
  }
}

/** The inverse of a `bijector`. */
export class Invert extends Bijector {
  readonly bijector: Bijector;

  constructor(options: OptionsOf<typeof INVERT_OPTIONS>) {
    super();
    this.bijector = readOptions('Invert', INVERT_OPTIONS, options).bijector;
  }

  /** @internal */
  mapping(): Mapping {
    const { forward, inverse, logDerivative, ...rest } = this.bijector.mapping();
    return { ...rest, forward: inverse, inverse: forward, logDerivative: (x) => logDerivative(inverse(x)).neg() };
  }
}

registerBuiltIns({ Chain, Invert }, 'Bijector');
