import type { TensorLike } from '../../array/arrays.js';
import { shapeMismatch, showShape } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { checkFunction, invalidOption } from '../../base/checks.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { discardingTensors } from '../../tensor/engine.js';
import { errorUnless } from '../../tensor/kernels/assertions.js';
import { checkSquare, orthonormalized, transposed } from '../../tensor/linalg/matrices.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { isNumericInput, toFloats } from '../inputs.js';
import { registerBuiltIns } from '../module.js';
import { Constraint, type Parameter, toParameter, unwrap, type Unwrapped, Wrapper } from './wrapper.js';

/** `fn(...args)`, where `args` are what is trained. Numbers and arrays of them become tensors. */
export class Parameterize<Args extends unknown[] = Tensor[], Value = Tensor> extends Wrapper<Value> {
  readonly fn: (...args: never[]) => Value;
  /** The argument, or an array of them if there is not just one. */
  readonly parameter: unknown;
  readonly count: number;

  constructor(
    fn: (...args: { [I in keyof Args]: Args[I] extends TensorLike ? Tensor : Unwrapped<Args[I]> }) => Value,
    ...args: Args
  ) {
    super();
    checkFunction('Parameterize: the first argument', fn);
    this.fn = fn as unknown as (...args: never[]) => Value;
    const values = args.map((arg) => (isNumericInput(arg) && !isTensor(arg) ? toParameter('Parameterize', arg) : arg));
    this.parameter = values.length === 1 ? values[0] : values;
    this.count = args.length;
  }

  unwrap(): Value {
    return this.fn(...((this.count === 1 ? [this.parameter] : this.parameter) as never[]));
  }
}

abstract class SquareWrapper extends Wrapper {
  readonly parameter: Parameter;

  constructor(parameter: TensorLike | Wrapper) {
    super();
    const { name } = new.target;
    checkArgumentCount(name, arguments, 1);
    this.parameter = toParameter(name, parameter);
    discardingTensors(() => checkSquare(`${name}: the parameter`, unwrap(this.parameter)));
  }
}

/** (A + Aᵀ)/2, over the last two axes. */
export class Symmetric extends SquareWrapper {
  unwrap(): Tensor {
    const half = tf.mul(this.parameter as Tensor, 0.5);
    return tf.add(half, transposed(half));
  }
}

/** (A − Aᵀ)/2, over the last two axes. */
export class SkewSymmetric extends SquareWrapper {
  unwrap(): Tensor {
    const half = tf.mul(this.parameter as Tensor, 0.5);
    return tf.sub(half, transposed(half));
  }
}

/** The columns of A made orthonormal in order, or its rows if it is wide. A matrix that is orthogonal stays as it is. */
export class Orthogonal extends Constraint {
  constructor(parameter: TensorLike | Wrapper) {
    super(parameter);
    checkArgumentCount(new.target.name, arguments, 1);
    const shape = discardingTensors(() => unwrap(this.parameter).shape);
    if (shape.length < 2)
      throw shapeMismatch(`Orthogonal: the parameter must be a matrix, but has shape ${showShape(shape)}.`);
  }

  /** Left to drift, the parameter would pass through singular matrices, where its orthonormal part flips. */
  project(value: Tensor): Tensor {
    return orthonormalized(value);
  }

  /** Has the true gradient, in place of a straight-through one, so that no step goes where the projection would undo it. */
  override unwrap(): Tensor {
    return orthonormalized(this.parameter as Tensor);
  }
}

/** Clipped at 0. Unlike `Positive`, it can reach 0 and leave it again. */
export class NonNegative extends Constraint {
  project(value: Tensor): Tensor {
    return tf.relu(value);
  }
}

/** Above 0, starting at the given value. Its logarithm is what is trained, so steps are relative, at any scale. */
export class Positive extends Wrapper {
  readonly parameter: Parameter;

  constructor(value: TensorLike) {
    super();
    checkArgumentCount(new.target.name, arguments, 1);
    this.parameter = tf.tidy(() => {
      const start = toFloats(value, 'Positive: the value');
      const message = 'Positive: every element of the initial value must be above 0.';
      return tf.log(errorUnless(start, tf.greater(start, 0), 'INVALID_OPTION', message));
    });
  }

  /** As a layer's `weightWrap` or `biasWrap`, `Positive` starts from the absolute initial values, and at no less than 0.001. */
  static wrap(initial: Tensor): Positive {
    return new Positive(tf.maximum(tf.abs(initial), 1e-3));
  }

  unwrap(): Tensor {
    // Beyond these bounds, the exponential leaves the normal range of float32.
    return tf.exp(tf.clipByValue(this.parameter as Tensor, -87, 88));
  }
}

const BOUNDS = { min: is.number('a finite number').required(), max: is.number('a finite number').required() };

/** Between `min` and `max`, by way of a sigmoid, starting at the given value. */
export class Bounded extends Wrapper {
  readonly parameter: Parameter;
  readonly min: number;
  readonly max: number;

  constructor(value: TensorLike, bounds: OptionsOf<typeof BOUNDS>) {
    super();
    const { min, max } = readOptions('Bounded', BOUNDS, bounds);
    this.min = min;
    this.max = max;
    if (max <= min) throw invalidOption('Bounded: max', `above min (${min})`, max);
    this.parameter = tf.tidy(() => {
      const start = toFloats(value, 'Bounded: the value');
      const above = tf.sub(start, min);
      const below = tf.sub(max, start);
      const message = `Bounded: every element of the initial value must lie strictly between ${min} and ${max}.`;
      return tf.log(
        tf.div(errorUnless(above, tf.greater(tf.minimum(above, below), 0), 'INVALID_OPTION', message), below),
      );
    });
  }

  unwrap(): Tensor {
    const { min, max } = this;
    const raw = this.parameter as Tensor;
    // Measured from the nearer bound, which keeps the digits of a value close to either.
    const gap = (x: Tensor): Tensor => tf.mul(tf.sigmoid(x), max - min);
    return tf.where(tf.less(raw, 0), tf.add(min, gap(raw)), tf.sub(max, gap(tf.neg(raw))));
  }
}

registerBuiltIns({ Parameterize, Symmetric, SkewSymmetric, Orthogonal, NonNegative, Positive, Bounded });
