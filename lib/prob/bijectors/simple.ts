import { checkArgumentCount } from '../../host/arguments.js';
import { checkNumber, checkOptions, invalidOption } from '../../base/checks.js';
import type { Parameter } from '../../nn/wrappers/wrapper.js';
import { registerModule } from '../../store/registry.js';
import { discardingTensors } from '../../tensor/engine.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { broadcastShape, parameter, type ParameterLike, unless } from '../parameters.js';
import { logComplement } from '../special.js';
import { Bijector, type Mapping } from './bijector.js';

/** What one with no tensors has. */
const fixed = (sign = 1): Pick<Mapping, 'shape' | 'sign' | 'isAffine'> => ({
  shape: [],
  sign: tf.scalar(sign),
  isAffine: false,
});

const exponential = (): Mapping => ({
  ...fixed(),
  forward: (x) => x.exp(),
  inverse: (y) => y.log(),
  logSlope: (x) => x,
});

/** eˣ */
export class Exp extends Bijector {
  constructor() {
    super();
    checkArgumentCount('Exp', arguments, 0);
  }

  /** @internal */
  mapping(): Mapping {
    return exponential();
  }
}

/** log(1 + eᵏˣ)/k, for the `sharpness` k, by default 1. */
export class Softplus extends Bijector {
  readonly sharpness: number;

  constructor(options: { sharpness?: number } = {}) {
    super();
    checkOptions('Softplus', options, ['sharpness']);
    this.sharpness = checkNumber('Softplus: sharpness', options.sharpness ?? 1, 'a positive number');
  }

  /** @internal */
  mapping(): Mapping {
    const k = this.sharpness;
    return {
      ...fixed(),
      forward: (x) => x.mul(k).softplus().div(k),
      inverse: (y) => y.add(logComplement(y.mul(-k)).div(k)),
      logSlope: (x) => x.mul(-k).softplus().neg(),
    };
  }
}

/** The logistic function, from `low` to `high`, by default 0 and 1. */
export class Sigmoid extends Bijector {
  readonly low: number;
  readonly high: number;

  constructor(options: { low?: number; high?: number } = {}) {
    super();
    checkOptions('Sigmoid', options, ['low', 'high']);
    this.low = checkNumber('Sigmoid: low', options.low ?? 0, 'a finite number');
    this.high = checkNumber('Sigmoid: high', options.high ?? 1, 'a finite number');
    if (this.high <= this.low) throw invalidOption('Sigmoid: high', `above low (${this.low})`, this.high);
  }

  /** @internal */
  mapping(): Mapping {
    const { low, high } = this;
    const part = (x: Tensor): Tensor => x.sigmoid().mul(high - low);
    return {
      ...fixed(),
      forward: (x) => tf.where(x.less(0), part(x).add(low), tf.sub(high, part(x.neg()))),
      inverse: (y) => y.sub(low).log().sub(tf.sub(high, y).log()),
      logSlope: (x) => tf.sub(Math.log(high - low), x.softplus().add(x.neg().softplus())),
    };
  }
}

/** `scale`·x + `shift`, by default 1 and 0. Both can be trained. */
export class Affine extends Bijector {
  readonly shift: Parameter;
  readonly scale: Parameter;

  constructor(options: { shift?: ParameterLike; scale?: ParameterLike } = {}) {
    super();
    checkOptions('Affine', options, ['shift', 'scale']);
    this.shift = parameter('Affine', 'shift', options.shift ?? 0);
    this.scale = parameter('Affine', 'scale', options.scale ?? 1);
    discardingTensors(() => this.forward(0));
  }

  /** @internal */
  mapping(): Mapping {
    const [shift, scale] = [
      this.shift as Tensor,
      unless(this.scale, (each) => each.equal(0), 'Affine: scale must not be 0.'),
    ];
    return {
      ...{ shape: broadcastShape('Affine', shift.shape, scale.shape), sign: scale.sign(), isAffine: true },
      forward: (x) => x.mul(scale).add(shift),
      inverse: (y) => y.sub(shift).div(scale),
      logSlope: () => scale.abs().log(),
    };
  }
}

/** x to the `power`, for x ≥ 0. A positive odd power takes any x. */
export class Power extends Bijector {
  readonly power: number;

  constructor(options: { power: number }) {
    super();
    checkOptions('Power', options, ['power']);
    this.power = checkNumber('Power: power', options.power, 'a finite number');
    if (this.power === 0) throw invalidOption('Power: power', 'other than 0', 0);
  }

  /** @internal */
  mapping(): Mapping {
    const { power } = this;
    const isOdd = power % 2 === 1;
    const raised = (x: Tensor, by: number): Tensor =>
      tf.where(x.less(0), isOdd ? x.neg().pow(by).neg() : NaN, x.pow(by));
    return {
      ...fixed(Math.sign(power)),
      forward: (x) => raised(x, power),
      inverse: (y) => raised(y, 1 / power),
      logSlope: (x) =>
        power === 1
          ? tf.zerosLike(x)
          : (isOdd ? x.abs() : x)
              .log()
              .mul(power - 1)
              .add(Math.log(Math.abs(power))),
    };
  }
}

/** (1 + cx)^(1/c), for the `power` c ≥ 0: the inverse of Box and Cox's transform. At the default of 0 it is eˣ. */
export class PowerTransform extends Bijector {
  readonly power: number;

  constructor(options: { power?: number } = {}) {
    super();
    checkOptions('PowerTransform', options, ['power']);
    this.power = checkNumber('PowerTransform: power', options.power ?? 0, 'a non-negative number');
  }

  /** @internal */
  mapping(): Mapping {
    const c = this.power;
    if (c === 0) return exponential();
    return {
      ...fixed(),
      forward: (x) => x.mul(c).log1p().div(c).exp(),
      inverse: (y) => y.log().mul(c).expm1().div(c),
      logSlope: (x) =>
        c === 1
          ? tf.where(x.less(-1), NaN, 0)
          : x
              .mul(c)
              .log1p()
              .mul(1 / c - 1),
    };
  }
}

for (const [name, bijector] of Object.entries({ Exp, Softplus, Sigmoid, Affine, Power, PowerTransform }))
  registerModule(bijector, `surrofit.${name}Bijector`);
