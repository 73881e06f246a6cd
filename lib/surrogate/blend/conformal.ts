/** Calibrates error bars on held-out errors, in the manner of cross-conformal prediction (Vovk, 2015). */
import type { Job } from '../../host/time-slice.js';
import { dot, quantileOf, sumOf, tabulate, weightedMean, where } from '../../numeric/points.js';
import { corrected, type Correction, fitCorrection, type HeldOutErrors, knotsFor, PRIORS } from './variance.js';

export interface IntervalCalibration {
  /** Gives the standardised held-out errors a mean square of 1. */
  readonly correction: Correction;
  /** The absolute standardised errors, at evenly spaced ranks. */
  readonly scores: Float64Array;
  /** The effective sample size of the scores. */
  readonly count: number;
}

const MOST_SCORES = 4000;
const MOST_FITTED_ROWS = 4000;
const MOST_PARTS = 5;
/** Shares of the mean variance. Outliers in the data are just as large where the noise is small, and a floor allows for them. */
const FLOORS = [0, 0.01, 0.03, 0.1, 0.3, 1];
/** In standard deviations. */
const OUTLIER = 5;

function weightedQuantiles(scores: Float64Array, weights: Float64Array, count: number): Float64Array {
  const order = where(scores.length, () => true).sort((a, b) => scores[a] - scores[b]);
  const total = weights.reduce((a, b) => a + b);
  const length = Math.min(MOST_SCORES, Math.round(count));
  let at = 0;
  let reached = weights[order[0]];
  return tabulate(length, (rank) => {
    while (reached < ((rank + 0.5) / length) * total && at < order.length - 1) reached += weights[order[++at]];
    return scores[order[at]];
  });
}

interface Scaling {
  floor: number;
  scale: number;
  /** scale·(variance + floor). */
  totals: Float64Array;
  /** The negative log-likelihood of the errors under `totals`, up to a constant. */
  loss: number;
}

/**
 * Where outliers were seen, others will come, and too small a variance costs far more than one too large. So this takes the
 * highest floor whose loss is within the standard error that the outliers give the least loss, and keeps that least loss.
 */
function scalingOf({ errors, weights }: HeldOutErrors, variances: Float64Array, floors: readonly number[]): Scaling {
  const typical = weightedMean(weights, (row) => variances[row]);
  const all = floors.map((share): Scaling => {
    const floor = share * typical;
    const scale = weightedMean(weights, (row) => errors[row] ** 2 / (variances[row] + floor)) || 1;
    const totals = variances.map((variance) => scale * (variance + floor));
    return { floor, scale, totals, loss: sumOf(totals.length, (row) => weights[row] * Math.log(totals[row])) / 2 };
  });
  const { loss, totals } = all.reduce((a, b) => (b.loss < a.loss - 1 ? b : a));
  const squares = errors.map((error, row) => error ** 2 / totals[row]);
  const outlierTerm = (row: number): number => (squares[row] > OUTLIER ** 2 ? (weights[row] * squares[row]) ** 2 : 0);
  const standardError = Math.sqrt(sumOf(squares.length, outlierTerm)) / 2;
  return { ...all.findLast((each) => each.loss <= loss + standardError)!, loss };
}

/** Each row's score is taken with a correction that was fitted without the row. */
export function* calibrateIntervals(
  given: HeldOutErrors,
  folds: Int32Array,
  foldCount: number,
  isPositive: boolean,
): Job<IntervalCalibration> {
  // Weights are capped at their median, so that a few heavy rows cannot decide the calibration alone.
  const median = quantileOf(given.weights.toSorted(), 0.5);
  const capped = { ...given, weights: given.weights.map((weight) => Math.min(1, weight / median)) };
  const { errors, weights } = capped;
  const count = sumOf(weights.length, (row) => weights[row]) ** 2 / dot(weights, weights);
  const { length } = errors;
  const parts = Math.min(MOST_PARTS, foldCount);
  const knots = knotsFor(capped);
  // Multiples of the golden ratio pick an evenly spread subset of the rows.
  const isFitted = (row: number): boolean => (row * 0.6180339887498949) % 1 < MOST_FITTED_ROWS / length;
  let best: (Scaling & { prior: (typeof PRIORS)[number] }) | undefined;
  for (const prior of PRIORS) {
    const variances = new Float64Array(length);
    for (let part = 0; part < parts; part++) {
      const others = where(length, (row) => folds[row] % parts !== part && isFitted(row));
      const { epistemic, aleatoric } = corrected(yield* fitCorrection(capped, others, knots, prior), capped);
      for (let row = 0; row < length; row++)
        if (folds[row] % parts === part) variances[row] = epistemic[row] + aleatoric[row];
    }
    const scaling = scalingOf(capped, variances, isPositive ? [0] : FLOORS);
    // A more flexible correction must lower the loss by at least 1.
    if (!best || scaling.loss < best.loss - 1) best = { ...scaling, prior };
  }
  const { prior, scale, floor, totals } = best!;
  const correction = yield* fitCorrection(capped, where(length, isFitted), knots, prior);
  correction.values[1] += Math.log(scale);
  const standardised = errors.map((error, row) => Math.abs(error) / Math.sqrt(totals[row]));
  const scores = weightedQuantiles(standardised, weights, count);
  return { correction: { ...correction, floor: scale * floor }, scores, count };
}

/**
 * The half-width, in standard deviations, of the interval at `level`: the ⌈(n + 1)·level⌉-th of n scores. Where n is too
 * small for that, the width is extrapolated from the largest score with an exponential tail.
 */
export function halfWidth({ scores, count }: IntervalCalibration, level: number): number {
  const share = Math.ceil((count + 1) * level - 1e-9) / count;
  if (share <= 1 + 1e-9) return scores[Math.max(0, Math.ceil(share * scores.length - 1e-6) - 1)];
  return scores.at(-1)! * Math.max(1, -Math.log1p(-level) / Math.log(count + 1));
}
