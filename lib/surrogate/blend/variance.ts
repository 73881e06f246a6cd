/** Corrects the members' variances by an additive model of the log-variance, which is fitted to held-out errors. */
import type { Job } from '../../host/time-slice.js';
import { bfgs, type ValueAndGradient } from '../../numeric/optimize/bfgs.js';
import { clamp, type Points, quantileOf, take, weightedMean } from '../../numeric/points.js';

/** For each row, a mean and the two parts of its variance. */
export type MeanAndVariances = Readonly<Record<'mean' | 'epistemic' | 'aleatoric', Float64Array>>;

/** Predictions before the correction, with the rows that they are for. */
export type Uncalibrated = MeanAndVariances & { readonly x: Points };

/** For each spline. */
type Knots = readonly Float64Array[];

/**
 * The variance is (epistemic·eᵃ + aleatoric·e⁻ᵃ)·exp(b + Σ f), with a linear spline f of each covariate: the mean, the logarithm
 * of the uncorrected variance, and the inputs. The splines are constant beyond their knots.
 */
export interface Correction {
  readonly knots: Knots;
  /** a, b, and then the splines' values at their knots. */
  readonly values: Float64Array;
  /** Added to the aleatoric part. */
  readonly floor: number;
}

const KNOT_QUANTILES = [0.02, 0.26, 0.5, 0.74, 0.98];
/** The prior standard deviations of the splines' values: for the first two splines, and for those of the inputs. */
export const PRIORS = [
  [0.1, 0],
  [0.8, 0],
  [0.8, 0.2],
  [0.8, 0.6],
] as const;
const BALANCE_PRIOR = 0.5;
/** The errors are taken to follow Student's t, so that a few outliers do not bend the splines. */
const DEGREES_OF_FREEDOM = 8;
const MOST_SPLINES = 40;

function covariate({ x, mean, epistemic, aleatoric }: Uncalibrated, row: number, spline: number): number {
  if (spline === 0) return mean[row];
  return spline === 1 ? Math.log(epistemic[row] + aleatoric[row]) : x.values[row * x.width + spline - 2];
}

export function knotsFor(predicted: Uncalibrated): Float64Array[] {
  return Array.from({ length: Math.min(MOST_SPLINES, predicted.x.width + 2) }, (_, spline) => {
    const sorted = predicted.mean.map((_, row) => covariate(predicted, row, spline)).sort();
    return Float64Array.from(new Set(KNOT_QUANTILES.map((share) => quantileOf(sorted, share))));
  });
}

/** Writes, for each spline, the row's position among the values of a correction, which is fractional between two knots. */
function writePositions(knots: Knots, predicted: Uncalibrated, row: number, positions: Float64Array): void {
  let start = 2;
  knots.forEach((splineKnots, spline) => {
    const value = covariate(predicted, row, spline);
    let below = 0;
    while (below < splineKnots.length - 2 && value > splineKnots[below + 1]) below++;
    const gap = splineKnots[below + 1] - splineKnots[below];
    const fraction = splineKnots.length > 1 ? clamp((value - splineKnots[below]) / gap, 0, 1) : 0;
    positions[spline] = start + below + fraction;
    start += splineKnots.length;
  });
}

function exponentAt(values: Float64Array, positions: Float64Array, from: number, to: number): number {
  let sum = values[1];
  for (let at = from; at < to; at++) {
    const below = positions[at] | 0;
    const fraction = positions[at] - below;
    sum += fraction > 0 ? values[below] + fraction * (values[below + 1] - values[below]) : values[below];
  }
  return sum;
}

export function corrected(correction: Correction, predicted: Uncalibrated): Omit<MeanAndVariances, 'mean'> {
  const { knots, values, floor } = correction;
  const positions = new Float64Array(knots.length);
  const exponents = predicted.mean.map((_, row) => {
    writePositions(knots, predicted, row, positions);
    return exponentAt(values, positions, 0, positions.length);
  });
  return {
    epistemic: predicted.epistemic.map((value, row) => value * Math.exp(exponents[row] + values[0])),
    aleatoric: predicted.aleatoric.map((value, row) => value * Math.exp(exponents[row] - values[0]) + floor),
  };
}

export interface HeldOutErrors extends Uncalibrated {
  readonly errors: Float64Array;
  readonly weights: Float64Array;
}

/** The maximum a posteriori correction, given the errors in `rows`. */
export function* fitCorrection(
  all: HeldOutErrors,
  rows: Int32Array,
  allKnots: Knots,
  prior: (typeof PRIORS)[number],
): Job<Correction> {
  const knots = prior[1] === 0 ? allKnots.slice(0, 2) : allKnots;
  const count = rows.length;
  const splines = knots.length;
  const positions = new Float64Array(count * splines);
  rows.forEach((row, at) => writePositions(knots, all, row, positions.subarray(at * splines, (at + 1) * splines)));
  const epistemic = take(all.epistemic, rows);
  const aleatoric = take(all.aleatoric, rows);
  const errors = take(all.errors, rows);
  const weights = take(all.weights, rows);
  const ofSplines = knots.flatMap((splineKnots, spline) => Array.from(splineKnots, () => prior[spline < 2 ? 0 : 1]));
  const deviations = [BALANCE_PRIOR, Infinity, ...ofSplines];

  const objective: ValueAndGradient = (values) => {
    const gradient = values.map((value, at) => value / deviations[at] ** 2);
    let value = gradient.reduce((sum, each, at) => sum + (each * values[at]) / 2, 0);
    const balance = Math.exp(values[0]);
    for (let row = 0; row < count; row++) {
      const ofModel = epistemic[row] * balance;
      const ofNoise = aleatoric[row] / balance;
      const variance =
        (ofModel + ofNoise) * Math.exp(exponentAt(values, positions, row * splines, (row + 1) * splines));
      const ratio = (errors[row] * errors[row]) / variance / DEGREES_OF_FREEDOM;
      value += (weights[row] * (Math.log(variance) + (DEGREES_OF_FREEDOM + 1) * Math.log1p(ratio))) / 2;
      const derivative = (weights[row] * (1 - ((DEGREES_OF_FREEDOM + 1) * ratio) / (1 + ratio))) / 2;
      gradient[0] += (derivative * (ofModel - ofNoise)) / (ofModel + ofNoise);
      gradient[1] += derivative;
      for (let at = row * splines; at < (row + 1) * splines; at++) {
        const below = positions[at] | 0;
        const fraction = positions[at] - below;
        gradient[below] += derivative * (1 - fraction);
        if (fraction > 0) gradient[below + 1] += derivative * fraction;
      }
    }
    return { value, gradient: () => gradient };
  };
  const x = new Float64Array(deviations.length);
  x[1] = Math.log(1e-6 + weightedMean(weights, (row) => errors[row] ** 2 / (epistemic[row] + aleatoric[row])));
  const bounds = { lower: x.map((start) => start - 8), upper: x.map((start) => start + 8) };
  const { x: values } = yield* bfgs(objective, { x }, { ...bounds, iterations: 40, tolerance: 0.02 });
  return { knots, values, floor: 0 };
}
