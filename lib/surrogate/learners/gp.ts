/** Gaussian process regression (Kriging), with hyperparameters by maximum likelihood from several starts. */
import { SurrofitError } from '../../base/errors.js';
import { is, readOptions, type SettingsOf } from '../../base/options.js';
import { countOption } from '../../host/limits.js';
import type { Job } from '../../host/time-slice.js';
import { Workspace } from '../../numeric/linalg/dense.js';
import { bfgs, type BfgsResult } from '../../numeric/optimize/bfgs.js';
import { columnOf, dot, tabulate, take, takePoints } from '../../numeric/points.js';
import { Rng } from '../../numeric/random/rng.js';
import { gpPredictor, type GpState } from './gp-predictor.js';
import { type KernelName, KERNELS } from './kernels.js';
import { type Covariance, covarianceOf, Kriging } from './kriging.js';
import {
  emptyEstimate,
  type Estimate,
  foldsOf,
  type Learned,
  type Learner,
  type Sample,
  scatter,
  takeSample,
  type Task,
} from './learner.js';
import { fitSparse } from './sparse-gp.js';

const GP_OPTIONS = {
  /** `gp`: the correlation function. Default `'matern52'`. */
  kernel: is.oneOf(Object.keys(KERNELS) as KernelName[]).default('matern52'),
  /** `gp`: the number of random starts, besides a fixed one. Default 3. */
  restarts: countOption(0).default(3),
  /** `gp`: with more rows than this, a sparse approximation is fitted. Default 2,000. */
  exactRows: is.integer(10).default(2000),
  /** `gp`: the most rows that the length scales and the noise are fitted on. Default 1,000. */
  tuningRows: is.integer(10).default(1000),
};

type GpSettings = SettingsOf<typeof GP_OPTIONS>;
export const GP_DEFAULTS = readOptions('gp', GP_OPTIONS, {});

/** The starts compete on this many rows, and the best of them goes on to more. */
const FIRST_ROWS = 200;
/** With few rows for each length scale, the hyperparameters overfit, so each fold tunes its own. */
const RETUNED = { rowsPerScale: 40, mostRows: 300 };
/** With still fewer, even a start from the overall optimum would leak the held-out rows, so each fold starts afresh. */
const FRESH_ROWS_PER_SCALE = 8;

/** The bounds of a length scale, in standard deviations of its input. The upper bound switches the input off. */
const LENGTH_BOUNDS = [1e-2, 1e5];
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
  kernel: KernelName,
  start: Omit<BfgsResult, 'value'>,
  scales: Float64Array,
  iterations: number,
): Job<BfgsResult> {
  const { rows } = kriging.sample.x;
  const [lower, upper] = LENGTH_BOUNDS.map((length, side) =>
    [...scales.map((scale) => scale * length), side ? 1e3 : LEAST_NUGGET * rows].map(Math.log),
  );
  return yield* bfgs(kriging.objective(kernel), start, { lower, upper, iterations, tolerance: 0.01 / rows });
}

function startFor(scales: Float64Array, random?: Rng): Pick<BfgsResult, 'x'> {
  const lengths = scales.map((scale) => scale * Math.sqrt(scales.length) * Math.exp(random?.normal() ?? 0));
  return { x: Float64Array.of(...lengths, random ? 10 ** (-0.5 - 6 * random.unit()) : 0.01).map(Math.log) };
}

/** Gives the best hyperparameters, and the likelihood of the rows that they were tuned on. */
function* tuneFromStarts(task: Task, settings: GpSettings, scales: Float64Array): Job<[BfgsResult, Kriging]> {
  const { kernel, restarts, tuningRows } = settings;
  const random = new Rng(task.seed);
  const order = random.permutation(task.x.rows);
  const most = Math.min(task.x.rows, tuningRows);
  const sizes =
    most <= 1.5 * FIRST_ROWS ? [most] : most <= 3 * FIRST_ROWS ? [FIRST_ROWS, most] : [FIRST_ROWS, most >> 1, most];
  const krigingOf = (size: number): Kriging => new Kriging(takeSample(task, order.slice(0, size).sort()));

  let kriging = krigingOf(sizes[0]);
  let optima: BfgsResult[] = [];
  for (let start = 0; start <= restarts; start++)
    optima.push(yield* tune(kriging, kernel, startFor(scales, start ? random : undefined), scales, 80));
  for (const size of sizes.slice(1)) {
    kriging = krigingOf(size);
    const objective = kriging.objective(kernel);
    const [best] = optima
      .map((each) => ({ ...each, value: optima.length > 1 ? objective(each.x).value : 0 }))
      .sort((a, b) => a.value - b.value);
    // An input that showed no effect in few rows is on a plateau, which no gradient leaves, so its length is shortened.
    const shortest = best.x
      .subarray(0, -1)
      .map((log, at) => log - Math.log(scales[at]))
      .sort()[0];
    const x = best.x.map((log, at) =>
      at < scales.length && size < most ? Math.min(log, Math.log(scales[at]) + shortest + 4) : log,
    );
    const isMoved = x.some((log, at) => log !== best.x[at]);
    optima = [yield* tune(kriging, kernel, isMoved ? { x } : best, scales, 40)];
  }
  return [optima.sort((a, b) => a.value - b.value)[0], kriging];
}

/** Raises the nugget until the covariance is positive definite. */
function exactState(kriging: Kriging, covariance: Covariance): GpState {
  const { x, weights } = kriging.sample;
  for (let { nugget } = covariance; nugget < 1e6; nugget *= 10) {
    const solution = kriging.solve({ ...covariance, nugget });
    if (solution) return { ...covariance, nugget, ...solution, x, weights };
  }
  throw new SurrofitError('DIVERGED', 'The Gaussian process has no positive definite covariance.');
}

/** Cross-validation without refitting: for the rows f of a fold, the residuals are (C⁻¹_ff)⁻¹ α_f, and their covariance is σ² (C⁻¹_ff)⁻¹. */
function closedFormFolds(task: Task, kriging: Kriging, state: GpState): Estimate | undefined {
  const { coefficients, amplitude, nugget } = state;
  kriging.invert();
  const heldOut = emptyEstimate(task.x.rows);
  for (const { test } of foldsOf(task)) {
    const space = new Workspace(test.length, [test.length, test.length]);
    const [block, scratch] = space.matrices;
    test.forEach((row, at) => space.row(block, at).set(take(kriging.space.row(kriging.matrix, row), test)));
    if (!space.cholesky(block)) return undefined;
    space.invert(block, scratch, block);
    const alpha = take(coefficients, test);
    test.forEach((row, i) => {
      const covariances = tabulate(test.length, (j) => block.values[Math.max(i, j) * space.stride + Math.min(i, j)]);
      heldOut.mean[row] = task.y[row] - dot(covariances, alpha);
      heldOut.variance[row] = amplitude * Math.max(0, covariances[i] - nugget / task.weights[row]);
    });
  }
  return heldOut;
}

export function* fitGp(task: Task, settings: GpSettings): Job<Learned<GpState>> {
  const { rows, width } = task.x;
  const scales = deviationsOf(task);
  const [tuned, tunedOn] = yield* tuneFromStarts(task, settings, scales);
  const covariance = covarianceOf(settings.kernel, tuned.x);
  if (rows > settings.exactRows) return yield* fitSparse(task, exactState(tunedOn, covariance));

  const kriging = tunedOn.sample.x.rows === rows ? tunedOn : new Kriging(task);
  const state = exactState(kriging, covariance);
  const noise = state.amplitude * state.nugget;
  const isFresh = rows <= Math.min(settings.tuningRows, FRESH_ROWS_PER_SCALE * (width + 1));
  const isRetuned = isFresh || rows <= Math.min(RETUNED.mostRows, RETUNED.rowsPerScale * (width + 1));
  const direct = isRetuned ? undefined : closedFormFolds(task, kriging, state);
  if (direct) return { state, heldOut: direct, noise };

  const heldOut = emptyEstimate(rows);
  for (const { test, train } of foldsOf(task)) {
    const part = new Kriging(takeSample(task, train));
    const { x } = isRetuned
      ? yield* tune(part, settings.kernel, isFresh ? startFor(scales) : tuned, scales, isFresh ? 60 : 15)
      : tuned;
    const fold = exactState(part, covarianceOf(settings.kernel, x));
    scatter(gpPredictor.predict(fold, takePoints(task.x, test), true), test, heldOut);
    yield;
  }
  return { state, heldOut, noise };
}

export const gp: Learner<typeof GP_OPTIONS, GpState> = {
  ...gpPredictor,
  options: GP_OPTIONS,
  runsOnThread: true,
  fit: fitGp,
  variants(size) {
    const tuningRows = size === 'large' ? 600 : 1000;
    const smoothRanks = { ...(size === 'small' && { plain: 50, log: 20 }), extra: 30 };
    return [
      { settings: { tuningRows }, ranks: { plain: 30, log: 10 } },
      { name: 'squared-exponential', settings: { tuningRows, kernel: 'squared-exponential' }, ranks: smoothRanks },
      { name: 'matern32', settings: { tuningRows, kernel: 'matern32' }, ranks: { extra: 40 } },
    ];
  },
};
