/** Calibrates error bars on held-out errors, in the manner of cross-conformal prediction (Vovk, 2015). */
import type { Job } from '../../host/time-slice.js';
import { dot, quantileOf, sumOf, tabulate, weightedMean, where } from '../../numeric/points.js';
import { type Correction, corrected, type Errors, fitCorrection, knotsFor, PRIORS } from './variance.js';

export interface Calibration {
  /** It makes the mean square of the errors, each in its standard deviation, 1. */
  readonly correction: Correction;
  /** The sizes of those, at evenly spaced ranks. */
  readonly scores: Float64Array;
  /** The number of rows of equal weight that they are worth. */
  readonly count: number;
}

const MOST_SCORES = 4000;
const MOST_FITTED_ROWS = 4000;
const MOST_PARTS = 5;
/** In parts of the mean variance. Blunders in the data are as large where the noise is small, and a floor allows for them. */
const FLOORS = [0, 0.01, 0.03, 0.1, 0.3, 1];
/** In standard deviations. */
const BLUNDER = 5;

function evenlyRanked(scores: Float64Array, weights: Float64Array, count: number): Float64Array {
  const order = where(scores.length, () => true).sort((a, b) => scores[a] - scores[b]);
  const [total, length] = [weights.reduce((a, b) => a + b), Math.min(MOST_SCORES, Math.round(count))];
  let [at, reached] = [0, weights[order[0]]];
  return tabulate(length, (rank) => {
    while (reached < ((rank + 0.5) / length) * total && at < order.length - 1) reached += weights[order[++at]];
    return scores[order[at]];
  });
}

interface Scaling {
  floor: number;
  scale: number;
  /** scale·(variance + floor), and the negative log-likelihood of the errors with those, but for a constant. */
  totals: Float64Array;
  loss: number;
}

/**
 * Where blunders were seen, others will come, and too small a variance costs far more than one too large. So this takes the
 * highest floor whose loss is within the standard error that the blunders give the least loss, and keeps that least loss.
 */
function scalingOf({ errors, weights }: Errors, variances: Float64Array, floors: readonly number[]): Scaling {
  const typical = weightedMean(weights, (row) => variances[row]);
  const all = floors.map((share): Scaling => {
    const floor = share * typical;
    const scale = weightedMean(weights, (row) => errors[row] ** 2 / (variances[row] + floor)) || 1;
    const totals = variances.map((variance) => scale * (variance + floor));
    return { floor, scale, totals, loss: sumOf(totals.length, (row) => weights[row] * Math.log(totals[row])) / 2 };
  });
  const { loss, totals } = all.reduce((a, b) => (b.loss < a.loss - 1 ? b : a));
  const squares = errors.map((error, row) => error ** 2 / totals[row]);
  const doubt =
    Math.sqrt(sumOf(squares.length, (row) => (squares[row] > BLUNDER ** 2 ? (weights[row] * squares[row]) ** 2 : 0))) /
    2;
  return { ...all.findLast((each) => each.loss <= loss + doubt)!, loss };
}

/** No row's error has a part in the correction that its score is taken with. */
export function* calibrate(given: Errors, folds: Int32Array, foldCount: number, isPositive: boolean): Job<Calibration> {
  // A light row counts for little, but a few heavy ones must not stand in for all.
  const usual = quantileOf(given.weights.toSorted(), 0.5);
  const held = { ...given, weights: given.weights.map((weight) => Math.min(1, weight / usual)) };
  const { errors, weights } = held;
  const count = sumOf(weights.length, (row) => weights[row]) ** 2 / dot(weights, weights);
  const [{ length }, parts, knots] = [errors, Math.min(MOST_PARTS, foldCount), knotsFor(held)];
  const isFitted = (row: number): boolean => (row * 0.6180339887498949) % 1 < MOST_FITTED_ROWS / length;
  let best: (Scaling & { prior: (typeof PRIORS)[number] }) | undefined;
  for (const prior of PRIORS) {
    const variances = new Float64Array(length);
    for (let part = 0; part < parts; part++) {
      const others = where(length, (row) => folds[row] % parts !== part && isFitted(row));
      const { epistemic, aleatoric } = corrected(yield* fitCorrection(held, others, knots, prior), held);
      for (let row = 0; row < length; row++)
        if (folds[row] % parts === part) variances[row] = epistemic[row] + aleatoric[row];
    }
    const scaling = scalingOf(held, variances, isPositive ? [0] : FLOORS);
    // A more pliant correction must earn its place.
    if (!best || scaling.loss < best.loss - 1) best = { ...scaling, prior };
  }
  const { prior, scale, floor, totals } = best!;
  const correction = yield* fitCorrection(held, where(length, isFitted), knots, prior);
  correction.values[1] += Math.log(scale);
  return {
    correction: { ...correction, floor: scale * floor },
    scores: evenlyRanked(
      errors.map((error, row) => Math.abs(error) / Math.sqrt(totals[row])),
      weights,
      count,
    ),
    count,
  };
}

/**
 * The half-width, in standard deviations, of the interval at `level`: the ⌈(n + 1)·level⌉-th of n scores. Where n is too
 * small for that, it goes on from the largest as an exponential tail would.
 */
export function halfWidth({ scores, count }: Calibration, level: number): number {
  const share = Math.ceil((count + 1) * level - 1e-9) / count;
  if (share <= 1 + 1e-9) return scores[Math.max(0, Math.ceil(share * scores.length - 1e-6) - 1)];
  return scores.at(-1)! * Math.max(1, -Math.log1p(-level) / Math.log(count + 1));
}
