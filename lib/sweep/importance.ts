/** The total Sobol indices of a model of the trials, over the whole space. */
import { range } from '../array/shape.js';
import { runSync } from '../host/time-slice.js';
import { type Points, quantileOf, rowOf, sumOf, tabulate } from '../numeric/points.js';
import { Rng } from '../numeric/random/rng.js';
import { sobolPoints } from '../numeric/random/sobol.js';
import type { Point, SearchSpace } from '../space/space.js';
import { BOOSTING_DEFAULTS, boostingPredictor, fitBoosting } from '../surrogate/learners/boosting.js';
import { gpPredictor } from '../surrogate/learners/gp-predictor.js';
import { fitGp, GP_DEFAULTS } from '../surrogate/learners/gp.js';
import { meanSquaredError, type Task } from '../surrogate/learners/learner.js';
import { innerFolds } from '../surrogate/validation/folds.js';
import { momentsOf } from '../table/encoding/scaling.js';

const MIN_TRIALS = 10;
/** The share of the variance that the model must explain in trials that it has not seen. */
const MIN_EXPLAINED = 0.2;
const SAMPLES = 1024;
const MAX_GP_ROWS = 500;
/** The model of a larger study is fitted to so many trials: its first ones, which TPE spreads widest, and others at random. */
const MAX_ROWS = 4000;
const FIRST_ROWS = 1000;
const MAX_FULLY_ENCODED_LEVELS = 256;

function sampleOfRows(count: number): number[] {
  if (count <= MAX_ROWS) return range(count);
  const later = new Rng([0, 0]).permutation(count - FIRST_ROWS).subarray(0, MAX_ROWS - FIRST_ROWS);
  return [...range(FIRST_ROWS), ...later.map((row) => FIRST_ROWS + row)];
}

/** The indices of the values of a choice that get a column. In a long list, values that were tried at most once get none. */
function columnsOfChoice(levels: number, positions: readonly number[]): number[] {
  const counts = new Int32Array(levels);
  for (const position of positions) if (position >= 0) counts[Math.floor(position * levels)]++;
  return range(levels).filter((index) => levels <= MAX_FULLY_ENCODED_LEVELS || counts[index] > 1);
}

/** Encodes choices one-hot. A number that a trial lacks is put in the middle, as its parent shows the absence. */
function encoderFor({ dimensions }: SearchSpace, tried: readonly Point[]): (points: readonly Point[]) => Points {
  const columns = dimensions.flatMap(({ choices, levels }, at): ((point: Point) => number)[] => {
    if (!choices) return [(point) => 3 * (point[at] - 0.5 || 0)];
    const positions = tried.map((point) => point[at]);
    return columnsOfChoice(levels, positions).map(
      (index) => (point) => Number(Math.floor(point[at] * levels) === index),
    );
  });
  const width = columns.length;
  return (points) => ({
    rows: points.length,
    width,
    values: tabulate(points.length * width, (cell) => columns[cell % width](points[Math.floor(cell / width)])),
  });
}

/** Trees or a Gaussian process, whichever predicts better. */
function modelOf(task: Task): { error: number; predict(x: Points): Float64Array } {
  const trees = runSync(fitBoosting(task, { ...BOOSTING_DEFAULTS, trees: 400, inputShare: 1 }));
  const gp = task.x.rows <= MAX_GP_ROWS ? runSync(fitGp(task, { ...GP_DEFAULTS, restarts: 1 })) : undefined;
  const error = meanSquaredError(task, trees.heldOut.mean);
  return gp && meanSquaredError(task, gp.heldOut.mean) < error
    ? { error: meanSquaredError(task, gp.heldOut.mean), predict: (x) => gpPredictor.predict(gp.state, x, false).mean }
    : { error, predict: (x) => boostingPredictor.predict(trees.state, x, false).mean };
}

export function importancesOf(
  space: SearchSpace,
  allPoints: readonly Point[],
  allLosses: readonly number[],
): Record<string, number> {
  const rows = sampleOfRows(allPoints.length);
  const points = rows.map((row) => allPoints[row]);
  const losses = rows.map((row) => allLosses[row]);
  const { length } = points;
  if (length < MIN_TRIALS) return {};
  // Outliers are capped, or one trial that has nearly diverged would be all of the variation.
  const sorted = Float64Array.from(losses).sort();
  const high = quantileOf(sorted, 0.9);
  const capped = Float64Array.from(losses, (loss) =>
    high > sorted[0] ? Math.min(loss, high + 3 * (high - sorted[0])) : loss,
  );
  const { mean, deviation } = momentsOf(capped);
  const encode = encoderFor(space, points);
  const x = encode(points);
  if (!(deviation > 0) || x.width === 0) return {};
  const model = modelOf({
    x,
    y: capped.map((loss) => (loss - mean) / deviation),
    weights: new Float64Array(length).fill(1),
    ...innerFolds(length, 5, new Rng([0, 0]), {}),
    seed: [0, 0],
  });
  if (!(model.error < 1 - MIN_EXPLAINED)) return {};

  // Jansen's estimator: the mean square of the change when one parameter is drawn again.
  const width = space.dimensions.length;
  const pairs = sobolPoints(SAMPLES, 2 * width, new Rng([0, 0]));
  const predictWith = (redrawn: number): Float64Array => {
    const samples = Array.from({ length: SAMPLES }, (_, row) => {
      const positions = rowOf(pairs, row).map((position, at, all) => (at === redrawn ? all[width + at] : position));
      return space.pointOf(space.paramsAt(positions));
    });
    return model.predict(encode(samples));
  };
  const base = predictWith(-1);
  const effects = space.names.map((_, at) => {
    const moved = predictWith(at);
    return sumOf(SAMPLES, (row) => (moved[row] - base[row]) ** 2);
  });
  const total = sumOf(width, (at) => effects[at]);
  const shares = space.names.map((name, at) => [name, effects[at] / total] as const);
  return total > 0 ? Object.fromEntries(shares.sort((a, b) => b[1] - a[1])) : {};
}
