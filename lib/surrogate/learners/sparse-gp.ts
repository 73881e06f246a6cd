/** The approximation of Snelson and Ghahramani (2006), FITC, on inducing rows that are spread over the data. */
import { SurrofitError } from '../../base/errors.js';
import type { Job } from '../../host/time-slice.js';
import { dot, takePoints } from '../../numeric/points.js';
import { Rng } from '../../numeric/random/rng.js';
import { spreadRows } from '../../numeric/spread.js';
import { BLOCK_ROWS, factorise, type GpState } from './gp-predictor.js';
import { correlate, type Covariance, scaledByLengths, type Solution } from './kriging.js';
import { emptyEstimate, type Learned, type Task } from './learner.js';
import { type Features, Ridge } from './ridge.js';

const INDUCING_ROWS = 600;
const JITTER = 1e-10;

export function* fitSparse(task: Task, tuned: Covariance & Solution): Job<Learned<GpState>> {
  const x = scaledByLengths(task.x, tuned);
  const chosen = spreadRows(x, INDUCING_ROWS, new Rng(task.seed));
  const size = chosen.length;
  const inducing = takePoints(x, chosen);
  const weights = new Float64Array(size).fill(tuned.nugget / JITTER);
  const basis = { ...tuned, x: takePoints(task.x, chosen), weights };
  const failure = new SurrofitError(
    'DIVERGED',
    'The approximate Gaussian process has no positive definite covariance.',
  );
  const space = factorise(basis);
  if (!space) throw failure;

  const [factor, work] = space.matrices;
  const derivatives = new Float64Array(size);
  const unexplained = new Float64Array(x.rows);
  const features: Features = (rows, ridgeSpace, block) => {
    for (let start = 0; start < rows.length; start += BLOCK_ROWS) {
      const some = rows.subarray(start, start + BLOCK_ROWS);
      some.forEach((row, at) => correlate(tuned, [x, row], [inducing, size], space.row(work, at), derivatives));
      space.solveRows(factor, work, some.length);
      some.forEach((row, at) => {
        const values = space.row(work, at);
        ridgeSpace.row(block, start + at).set(values);
        unexplained[row] = Math.max(0, 1 - dot(values, values));
      });
    }
    return Float64Array.from(rows, (row) => 1 / (tuned.nugget / task.weights[row] + unexplained[row] + JITTER));
  };
  const ridge = new Ridge({ ...task, y: task.y.map((value) => value - tuned.level) }, size, features);
  yield* ridge.accumulate();
  const heldOut = emptyEstimate(x.rows);
  const isDefinite = yield* ridge.crossValidate(
    () => 1,
    (row, u, z) => {
      heldOut.mean[row] = tuned.level + dot(u, z);
      heldOut.variance[row] = tuned.amplitude * (unexplained[row] + dot(u, u));
    },
  );
  const coefficients = ridge.solve(() => 1);
  if (!isDefinite || !coefficients) throw failure;
  ridge.space.solveBack(ridge.factor, coefficients);
  space.solveBack(factor, coefficients);
  const state = { ...basis, coefficients, posterior: ridge.space.pack(ridge.factor) };
  return { state, heldOut, noise: tuned.amplitude * tuned.nugget };
}
