/** Bayesian linear regression on any features, for all rows and for each fold's complement. */
import type { Job } from '../../host/time-slice.js';
import { type Sheet, Workspace } from '../../numeric/linalg/dense.js';
import { foldsOf, type Task } from './learner.js';

/** Writes the features of some rows to those of a sheet, and gives each row's precision. */
export type Features = (rows: Int32Array, space: Workspace, block: Sheet) => Float64Array;

/** ΦᵀPΦ, laid out as a sheet, and ΦᵀPy. */
interface Sums {
  gram: Float64Array;
  moments: Float64Array;
}

export class Ridge {
  /** Its sheets are a factor, two for blocks of rows, and one row. */
  readonly space: Workspace;
  private readonly folds: Int32Array[];
  private readonly sums: Sums[] = [];

  constructor(
    private readonly task: Task,
    private readonly size: number,
    private readonly features: Features,
  ) {
    this.space = new Workspace(size, [size, size, size, 1]);
    this.folds = foldsOf(task).map(({ inside }) => inside);
  }

  *accumulate(): Job<void> {
    const { space, size } = this;
    const [, block, turned] = space.sheets;
    for (const fold of this.folds) {
      const sums = { gram: new Float64Array(block.values.length), moments: new Float64Array(size) };
      for (let start = 0; start < fold.length; start += size) {
        const rows = fold.subarray(start, start + size);
        const precisions = this.features(rows, space, block);
        turned.values.fill(0);
        rows.forEach((row, at) => {
          const [values, root] = [space.row(block, at), Math.sqrt(precisions[at])];
          for (let k = 0; k < size; k++) {
            turned.values[k * space.stride + at] = root * values[k];
            sums.moments[k] += precisions[at] * values[k] * this.task.y[row];
          }
        });
        space.addGram(turned, sums.gram);
        yield;
      }
      this.sums.push(sums);
    }
  }

  /** Factors the precision of the weights as L Lᵀ, in the first sheet, and gives L⁻¹ΦᵀPy. `without` is a fold to leave out. */
  solve(prior: (feature: number) => number, without = -1): Float64Array | undefined {
    const { space } = this;
    const [factor, , , side] = space.sheets;
    const z = space.row(side, 0).fill(0);
    const values = factor.values.fill(0);
    for (const { gram, moments } of this.sums.filter((_, fold) => fold !== without)) {
      for (let at = 0; at < gram.length; at++) values[at] += gram[at];
      moments.forEach((value, k) => (z[k] += value));
    }
    for (let k = 0; k < this.size; k++) values[k * space.stride + k] += prior(k);
    if (!space.cholesky(factor)) return undefined;
    space.solveRows(factor, side, 1);
    return z.slice();
  }

  /**
   * Gives `visit` each row with u = L⁻¹φ and z from the other folds, so that its mean is u·z and its variance u·u. The
   * leading parts of those are the same for the leading features alone. It tells whether all could be factored.
   */
  *crossValidate(
    prior: (feature: number) => number,
    visit: (row: number, u: Float64Array, z: Float64Array) => void,
  ): Job<boolean> {
    const { space, size } = this;
    const [factor, block] = space.sheets;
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
