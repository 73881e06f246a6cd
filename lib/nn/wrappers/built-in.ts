import { checkArgumentCount } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { checkFunction, checkNumber, checkOptions, invalidOption } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import { isNestedArray, isTensorLike, type TensorLike, toTensor } from '../../array/arrays.js';
import { discardingTensors } from '../../tensor/engine.js';
import { isTensor } from '../../array/tensors.js';
import { insist } from '../../tensor/kernels/assertions.js';
import { checkSquare, orthonormalized, transposed } from '../../tensor/linalg.js';
import { asFloat } from '../../tensor/ops.js';
import { showShape } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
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
    const isNumeric = (arg: unknown): arg is TensorLike =>
      isTensorLike(arg) && (!Array.isArray(arg) || isNestedArray(arg));
    const values = args.map((arg) => (isNumeric(arg) && !isTensor(arg) ? toParameter('Parameterize', arg) : arg));
    this.parameter = values.length === 1 ? values[0] : values;
    this.count = args.length;
  }

  unwrap(): Value {
    return this.fn(...((this.count === 1 ? [this.parameter] : this.parameter) as never[]));
  }
}

function squareParameter(owner: string, value: TensorLike | Wrapper): Parameter {
  const parameter = toParameter(owner, value);
  discardingTensors(() => checkSquare(`${owner}: the parameter`, unwrap(parameter)));
  return parameter;
}

/** (A + Aᵀ)/2, over the last two axes. */
export class Symmetric extends Wrapper {
  readonly parameter: Parameter;

  constructor(parameter: TensorLike | Wrapper) {
    super();
    checkArgumentCount(new.target.name, arguments, 1);
    this.parameter = squareParameter('Symmetric', parameter);
  }

  unwrap(): Tensor {
    const half = tf.mul(this.parameter as Tensor, 0.5);
    return tf.add(half, transposed(half));
  }
}

/** (A − Aᵀ)/2, over the last two axes. */
export class SkewSymmetric extends Wrapper {
  readonly parameter: Parameter;

  constructor(parameter: TensorLike | Wrapper) {
    super();
    checkArgumentCount(new.target.name, arguments, 1);
    this.parameter = squareParameter('SkewSymmetric', parameter);
  }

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
      throw new SurrofitError(
        'SHAPE_MISMATCH',
        `Orthogonal: the parameter must be a matrix, but has shape ${showShape(shape)}.`,
      );
  }

  /** Left to drift, the parameter would pass through singular matrices, where its orthonormal part flips. */
  project(value: Tensor): Tensor {
    return orthonormalized(value);
  }

  /** With its true gradient, which has no part that the projection would undo. */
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
      const start = asFloat(toTensor(value, 'Positive: the value'));
      return tf.log(
        insist(
          start,
          tf.greater(start, 0),
          'INVALID_OPTION',
          'Positive: every element of the initial value must be above 0.',
        ),
      );
    });
  }

  /** As a layer's `weightWrap` or `biasWrap`, it starts from the sizes of the initial values, and at no less than 0.001. */
  static wrap(initial: Tensor): Positive {
    return new Positive(tf.maximum(tf.abs(initial), 1e-3));
  }

  unwrap(): Tensor {
    // Beyond these, the exponential leaves the normal range of float32.
    return tf.exp(tf.clipByValue(this.parameter as Tensor, -87, 88));
  }
}

export interface Bounds {
  min: number;
  max: number;
}

/** Between `min` and `max`, by way of a sigmoid, starting at the given value. */
export class Bounded extends Wrapper {
  readonly parameter: Parameter;
  readonly min: number;
  readonly max: number;

  constructor(value: TensorLike, bounds: Bounds) {
    super();
    checkOptions('Bounded', bounds, ['min', 'max']);
    const min = (this.min = checkNumber('Bounded: min', bounds.min, 'a finite number'));
    const max = (this.max = checkNumber('Bounded: max', bounds.max, 'a finite number'));
    if (max <= min) throw invalidOption('Bounded: max', `above min (${min})`, max);
    this.parameter = tf.tidy(() => {
      const start = asFloat(toTensor(value, 'Bounded: the value'));
      const [above, below] = [tf.sub(start, min), tf.sub(max, start)];
      const message = `Bounded: every element of the initial value must lie strictly between ${min} and ${max}.`;
      return tf.log(tf.div(insist(above, tf.greater(tf.minimum(above, below), 0), 'INVALID_OPTION', message), below));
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

for (const [name, wrapper] of Object.entries({
  Parameterize,
  Symmetric,
  SkewSymmetric,
  Orthogonal,
  NonNegative,
  Positive,
  Bounded,
})) {
  registerModule(wrapper, `surrofit.${name}`);
}
