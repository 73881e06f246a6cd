/** Trainable matrices that ignore the values of their input, and repeat themselves over its batch axes. */
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { KEY_OPTIONS, toKey } from '../../array/key.js';
import { sizeOf } from '../../array/shape.js';
import { is, type OptionsOf, type SettingsOf } from '../../base/options.js';
import { broadcastTo } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import type { Initializer } from '../initializers.js';
import { features, type Size } from '../inputs.js';
import { type CallContext, Module, registerBuiltIns } from '../module.js';
import { constructorOptions, sizeOption } from '../options.js';
import { makeParameter, type Wrap } from '../parameter.js';
import { SkewSymmetric } from '../wrappers/built-in.js';
import type { Parameter } from '../wrappers/wrapper.js';
import { EPSILON_OPTIONS, gram, jitterFor, SHAPE_OPTIONS, shapeOf, SQUARE_OPTIONS } from './matrix-shape.js';

const CONSTANT_OPTIONS = {
  ...SHAPE_OPTIONS,
  /** `'scalar'` if every axis of the input is a batch axis. By default all but the last are. */
  inSize: sizeOption,
  /** Default `'glorotNormal'`: a variance of 1 over the mean of fan-in and fan-out, as in klax. */
  weightInit: is.checkedLater<Initializer>().default('glorotNormal'),
  ...KEY_OPTIONS,
};

const CONSTANT_SQUARE_OPTIONS = { ...CONSTANT_OPTIONS, ...SQUARE_OPTIONS };
const CONSTANT_SPD_OPTIONS = { ...CONSTANT_SQUARE_OPTIONS, ...EPSILON_OPTIONS };

export type ConstantMatrixOptions = OptionsOf<typeof CONSTANT_OPTIONS>;
export type ConstantSPDMatrixOptions = OptionsOf<typeof CONSTANT_SPD_OPTIONS>;

function initialMatrix(settings: SettingsOf<typeof CONSTANT_OPTIONS>, wrap?: Wrap): Parameter {
  const { weightInit, key } = settings;
  const shape = shapeOf(settings.shape);
  // As in JAX, the axes before the last two count in both fans.
  const fans = { fanIn: sizeOf(shape) / shape.at(-1)!, fanOut: sizeOf(shape) / shape.at(-2)! };
  return tidyTree(() =>
    makeParameter({ name: 'weight', shape, fans, init: weightInit, wrap }, toKey('A constant matrix', key)),
  );
}

function repeatOverBatch(matrix: () => Tensor, x: TensorLike | undefined, inSize: Size | null): Tensor {
  return tf.tidy(() => {
    const batch =
      x === undefined ? [] : (inSize === null ? toTensor(x, 'The input') : features(x, inSize)).shape.slice(0, -1);
    const value = matrix();
    return tf.clone(broadcastTo(value, [...batch, ...value.shape]));
  });
}

/** A matrix that is a single parameter, which `wrap` may constrain. */
abstract class ParameterMatrix extends Module {
  readonly array: Parameter;
  readonly inSize: Size | null;

  protected constructor(settings: SettingsOf<typeof CONSTANT_OPTIONS>, wrap?: Wrap) {
    super();
    this.array = initialMatrix(settings, wrap);
    this.inSize = settings.inSize ?? null;
  }

  /** Without an input, returns the matrix with no batch axes. */
  call(x?: TensorLike, context?: CallContext): Tensor;
  call(x?: TensorLike): Tensor {
    return repeatOverBatch(() => this.array as Tensor, x, this.inSize);
  }
}

/** An unconstrained matrix. */
export class ConstantMatrix extends ParameterMatrix {
  constructor(options: ConstantMatrixOptions) {
    super(constructorOptions(new.target, CONSTANT_OPTIONS, options, arguments));
  }
}

/** (A − Aᵀ)/2 */
export class ConstantSkewSymmetricMatrix extends ParameterMatrix {
  constructor(options: ConstantMatrixOptions) {
    super(constructorOptions(new.target, CONSTANT_SQUARE_OPTIONS, options, arguments), SkewSymmetric);
  }
}

/** Symmetric positive definite, as B Bᵀ + εI. */
export class ConstantSPDMatrix extends Module {
  readonly factor: Parameter;
  readonly epsilon: number;
  /** The fraction by which the diagonal is raised, so that rounding leaves the matrix definite. A stored matrix may lack it. */
  readonly jitter?: number;
  readonly inSize: Size | null;

  constructor(options: ConstantSPDMatrixOptions) {
    super();
    const settings = constructorOptions(new.target, CONSTANT_SPD_OPTIONS, options, arguments);
    this.factor = initialMatrix(settings);
    this.epsilon = settings.epsilon;
    this.jitter = jitterFor(shapeOf(settings.shape), this.epsilon);
    this.inSize = settings.inSize ?? null;
  }

  call(x?: TensorLike, context?: CallContext): Tensor;
  call(x?: TensorLike): Tensor {
    return repeatOverBatch(() => gram(this.factor as Tensor, this), x, this.inSize);
  }
}

registerBuiltIns({ ConstantMatrix, ConstantSkewSymmetricMatrix, ConstantSPDMatrix });
