/** Matrices that depend on an input: each maps `[..., inSize]` to `[..., ...shape]` by way of an MLP. */
import { checkOnlyOptions } from '../../host/arguments.js';
import { checkOptions } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import type { TensorLike } from '../../array/arrays.js';
import { columns, transposed } from '../../tensor/linalg.js';
import { broadcastTo } from '../../tensor/ops.js';
import { range, type Shape, sizeOf } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Size } from '../inputs.js';
import { checkEpsilon, gram, jitterFor, type MatrixShape, matrixShape, squareShape } from './matrix-shape.js';
import { MLP, MLP_OPTIONS, type MLPOptions } from '../perceptrons/mlp.js';
import { type CallContext, Module } from '../module.js';

export interface MatrixOptions extends Omit<MLPOptions, 'outSize'> {
  shape: MatrixShape;
}

export interface SPDMatrixOptions extends MatrixOptions {
  /** The least eigenvalue. Default 1e-6, and 0 gives a positive semi-definite matrix. */
  epsilon?: number;
}

const OPTIONS = [...MLP_OPTIONS.filter((option) => option !== 'outSize'), 'shape'] as const;

abstract class MatrixNetwork extends Module {
  readonly mlp: MLP;
  readonly shape: Shape;

  /** `outputs` is the shape that the MLP's values are given. */
  protected constructor(
    owner: string,
    options: MatrixOptions,
    shapeOf: typeof matrixShape,
    own: string[] = [],
    outputs = (shape: Shape): Shape => shape,
  ) {
    super();
    checkOptions(owner, options, [...OPTIONS, ...own] as (keyof MatrixOptions)[]);
    this.shape = shapeOf(owner, options.shape);
    const network = Object.entries(options).filter(([option]) => option !== 'shape' && !own.includes(option));
    this.mlp = new MLP({
      ...(Object.fromEntries(network) as Omit<MLPOptions, 'outSize'>),
      outSize: sizeOf(outputs(this.shape)),
    });
  }

  get inSize(): Size {
    return this.mlp.inSize;
  }

  /** `finish` of the MLP's values, in the given shape. */
  protected evaluate(
    x: TensorLike,
    context: CallContext | undefined,
    finish: (values: Tensor) => Tensor,
    shape = this.shape,
  ): Tensor {
    return tf.tidy(() => {
      const values = this.mlp.call(x, context);
      return finish(tf.reshape(values, [...values.shape.slice(0, -1), ...shape]));
    });
  }
}

/** Any matrix M. */
export class Matrix extends MatrixNetwork {
  constructor(options: MatrixOptions) {
    super('Matrix', options, matrixShape);
    checkOnlyOptions(new.target, arguments);
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    return this.evaluate(x, context, (m) => m);
  }
}

/** M + Mᵀ */
export class SymmetricMatrix extends MatrixNetwork {
  constructor(options: MatrixOptions) {
    super('SymmetricMatrix', options, squareShape);
    checkOnlyOptions(new.target, arguments);
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    return this.evaluate(x, context, (m) => tf.add(m, transposed(m)));
  }
}

/** M − Mᵀ */
export class SkewSymmetricMatrix extends MatrixNetwork {
  constructor(options: MatrixOptions) {
    super('SkewSymmetricMatrix', options, squareShape);
    checkOnlyOptions(new.target, arguments);
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    return this.evaluate(x, context, (m) => tf.sub(m, transposed(m)));
  }
}

/** Symmetric positive definite, as B Bᵀ + εI. */
export class SPDMatrix extends MatrixNetwork {
  readonly epsilon: number;
  /** The share by which the diagonal is raised, so that rounding leaves the matrix definite. Older files have none. */
  readonly jitter?: number;

  constructor(options: SPDMatrixOptions) {
    super('SPDMatrix', options, squareShape, ['epsilon']);
    checkOnlyOptions(new.target, arguments);
    this.epsilon = checkEpsilon('SPDMatrix', options.epsilon);
    this.jitter = jitterFor(this.shape, this.epsilon);
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    return this.evaluate(x, context, (factor) => gram(factor, this));
  }
}

/** One angle for each plane of two axes. */
const anglesFor = (shape: Shape): Shape => [
  ...shape.slice(0, -2),
  1,
  Math.max(1, (shape.at(-1)! * (shape.at(-1)! - 1)) / 2),
];

function rotation(angles: Tensor, n: number): Tensor {
  const [cosines, sines] = [tf.cos(angles), tf.sin(angles)];
  const axes = range(n).map((axis) => broadcastTo(columns(tf.eye(n), axis), [...angles.shape.slice(0, -2), n, 1]));
  const planes = range(n).flatMap((i) => range(i).map((j) => [j, i]));
  planes.forEach(([i, j], plane) => {
    const [cos, sin] = [columns(cosines, plane), columns(sines, plane)];
    [axes[i], axes[j]] = [
      tf.add(tf.mul(axes[i], cos), tf.mul(axes[j], sin)),
      tf.sub(tf.mul(axes[j], cos), tf.mul(axes[i], sin)),
    ];
  });
  return tf.concat(axes, -1);
}

/** A rotation: QᵀQ = I and det Q = 1. It is a product of plane rotations by the MLP's angles, and so smooth in the input. */
export class OrthogonalMatrix extends MatrixNetwork {
  constructor(options: MatrixOptions) {
    super('OrthogonalMatrix', options, squareShape, [], anglesFor);
    checkOnlyOptions(new.target, arguments);
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    return this.evaluate(x, context, (angles) => rotation(angles, this.shape.at(-1)!), anglesFor(this.shape));
  }
}

for (const [name, matrix] of Object.entries({
  Matrix,
  SymmetricMatrix,
  SkewSymmetricMatrix,
  SPDMatrix,
  OrthogonalMatrix,
})) {
  registerModule(matrix, `surrofit.${name}`);
}
