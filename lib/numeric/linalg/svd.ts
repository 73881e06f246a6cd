import { matrixLibrary } from '../../array/matrix.js';

/** A·right = value·left. */
export interface SingularTriplet {
  value: number;
  left: Float64Array;
  right: Float64Array;
}

/** Decomposes a matrix that is given by its columns, and has at least as many rows. The largest value comes first. */
export function svd(columns: readonly Float64Array[]): SingularTriplet[] {
  if (columns.length === 0) return [];
  const { Matrix, SingularValueDecomposition } = matrixLibrary();
  const decomposition = new SingularValueDecomposition(new Matrix(columns.map((column) => [...column])).transpose());
  return decomposition.diagonal.map((value, index) => ({
    value,
    left: Float64Array.from(decomposition.leftSingularVectors.getColumn(index)),
    right: Float64Array.from(decomposition.rightSingularVectors.getColumn(index)),
  }));
}
