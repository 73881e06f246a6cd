import { Workspace } from '../../numeric/linalg/dense.js';
import { dot, type Points, rowOf } from '../../numeric/points.js';
import { correlate, type Covariance, type Solution, stretched } from './kriging.js';
import { emptyEstimate, type Predictor } from './learner.js';

/** The mean is level + Σ coefficients·k(x). */
export interface GpState extends Covariance, Solution {
  /** The training rows, or the inducing ones of an approximation. */
  readonly x: Points;
  /** Each row has nugget / weight added to its variance. */
  readonly weights: Float64Array;
  /** Of an approximation: the factor of the precision of the weights on L⁻¹k, packed. */
  readonly posterior?: Float64Array;
}

export const BLOCK_ROWS = 64;

/** The sheets are the factor L of the rows' covariance, a block of rows, and the factor of any posterior. */
export function factorise(
  state: Pick<GpState, keyof Covariance | 'x' | 'weights' | 'posterior'>,
): Workspace | undefined {
  const x = stretched(state.x, state);
  const space = new Workspace(x.rows, [x.rows, BLOCK_ROWS, state.posterior ? x.rows : 0]);
  const slopes = new Float64Array(x.rows);
  for (let row = 0; row < x.rows; row++) {
    const values = space.row(space.sheets[0], row);
    correlate(state.kernel, [x, row], [x, row], values, slopes);
    values[row] = 1 + state.nugget / state.weights[row];
  }
  if (state.posterior) space.unpack(state.posterior, space.sheets[2]);
  return space.cholesky(space.sheets[0]) ? space : undefined;
}

/** A factor is too large to store, and quick to make again. */
const factors = new WeakMap<GpState, Workspace>();

export function factorOf(state: GpState): Workspace {
  // Another processor may round so that it takes a little more nugget.
  for (let { nugget } = state; !factors.has(state); nugget *= 2) {
    const space = factorise({ ...state, nugget });
    if (space) factors.set(state, space);
  }
  return factors.get(state)!;
}

export const gpPredictor: Required<Predictor<GpState>> = {
  predict(state, points, isWanted) {
    const [x, known] = [stretched(points, state), stretched(state.x, state)];
    const { mean, variance } = emptyEstimate(x.rows);
    const space = isWanted ? factorOf(state) : undefined;
    const [values, slopes] = [new Float64Array(known.rows), new Float64Array(known.rows)];
    for (let start = 0; start < x.rows; start += BLOCK_ROWS) {
      const count = Math.min(BLOCK_ROWS, x.rows - start);
      for (let at = 0; at < count; at++) {
        correlate(state.kernel, [x, start + at], [known, known.rows], values, slopes);
        mean[start + at] = state.level + dot(values, state.coefficients);
        space?.row(space.sheets[1], at).set(values);
      }
      if (!space) continue;
      const [factor, block, posterior] = space.sheets;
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
    const [x, known] = [stretched(points, state), stretched(state.x, state)];
    const [values, slopes] = [new Float64Array(known.rows), new Float64Array(known.rows)];
    const gradient = new Float64Array(x.values.length);
    for (let row = 0; row < x.rows; row++) {
      correlate(state.kernel, [x, row], [known, known.rows], values, slopes);
      rowOf(x, row).forEach((value, k) => {
        let sum = 0;
        for (let j = 0; j < known.rows; j++)
          sum += state.coefficients[j] * slopes[j] * (value - known.values[j * x.width + k]);
        gradient[row * x.width + k] = (2 * sum) / state.lengths[k];
      });
    }
    return gradient;
  },
};
