import { invalidOption } from '../../base/checks.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { registerBuiltIns } from '../../nn/module.js';
import type { Parameter } from '../../nn/wrappers/wrapper.js';
import { discardingTensors } from '../../tensor/engine.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { asParameter, broadcastShape, errorIf, parameterOption } from '../parameters.js';
import { logComplement } from '../special.js';
import { Bijector, type Mapping } from './bijector.js';

const SOFTPLUS_OPTIONS = {
  /** The factor k. Default 1. */
  sharpness: is.number('a positive number').orNull().default(1),
};

const SIGMOID_OPTIONS = {
  /** The lower limit. Default 0. */
  low: is.number('a finite number').orNull().default(0),
  /** The upper limit. Default 1. */
  high: is.number('a finite number').orNull().default(1),
};

const AFFINE_OPTIONS = {
  /** Default 0. */
  shift: parameterOption.orNull().default(0),
  /** Must not be 0. Default 1. */
  scale: parameterOption.orNull().default(1),
};

const POWER_OPTIONS = { power: is.number('a finite number').required() };

const POWER_TRANSFORM_OPTIONS = {
  /** The power c. Default 0. */
  power: is.number('a non-negative number').orNull().default(0),
};

/** The traits of a nonlinear bijector that has no tensor parameters. */
const parameterless = (sign = 1): Pick<Mapping, 'shape' | 'sign' | 'isAffine'> => ({
  shape: [],
  sign: tf.scalar(sign),
  isAffine: false,
});

const exponential = (): Mapping => ({
  ...parameterless(),
  forward: (x) => x.exp(),
  inverse: (y) => y.log(),
  logDerivative: (x) => x,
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

/** log(1 + eᵏˣ)/k, for the `sharpness` k. */
export class Softplus extends Bijector {
  readonly sharpness: number;

  constructor(options: OptionsOf<typeof SOFTPLUS_OPTIONS> = {}) {
    super();
    this.sharpness = readOptions('Softplus', SOFTPLUS_OPTIONS, options).sharpness;
  }

  /** @internal */
  mapping(): Mapping {
    const k = this.sharpness;
    return {
      ...parameterless(),
      forward: (x) => x.mul(k).softplus().div(k),
      inverse: (y) => y.add(logComplement(y.mul(-k)).div(k)),
      logDerivative: (x) => x.mul(-k).softplus().neg(),
    };
  }
}

/** The logistic function, from `low` to `high`. */
export class Sigmoid extends Bijector {
  readonly low: number;
  readonly high: number;

  constructor(options: OptionsOf<typeof SIGMOID_OPTIONS> = {}) {
    super();
    const { low, high } = readOptions('Sigmoid', SIGMOID_OPTIONS, options);
    if (high <= low) throw invalidOption('Sigmoid: high', `above low (${low})`, high);
    this.low = low;
    this.high = high;
  }

  /** @internal */
  mapping(): Mapping {
    const { low, high } = this;
    const part = (x: Tensor): Tensor => x.sigmoid().mul(high - low);
    return {
      ...parameterless(),
      forward: (x) => tf.where(x.less(0), part(x).add(low), tf.sub(high, part(x.neg()))),
      inverse: (y) => y.sub(low).log().sub(tf.sub(high, y).log()),
      logDerivative: (x) => tf.sub(Math.log(high - low), x.softplus().add(x.neg().softplus())),
    };
  }
}

/** `scale`·x + `shift`. Both can be trained. */
export class Affine extends Bijector {
  readonly shift: Parameter;
  readonly scale: Parameter;

  constructor(options: OptionsOf<typeof AFFINE_OPTIONS> = {}) {
    super();
    const { shift, scale } = readOptions('Affine', AFFINE_OPTIONS, options);
    this.shift = asParameter('Affine', 'shift', shift);
    this.scale = asParameter('Affine', 'scale', scale);
    discardingTensors(() => this.forward(0));
  }

  /** @internal */
  mapping(): Mapping {
    const shift = this.shift as Tensor;
    const scale = errorIf(this.scale, (each) => each.equal(0), 'Affine: scale must not be 0.');
    return {
      shape: broadcastShape('Affine', shift.shape, scale.shape),
      sign: scale.sign(),
      isAffine: true,
      forward: (x) => x.mul(scale).add(shift),
      inverse: (y) => y.sub(shift).div(scale),
      logDerivative: () => scale.abs().log(),
    };
  }
}

/** x to the `power`, for x ≥ 0. A positive odd power takes any x. */
export class Power extends Bijector {
  readonly power: number;

  constructor(options: OptionsOf<typeof POWER_OPTIONS>) {
    super();
    this.power = readOptions('Power', POWER_OPTIONS, options).power;
    if (this.power === 0) throw invalidOption('Power: power', 'other than 0', 0);
  }

  /** @internal */
  mapping(): Mapping {
    const { power } = this;
    const isOdd = power % 2 === 1;
    const raised = (x: Tensor, by: number): Tensor =>
      tf.where(x.less(0), isOdd ? x.neg().pow(by).neg() : NaN, x.pow(by));
    return {
      ...parameterless(Math.sign(power)),
      forward: (x) => raised(x, power),
      inverse: (y) => raised(y, 1 / power),
      logDerivative(x) {
        if (power === 1) return tf.zerosLike(x);
        const logX = tf.log(isOdd ? x.abs() : x);
        return logX.mul(power - 1).add(Math.log(Math.abs(power)));
      },
    };
  }
}

/** (1 + cx)^(1/c), for the `power` c ≥ 0: the inverse of the Box–Cox transform. For c = 0 it is eˣ. */
export class PowerTransform extends Bijector {
  readonly power: number;

  constructor(options: OptionsOf<typeof POWER_TRANSFORM_OPTIONS> = {}) {
    super();
    this.power = readOptions('PowerTransform', POWER_TRANSFORM_OPTIONS, options).power;
  }

  /** @internal */
  mapping(): Mapping {
    const c = this.power;
    if (c === 0) return exponential();
    return {
      ...parameterless(),
      forward: (x) => x.mul(c).log1p().div(c).exp(),
      inverse: (y) => y.log().mul(c).expm1().div(c),
      logDerivative: (x) => (c === 1 ? tf.where(x.less(-1), NaN, 0) : tf.log1p(x.mul(c)).mul(1 / c - 1)),
    };
  }
}

registerBuiltIns({ Exp, Softplus, Sigmoid, Affine, Power, PowerTransform }, 'Bijector');
