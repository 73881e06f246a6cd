/** Fits a Gaussian process. */
import { SurrofitError } from '../../base/errors.js';
import type { Job } from '../../host/time-slice.js';
import { Workspace } from '../../numeric/linalg/dense.js';
import { columnOf, dot, tabulate, take, takePoints } from '../../numeric/points.js';
import { descend, type Descent } from '../../numeric/optimize/bfgs.js';
import { Stream } from '../../numeric/random/rng.js';
import { type GpState, gpPredictor } from './gp-predictor.js';
import { type Covariance, covarianceOf, type Kernel, Kriging, type Solution } from './kriging.js';
import {
  emptyEstimate,
  type Estimate,
  foldsOf,
  type Learned,
  type Sample,
  scatter,
  takeSample,
  type Task,
} from './learner.js';
import { fitSparse } from './sparse-gp.js';

export interface GpParams {
  /** Default `'matern52'`. */
  kernel: Kernel;
  /** The number of random starts, besides a fixed one. Default 3. */
  restarts: number;
  /** With more rows, it is approximated. Default 2,000. */
  exactRows: number;
  /** The most rows that the length scales and the noise are fitted on. Default 1,000. */
  tuningRows: number;
}

export const GP_DEFAULTS: GpParams = { kernel: 'matern52', restarts: 3, exactRows: 2000, tuningRows: 1000 };

/** The starts compete on so many rows, and the best goes on to more. */
const FIRST_ROWS = 200;
/** With few rows for each length scale, tuning learns the rows themselves, so each fold is tuned anew. */
const RETUNED = { rowsPerScale: 40, mostRows: 300 };
/** With still fewer, what it has learned of them would outlast that, so each fold starts from nothing. */
const FRESH_ROWS_PER_SCALE = 8;

/** In standard deviations of the inputs. A length so large switches its input off. */
const LENGTHS = [1e-2, 1e5];
/** Rounding in the factorisation is of this order for each row. */
const LEAST_NUGGET = 2e-15;

function deviationsOf({ x }: Sample): Float64Array {
  return tabulate(x.width, (column) => {
    const values = columnOf(x, column);
    const mean = values.reduce((a, b) => a + b) / x.rows;
    return Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / x.rows) || 1;
  });
}

function* tune(
  kriging: Kriging,
  kernel: Kernel,
  start: Omit<Descent, 'value'>,
  scales: Float64Array,
  iterations: number,
): Job<Descent> {
  const { rows } = kriging.sample.x;
  const [lower, upper] = LENGTHS.map((length, side) =>
    [...scales.map((scale) => scale * length), side ? 1e3 : LEAST_NUGGET * rows].map(Math.log),
  );
  return yield* descend(kriging.objective(kernel), start, { lower, upper, iterations, tolerance: 0.01 / rows });
}

function startFor(scales: Float64Array, random?: Stream): Pick<Descent, 'x'> {
  const lengths = scales.map((scale) => scale * Math.sqrt(scales.length) * Math.exp(random?.normal() ?? 0));
  return { x: Float64Array.of(...lengths, random ? 10 ** (-0.5 - 6 * random.unit()) : 0.01).map(Math.log) };
}

function* search(
  task: Task,
  { kernel, restarts, tuningRows }: GpParams,
  scales: Float64Array,
): Job<[Descent, Kriging]> {
  const random = new Stream(task.seed);
  const order = random.permutation(task.x.rows);
  const most = Math.min(task.x.rows, tuningRows);
  const sizes =
    most <= 1.5 * FIRST_ROWS ? [most] : most <= 3 * FIRST_ROWS ? [FIRST_ROWS, most] : [FIRST_ROWS, most >> 1, most];
  const krigingOf = (size: number): Kriging => new Kriging(takeSample(task, order.slice(0, size).sort()));

  let kriging = krigingOf(sizes[0]);
  let descents: Descent[] = [];
  for (let start = 0; start <= restarts; start++) {
    descents.push(yield* tune(kriging, kernel, startFor(scales, start ? random : undefined), scales, 80));
  }
  for (const size of sizes.slice(1)) {
    kriging = krigingOf(size);
    const objective = kriging.objective(kernel);
    const [best] = descents
      .map((each) => ({ ...each, value: descents.length > 1 ? objective(each.x).value : 0 }))
      .sort((a, b) => a.value - b.value);
    // An input that few rows showed no effect of is on a plateau, from which no gradient would bring it back.
    const typical = best.x
      .subarray(0, -1)
      .map((log, at) => log - Math.log(scales[at]))
      .sort()[0];
    const x = best.x.map((log, at) =>
      at < scales.length && size < most ? Math.min(log, Math.log(scales[at]) + typical + 4) : log,
    );
    const isMoved = x.some((log, at) => log !== best.x[at]);
    descents = [yield* tune(kriging, kernel, isMoved ? { x } : best, scales, 40)];
  }
  return [descents.sort((a, b) => a.value - b.value)[0], kriging];
}

/** With as much more nugget as it takes. */
function solveSafely(kriging: Kriging, covariance: Covariance): Covariance & Solution {
  for (let { nugget } = covariance; nugget < 1e6; nugget *= 10) {
    const solution = kriging.solve({ ...covariance, nugget });
    if (solution) return { ...covariance, nugget, ...solution };
  }
  throw new SurrofitError('DIVERGED', 'The Gaussian process has no positive definite covariance.');
}

/** For the rows f of a fold, the residuals are (C⁻¹_ff)⁻¹ α_f, and their covariance is σ² (C⁻¹_ff)⁻¹. */
function closedForm(task: Task, kriging: Kriging, { coefficients, amplitude, nugget }: GpState): Estimate | undefined {
  kriging.invert();
  const heldOut = emptyEstimate(task.x.rows);
  for (const { inside } of foldsOf(task)) {
    const space = new Workspace(inside.length, [inside.length, inside.length]);
    const [block, scratch] = space.sheets;
    inside.forEach((row, at) =>
      space.row(block, at).set(take(kriging.space.row(kriging.space.sheets[0], row), inside)),
    );
    if (!space.cholesky(block)) return undefined;
    space.invert(block, scratch, block);
    const own = take(coefficients, inside);
    inside.forEach((row, i) => {
      const covariances = tabulate(inside.length, (j) => block.values[Math.max(i, j) * space.stride + Math.min(i, j)]);
      heldOut.mean[row] = task.y[row] - dot(covariances, own);
      heldOut.variance[row] = amplitude * Math.max(0, covariances[i] - nugget / task.weights[row]);
    });
  }
  return heldOut;
}

function exactState(kriging: Kriging, covariance: Covariance): GpState {
  return { ...solveSafely(kriging, covariance), x: kriging.sample.x, weights: kriging.sample.weights };
}

export function* fitGp(task: Task, params: GpParams): Job<Learned<GpState>> {
  const { rows, width } = task.x;
  const scales = deviationsOf(task);
  const [tuned, tunedOn] = yield* search(task, params, scales);
  const covariance = covarianceOf(params.kernel, tuned.x);
  if (rows > params.exactRows) return yield* fitSparse(task, solveSafely(tunedOn, covariance));

  const kriging = tunedOn.sample.x.rows === rows ? tunedOn : new Kriging(task);
  const state = exactState(kriging, covariance);
  const noise = state.amplitude * state.nugget;
  const isFresh = rows <= Math.min(params.tuningRows, FRESH_ROWS_PER_SCALE * (width + 1));
  const isRetuned = isFresh || rows <= Math.min(RETUNED.mostRows, RETUNED.rowsPerScale * (width + 1));
  const direct = isRetuned ? undefined : closedForm(task, kriging, state);
  if (direct) return { state, heldOut: direct, noise };

  const heldOut = emptyEstimate(rows);
  for (const { inside, outside } of foldsOf(task)) {
    const part = new Kriging(takeSample(task, outside));
    const { x } = isRetuned
      ? yield* tune(part, params.kernel, isFresh ? startFor(scales) : tuned, scales, isFresh ? 60 : 15)
      : tuned;
    const fold = exactState(part, covarianceOf(params.kernel, x));
    scatter(gpPredictor.predict(fold, takePoints(task.x, inside), true), inside, heldOut);
    yield;
  }
  return { state, heldOut, noise };
}
