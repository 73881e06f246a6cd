/** QR and LU factorizations of matrices that are too small, or too narrow, for the tiles of `dense.ts`. */
import { addMultiple, dot, norm } from '../points.js';

/**
 * The columns of R in A = Q R, by modified Gram–Schmidt, which overwrites `vectors`. A is the first `size` of them, and any
 * further vector b gives Qᵀb, as stably as Householder's method would. A dependent column has 0 on the diagonal.
 */
export function triangularFactor(vectors: Float64Array[], size = vectors.length): Float64Array[] {
  const columns = vectors.map(() => new Float64Array(size));
  for (let k = 0; k < size; k++) {
    const unit = vectors[k];
    const length = norm(unit);
    if (!(length > 1e-300 + 1e-15 * norm(columns[k]))) continue;
    columns[k][k] = length;
    for (let at = 0; at < unit.length; at++) unit[at] /= length;
    for (let j = k + 1; j < vectors.length; j++) {
      columns[j][k] = dot(unit, vectors[j]);
      addMultiple(vectors[j], -columns[j][k], unit);
    }
  }
  return columns;
}

/** A solver of A x = b, by LU factorization with partial pivoting. It overwrites `matrix`, the rows of A. */
export function luSolver(matrix: Float64Array[]): (b: Float64Array) => Float64Array {
  const size = matrix.length;
  const rows = matrix.map((values, from) => ({ from, values }));
  for (let k = 0; k < size; k++) {
    for (let i = k + 1; i < size; i++)
      if (Math.abs(rows[i].values[k]) > Math.abs(rows[k].values[k])) [rows[i], rows[k]] = [rows[k], rows[i]];
    const pivot = rows[k].values;
    for (let i = k + 1; i < size; i++) {
      const { values } = rows[i];
      values[k] /= pivot[k];
      for (let j = k + 1; j < size; j++) values[j] -= values[k] * pivot[j];
    }
  }
  return (b) => {
    const x = new Float64Array(size);
    for (let i = 0; i < size; i++) {
      x[i] = b[rows[i].from];
      for (let j = 0; j < i; j++) x[i] -= rows[i].values[j] * x[j];
    }
    for (let i = size - 1; i >= 0; i--) {
      for (let j = i + 1; j < size; j++) x[i] -= rows[i].values[j] * x[j];
      x[i] /= rows[i].values[i];
    }
    return x;
  };
}
