/** Blocked Cholesky factorization, with its solves and inverse, in float64. `ml-matrix` takes some thirty times as long at 1,000 rows. */
import { makeTiles, RESULTS, TILE, type Tiles } from './tiles.js';

/** A matrix in a workspace. Its numbers of rows and columns are padded to whole tiles. */
export interface MatrixView {
  readonly values: Float64Array;
  readonly start: number;
}

const padded = (count: number): number => TILE * Math.ceil(count / TILE);

/** Matrices that all have `size` columns, and the same `stride` from one row to the next. */
export class Workspace {
  readonly stride: number;
  readonly matrices: readonly MatrixView[];
  private readonly width: number;
  private readonly tiles: Tiles;

  /** `heights` are the matrices' numbers of rows. */
  constructor(
    readonly size: number,
    heights: readonly number[],
  ) {
    this.width = padded(size);
    // Rows a large power of two apart would compete for the same lines of the cache.
    this.stride = this.width + (this.width % 64 === 0 ? 8 : 0);
    const lengths = heights.map((height) => padded(height) * this.stride);
    this.tiles = makeTiles(lengths.reduce((sum, length) => sum + length, RESULTS));
    let end = RESULTS;
    this.matrices = lengths.map((length) => ({ start: end, values: this.tiles.memory.subarray(end, (end += length)) }));
  }

  row({ values }: MatrixView, row: number): Float64Array {
    return values.subarray(row * this.stride, row * this.stride + this.size);
  }

  /** Replaces the lower triangle of a symmetric matrix by its factor L. Gives false unless the matrix is positive definite. */
  cholesky(matrix: MatrixView): boolean {
    const { stride, width, size } = this;
    const { values, start } = matrix;
    const { memory, multiply } = this.tiles;
    for (let row = size; row < width; row++) values.fill(0, row * stride, row * stride + row)[row * stride + row] = 1;
    for (let top = 0; top < width; top += TILE) {
      this.solveBand(matrix, matrix, top, 0, top);
      multiply(start + top * stride, start + top * stride, stride, top);
      for (let i = 0; i < TILE; i++) {
        const at = (top + i) * stride + top;
        for (let j = 0; j <= i; j++) {
          const other = (top + j) * stride + top;
          let rest = values[at + j] - memory[8 * i + 2 * j] - memory[8 * i + 2 * j + 1];
          for (let k = 0; k < j; k++) rest -= values[at + k] * values[other + k];
          if (i === j && !(rest > 0)) return false;
          values[at + j] = i === j ? Math.sqrt(rest) : rest / values[other + j];
        }
      }
    }
    return true;
  }

  /** Replaces each of the first `count` rows b by L⁻¹b. */
  solveRows(factor: MatrixView, rows: MatrixView, count: number): void {
    for (let top = 0; top < count; top += TILE) this.solveBand(factor, rows, top, 0, this.width);
  }

  /** Replaces b by L⁻ᵀb. */
  solveBack({ values }: MatrixView, b: Float64Array): void {
    for (let row = this.size - 1; row >= 0; row--) {
      const at = row * this.stride;
      const x = (b[row] /= values[at + row]);
      for (let column = 0; column < row; column++) b[column] -= x * values[at + column];
    }
  }

  /** Writes the lower triangle of (L Lᵀ)⁻¹ to `result`, which may be `factor`. */
  invert(factor: MatrixView, scratch: MatrixView, result: MatrixView): void {
    const { stride, width } = this;
    scratch.values.fill(0);
    for (let row = 0; row < width; row++) scratch.values[row * stride + row] = 1;
    for (let top = 0; top < width; top += TILE) this.solveBand(factor, scratch, top, top, width);
    result.values.fill(0);
    for (let top = 0; top < width; top += TILE) this.addBand(scratch, top, top, width - top, result.values);
  }

  /** Adds A Aᵀ to the lower triangle of `result`, which is laid out as the workspace's matrices are. A is square. */
  addGram(matrix: MatrixView, result: Float64Array): void {
    for (let top = 0; top < this.width; top += TILE) this.addBand(matrix, top, 0, this.width, result);
  }

  logDeterminant({ values }: MatrixView): number {
    let sum = 0;
    for (let row = 0; row < this.size; row++) sum += 2 * Math.log(values[row * this.stride + row]);
    return sum;
  }

  /** The lower triangle of the first `size` rows, row after row. */
  pack(matrix: MatrixView, size = this.size): Float64Array {
    const triangle = new Float64Array((size * (size + 1)) / 2);
    for (let row = 0; row < size; row++)
      triangle.set(this.row(matrix, row).subarray(0, row + 1), (row * (row + 1)) / 2);
    return triangle;
  }

  unpack(triangle: Float64Array, matrix: MatrixView): void {
    for (let row = 0, at = 0; row < this.size; at += ++row)
      this.row(matrix, row).set(triangle.subarray(at, at + row + 1));
    for (let row = this.size; row < this.width; row++) matrix.values[row * this.stride + row] = 1;
  }

  /** Forward substitution for the four rows from `top`, in the columns `from` to `to`. The rows are 0 in earlier columns. */
  private solveBand(factor: MatrixView, { values, start }: MatrixView, top: number, from: number, to: number): void {
    const { stride } = this;
    const { memory, multiply } = this.tiles;
    const l = factor.values;
    for (let left = from; left < to; left += TILE) {
      multiply(start + top * stride + from, factor.start + left * stride + from, stride, left - from);
      for (let j = 0; j < TILE; j++) {
        const other = (left + j) * stride + left;
        const reciprocal = 1 / l[other + j];
        for (let i = 0, at = top * stride + left; i < TILE; i++, at += stride) {
          let rest = values[at + j] - memory[8 * i + 2 * j] - memory[8 * i + 2 * j + 1];
          for (let k = 0; k < j; k++) rest -= values[at + k] * l[other + k];
          values[at + j] = rest * reciprocal;
        }
      }
    }
  }

  private addBand({ start }: MatrixView, top: number, from: number, length: number, result: Float64Array): void {
    const { stride } = this;
    const { memory, multiply } = this.tiles;
    for (let left = 0; left <= top; left += TILE) {
      multiply(start + top * stride + from, start + left * stride + from, stride, length);
      for (let cell = 0; cell < TILE * TILE; cell++)
        result[(top + (cell >> 2)) * stride + left + (cell & 3)] += memory[2 * cell] + memory[2 * cell + 1];
    }
  }
}
