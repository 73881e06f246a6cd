/** The predictions of a fitted Gaussian process, exact or sparse. */
import { Workspace } from '../../numeric/linalg/dense.js';
import { packed, solveLower } from '../../numeric/linalg/symbolic-triangle.js';
import { dot, type Points, rowOf } from '../../numeric/points.js';
import { KERNELS } from './kernels.js';
import { correlate, type Covariance, scaledByLengths, type Solution } from './kriging.js';
import { emptyEstimate, oncePerState, type Predictor } from './learner.js';

/** The predicted mean is μ + Σ coefficients·k(x). */
export interface GpState extends Covariance, Solution {
  /** The training rows, or the inducing rows of a sparse process. */
  readonly x: Points;
  /** Each row has nugget / weight added to its variance. */
  readonly weights: Float64Array;
  /** For a sparse process: the packed Cholesky factor of the precision of the coefficients of L⁻¹k. */
  readonly posterior?: Float64Array;
}

export const BLOCK_ROWS = 64;

/** A workspace with the Cholesky factor L of the rows' covariance, room for a block of rows, and the factor of any posterior. */
export function factorise(state: Omit<GpState, keyof Solution>): Workspace | undefined {
  const x = scaledByLengths(state.x, state);
  const space = new Workspace(x.rows, [x.rows, BLOCK_ROWS, state.posterior ? x.rows : 0]);
  const derivatives = new Float64Array(x.rows);
  for (let row = 0; row < x.rows; row++) {
    const values = space.row(space.matrices[0], row);
    correlate(state, [x, row], [x, row], values, derivatives);
    values[row] = 1 + state.nugget / state.weights[row];
  }
  if (state.posterior) space.unpack(state.posterior, space.matrices[2]);
  return space.cholesky(space.matrices[0]) ? space : undefined;
}

/** The factor is too large to store in a file, and quick to compute again. */
const factorOf = oncePerState((state: GpState): Workspace => {
  // Another processor may round differently, and need a little more nugget.
  for (let { nugget } = state; ; nugget *= 2) {
    const space = factorise({ ...state, nugget });
    if (space) return space;
  }
});

export const gpPredictor: Required<Predictor<GpState>> = {
  predict(state, points, needsVariance) {
    const x = scaledByLengths(points, state);
    const known = scaledByLengths(state.x, state);
    const { mean, variance } = emptyEstimate(x.rows);
    const space = needsVariance ? factorOf(state) : undefined;
    const values = new Float64Array(known.rows);
    const derivatives = new Float64Array(known.rows);
    for (let start = 0; start < x.rows; start += BLOCK_ROWS) {
      const count = Math.min(BLOCK_ROWS, x.rows - start);
      for (let at = 0; at < count; at++) {
        correlate(state, [x, start + at], [known, known.rows], values, derivatives);
        mean[start + at] = state.level + dot(values, state.coefficients);
        space?.row(space.matrices[1], at).set(values);
      }
      if (!space) continue;
      const [factor, block, posterior] = space.matrices;
      const square = (at: number): number => dot(space.row(block, at), space.row(block, at));
      space.solveRows(factor, block, count);
      for (let at = 0; at < count; at++) variance[start + at] = state.amplitude * Math.max(0, 1 - square(at));
      if (!state.posterior) continue;
      space.solveRows(posterior, block, count);
      for (let at = 0; at < count; at++) variance[start + at] += state.amplitude * square(at);
    }
    return { mean, variance };
  },

  gradient(state, points) {
    const x = scaledByLengths(points, state);
    const known = scaledByLengths(state.x, state);
    const values = new Float64Array(known.rows);
    const derivatives = new Float64Array(known.rows);
    const gradient = new Float64Array(x.values.length);
    for (let row = 0; row < x.rows; row++) {
      correlate(state, [x, row], [known, known.rows], values, derivatives);
      rowOf(x, row).forEach((value, k) => {
        let sum = 0;
        for (let j = 0; j < known.rows; j++)
          sum += state.coefficients[j] * derivatives[j] * (value - known.values[j * x.width + k]);
        gradient[row * x.width + k] = (2 * sum) / state.lengths[k];
      });
    }
    return gradient;
  },

  graph(state, { point }) {
    const { builder } = point;
    const { lengths, coefficients, posterior } = state;
    const { rows, width, values } = scaledByLengths(state.x, state);
    const offsets = point.over(lengths).minus(builder.array(values, [rows, width]));
    const { correlations, derivatives } = KERNELS[state.kernel].graph(offsets.squared().sum());
    return {
      mean: correlations.times(coefficients).sum().plus(state.level),
      variance() {
        const { matrices, stride } = factorOf(state);
        const whitened = solveLower((row, column) => matrices[0].values[row * stride + column], correlations);
        const rest = builder.of(1).minus(whitened.squared().sum()).apply('max', 0);
        const total = posterior ? rest.plus(solveLower(packed(posterior), whitened).squared().sum()) : rest;
        return total.times(state.amplitude);
      },
      gradient: () => derivatives().times(coefficients).matMul(offsets).times(2).over(lengths),
    };
  },
};
