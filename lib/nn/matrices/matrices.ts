/** Matrices that depend on an input: each maps `[..., inSize]` to `[..., ...shape]` by way of an MLP. */
import type { TensorLike } from '../../array/arrays.js';
import { range, type Shape, sizeOf } from '../../array/shape.js';
import type { OptionsOf } from '../../base/options.js';
import { columns, transposed } from '../../tensor/linalg/matrices.js';
import { broadcastTo } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Size } from '../inputs.js';
import { type CallContext, Module, registerBuiltIns } from '../module.js';
import { constructorOptions, omit } from '../options.js';
import { MLP, MLP_OPTIONS } from '../perceptrons/mlp.js';
import { EPSILON_OPTIONS, gram, jitterFor, SHAPE_OPTIONS, shapeOf, SQUARE_OPTIONS } from './matrix-shape.js';

const MATRIX_OPTIONS = { ...omit(MLP_OPTIONS, 'outSize'), ...SHAPE_OPTIONS };
const SQUARE_MATRIX_OPTIONS = { ...MATRIX_OPTIONS, ...SQUARE_OPTIONS };
const SPD_MATRIX_OPTIONS = { ...SQUARE_MATRIX_OPTIONS, ...EPSILON_OPTIONS };

export type MatrixOptions = OptionsOf<typeof MATRIX_OPTIONS>;
export type SPDMatrixOptions = OptionsOf<typeof SPD_MATRIX_OPTIONS>;

abstract class MatrixNetwork extends Module {
  readonly mlp: MLP;
  readonly shape: Shape;

  /** `outputShape` maps the shape of the matrix to the shape of the MLP's output. */
  protected constructor({ shape, ...network }: MatrixOptions, outputShape = (shape: Shape): Shape => shape) {
    super();
    this.shape = shapeOf(shape);
    this.mlp = new MLP({ ...network, outSize: sizeOf(outputShape(this.shape)) });
  }

  get inSize(): Size {
    return this.mlp.inSize;
  }

  /** Reshapes the MLP's output to `shape`, and makes the matrix from that with `finish`. */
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
    super(constructorOptions(new.target, MATRIX_OPTIONS, options, arguments));
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    return this.evaluate(x, context, (m) => m);
  }
}

/** M + Mᵀ */
export class SymmetricMatrix extends MatrixNetwork {
  constructor(options: MatrixOptions) {
    super(constructorOptions(new.target, SQUARE_MATRIX_OPTIONS, options, arguments));
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    return this.evaluate(x, context, (m) => tf.add(m, transposed(m)));
  }
}

/** M − Mᵀ */
export class SkewSymmetricMatrix extends MatrixNetwork {
  constructor(options: MatrixOptions) {
    super(constructorOptions(new.target, SQUARE_MATRIX_OPTIONS, options, arguments));
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    return this.evaluate(x, context, (m) => tf.sub(m, transposed(m)));
  }
}

/** Symmetric positive definite, as B Bᵀ + εI. */
export class SPDMatrix extends MatrixNetwork {
  readonly epsilon: number;
  /** The fraction by which the diagonal is raised, so that rounding leaves the matrix definite. A stored matrix may lack it. */
  readonly jitter?: number;

  constructor(options: SPDMatrixOptions) {
    const { epsilon, ...settings } = constructorOptions(new.target, SPD_MATRIX_OPTIONS, options, arguments);
    super(settings);
    this.epsilon = epsilon;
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

/** The product of one Givens rotation for each plane. */
function rotation(angles: Tensor, n: number): Tensor {
  const cosines = tf.cos(angles);
  const sines = tf.sin(angles);
  const axes = range(n).map((axis) => broadcastTo(columns(tf.eye(n), axis), [...angles.shape.slice(0, -2), n, 1]));
  const planes = range(n).flatMap((i) => range(i).map((j) => [j, i]));
  planes.forEach(([i, j], plane) => {
    const cos = columns(cosines, plane);
    const sin = columns(sines, plane);
    const first = axes[i];
    axes[i] = tf.add(tf.mul(first, cos), tf.mul(axes[j], sin));
    axes[j] = tf.sub(tf.mul(axes[j], cos), tf.mul(first, sin));
  });
  return tf.concat(axes, -1);
}

/** A rotation: QᵀQ = I and det Q = 1. It is a product of plane rotations by the MLP's angles, and so smooth in the input. */
export class OrthogonalMatrix extends MatrixNetwork {
  constructor(options: MatrixOptions) {
    super(constructorOptions(new.target, SQUARE_MATRIX_OPTIONS, options, arguments), anglesFor);
  }

  call(x: TensorLike, context?: CallContext): Tensor {
    return this.evaluate(x, context, (angles) => rotation(angles, this.shape.at(-1)!), anglesFor(this.shape));
  }
}

registerBuiltIns({ Matrix, SymmetricMatrix, SkewSymmetricMatrix, SPDMatrix, OrthogonalMatrix });
