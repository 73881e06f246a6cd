/** Trainable matrices that ignore the values of their input, and repeat themselves over its batch axes. */
import { checkOnlyOptions } from '../../host/arguments.js';
import { checkOptions } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { type KeyLike, toKey } from '../../array/key.js';
import { broadcastTo } from '../../tensor/ops.js';
import { sizeOf } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import type { Initializer } from '../initializers.js';
import { checkSize, features, type Size } from '../inputs.js';
import { checkEpsilon, gram, jitterFor, type MatrixShape, matrixShape, squareShape } from './matrix-shape.js';
import { type CallContext, Module } from '../module.js';
import { makeParameter, type Wrap } from '../parameter.js';
import { SkewSymmetric } from '../wrappers/built-in.js';
import type { Parameter } from '../wrappers/wrapper.js';

export interface ConstantMatrixOptions {
  shape: MatrixShape;
  /** `'scalar'` if every axis of the input is a batch axis. By default all but the last are. */
  inSize?: Size;
  /** Default `'glorotNormal'`: a variance of 1 over the mean of fan-in and fan-out, as in klax. */
  weightInit?: Initializer;
  /** Default 0. */
  key?: KeyLike;
}

export interface ConstantSPDMatrixOptions extends ConstantMatrixOptions {
  /** The least eigenvalue. Default 1e-6, and 0 gives a positive semi-definite matrix. */
  epsilon?: number;
}

const OPTIONS = ['shape', 'inSize', 'weightInit', 'key'] as const;

function draw(
  owner: string,
  shape: number[],
  { inSize, weightInit = 'glorotNormal', key = 0 }: ConstantMatrixOptions,
  wrap?: Wrap,
): Parameter {
  if (inSize !== undefined) checkSize(`${owner}: inSize`, inSize);
  // As in JAX, the axes before the last two count in both fans.
  const fans = { fanIn: sizeOf(shape) / shape.at(-1)!, fanOut: sizeOf(shape) / shape.at(-2)! };
  return tidyTree(() => makeParameter({ name: 'weight', shape, fans, init: weightInit, wrap }, toKey(owner, key)));
}

function repeated(matrix: () => Tensor, x: TensorLike | undefined, inSize: Size | null): Tensor {
  return tf.tidy(() => {
    const batch =
      x === undefined ? [] : (inSize === null ? toTensor(x, 'The input') : features(x, inSize)).shape.slice(0, -1);
    const value = matrix();
    return tf.clone(broadcastTo(value, [...batch, ...value.shape]));
  });
}

/** Any matrix. Without an input, `call` gives it once. */
export class ConstantMatrix extends Module {
  readonly array: Parameter;
  readonly inSize: Size | null;

  constructor(options: ConstantMatrixOptions) {
    super();
    checkOnlyOptions(new.target, arguments);
    checkOptions('ConstantMatrix', options, OPTIONS);
    this.array = draw('ConstantMatrix', matrixShape('ConstantMatrix', options.shape), options);
    this.inSize = options.inSize ?? null;
  }

  call(x?: TensorLike, context?: CallContext): Tensor;
  call(x?: TensorLike): Tensor {
    return repeated(() => this.array as Tensor, x, this.inSize);
  }
}

/** (A − Aᵀ)/2 */
export class ConstantSkewSymmetricMatrix extends Module {
  readonly array: Parameter;
  readonly inSize: Size | null;

  constructor(options: ConstantMatrixOptions) {
    super();
    checkOnlyOptions(new.target, arguments);
    const owner = 'ConstantSkewSymmetricMatrix';
    checkOptions(owner, options, OPTIONS);
    this.array = draw(owner, squareShape(owner, options.shape), options, SkewSymmetric);
    this.inSize = options.inSize ?? null;
  }

  call(x?: TensorLike, context?: CallContext): Tensor;
  call(x?: TensorLike): Tensor {
    return repeated(() => this.array as Tensor, x, this.inSize);
  }
}

/** Symmetric positive definite, as B Bᵀ + εI. */
export class ConstantSPDMatrix extends Module {
  readonly factor: Parameter;
  readonly epsilon: number;
  /** The share by which the diagonal is raised, so that rounding leaves the matrix definite. Older files have none. */
  readonly jitter?: number;
  readonly inSize: Size | null;

  constructor(options: ConstantSPDMatrixOptions) {
    super();
    checkOnlyOptions(new.target, arguments);
    const owner = 'ConstantSPDMatrix';
    checkOptions(owner, options, [...OPTIONS, 'epsilon']);
    const shape = squareShape(owner, options.shape);
    this.factor = draw(owner, shape, options);
    this.epsilon = checkEpsilon(owner, options.epsilon);
    this.jitter = jitterFor(shape, this.epsilon);
    this.inSize = options.inSize ?? null;
  }

  call(x?: TensorLike, context?: CallContext): Tensor;
  call(x?: TensorLike): Tensor {
    return repeated(() => gram(this.factor as Tensor, this), x, this.inSize);
  }
}

for (const [name, matrix] of Object.entries({ ConstantMatrix, ConstantSkewSymmetricMatrix, ConstantSPDMatrix })) {
  registerModule(matrix, `surrofit.${name}`);
}
