import type * as MlMatrix from 'ml-matrix';
import { checkArgumentCount } from '../host/arguments.js';
import { requirePackage } from '../host/packages.js';
import { isMatrix, type TensorLike, toHostArray } from './arrays.js';
import { shapeMismatch, showShape } from './shape.js';
import { copyToTensor, type Tensor } from './tensors.js';

export const matrixLibrary = (): typeof MlMatrix => requirePackage('ml-matrix') as typeof MlMatrix;

export function makeMatrix(rows: number, columns: number, values: ArrayLike<number>): MlMatrix.Matrix {
  return matrixLibrary().Matrix.from1DArray(rows, columns, values);
}

/** A tensor of shape `[n, m]` as an `ml-matrix` matrix. For a batch, use `tf.unstack(batch).map(toMatrix)`. */
export function toMatrix(x: TensorLike): MlMatrix.Matrix {
  checkArgumentCount('toMatrix', arguments, 1);
  const { shape, values } = toHostArray(x, 'toMatrix: the argument');
  if (shape.length !== 2) {
    const hint = shape.length > 2 ? ' For a batch, use tf.unstack(batch).map(toMatrix).' : '';
    throw shapeMismatch(`toMatrix needs a shape [n, m], but was given ${showShape(shape)}.${hint}`);
  }
  return makeMatrix(shape[0], shape[1], values);
}

/** An `ml-matrix` matrix as a tensor `[n, m]`, or an array of them as a batch `[count, n, m]`. */
export function fromMatrix(matrices: MlMatrix.AbstractMatrix | readonly MlMatrix.AbstractMatrix[]): Tensor {
  checkArgumentCount('fromMatrix', arguments, 1);
  const nested = (matrix: unknown): unknown => (isMatrix(matrix) ? (matrix as MlMatrix.Matrix).to2DArray() : matrix);
  const array = toHostArray(Array.isArray(matrices) ? matrices.map(nested) : matrices, 'fromMatrix: the argument');
  return copyToTensor(array, array.values);
}
