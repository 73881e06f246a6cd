/** Bayesian linear regression on any features, for all rows and for each fold's complement. */
import type { Job } from '../../host/time-slice.js';
import { type MatrixView, Workspace } from '../../numeric/linalg/dense.js';
import { foldsOf, type Task } from './learner.js';

/** Writes the features Φ of some rows to `block`, and gives each row's precision P. */
export type Features = (rows: Int32Array, space: Workspace, block: MatrixView) => Float64Array;

/** The normal equations of one fold: ΦᵀPΦ, laid out as a matrix of the workspace, and ΦᵀPy. */
interface NormalEquations {
  gram: Float64Array;
  moments: Float64Array;
}

export class Ridge {
  readonly space: Workspace;
  /** After `solve`, the Cholesky factor L of the precision of the coefficients. */
  readonly factor: MatrixView;
  private readonly block: MatrixView;
  private readonly transposed: MatrixView;
  private readonly rightSide: MatrixView;
  private readonly folds: Int32Array[];
  private readonly sums: NormalEquations[] = [];

  constructor(
    private readonly task: Task,
    private readonly size: number,
    private readonly features: Features,
  ) {
    this.space = new Workspace(size, [size, size, size, 1]);
    [this.factor, this.block, this.transposed, this.rightSide] = this.space.matrices;
    this.folds = foldsOf(task).map(({ test }) => test);
  }

  *accumulate(): Job<void> {
    const { space, size, block, transposed } = this;
    for (const fold of this.folds) {
      const sums = { gram: new Float64Array(block.values.length), moments: new Float64Array(size) };
      for (let start = 0; start < fold.length; start += size) {
        const rows = fold.subarray(start, start + size);
        const precisions = this.features(rows, space, block);
        transposed.values.fill(0);
        rows.forEach((row, at) => {
          const values = space.row(block, at);
          const root = Math.sqrt(precisions[at]);
          for (let k = 0; k < size; k++) {
            transposed.values[k * space.stride + at] = root * values[k];
            sums.moments[k] += precisions[at] * values[k] * this.task.y[row];
          }
        });
        space.addGram(transposed, sums.gram);
        yield;
      }
      this.sums.push(sums);
    }
  }

  /** Computes `factor`, and gives L⁻¹ΦᵀPy. `prior` gives each coefficient's precision, and `without` is a fold to leave out. */
  solve(prior: (feature: number) => number, without = -1): Float64Array | undefined {
    const { space, factor, rightSide } = this;
    const z = space.row(rightSide, 0).fill(0);
    const values = factor.values.fill(0);
    for (const { gram, moments } of this.sums.filter((_, fold) => fold !== without)) {
      for (let at = 0; at < gram.length; at++) values[at] += gram[at];
      moments.forEach((value, k) => (z[k] += value));
    }
    for (let k = 0; k < this.size; k++) values[k * space.stride + k] += prior(k);
    if (!space.cholesky(factor)) return undefined;
    space.solveRows(factor, rightSide, 1);
    return z.slice();
  }

  /**
   * Calls `visit` for each row with u = L⁻¹φ and z from the other folds, so that the row's mean is u·z and its variance u·u.
   * The first k elements of u and z are those of a model of the first k features. Gives false if a factorisation fails.
   */
  *crossValidate(
    prior: (feature: number) => number,
    visit: (row: number, u: Float64Array, z: Float64Array) => void,
  ): Job<boolean> {
    const { space, size, factor, block } = this;
    for (const [index, fold] of this.folds.entries()) {
      const z = this.solve(prior, index);
      if (!z) return false;
      for (let start = 0; start < fold.length; start += size) {
        const rows = fold.subarray(start, start + size);
        this.features(rows, space, block);
        space.solveRows(factor, block, rows.length);
        rows.forEach((row, at) => visit(row, space.row(block, at), z));
        yield;
      }
    }
    return true;
  }
}
