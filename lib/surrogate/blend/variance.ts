/** Learns from held-out errors how the variances that the members claim must be corrected, and where. */
import type { Job } from '../../host/time-slice.js';
import { clamp, type Points, quantileOf, take, weightedMean } from '../../numeric/points.js';
import { descend, type Objective } from '../../numeric/optimize/bfgs.js';

/** Of a prediction, before the correction. */
export interface Claims {
  readonly x: Points;
  readonly mean: Float64Array;
  readonly epistemic: Float64Array;
  readonly aleatoric: Float64Array;
}

/**
 * The variance is (epistemic·eᵃ + aleatoric·e⁻ᵃ)·exp(b + Σ f), with a broken line f for each of the mean, the logarithm of
 * the claimed variance, and the inputs. The lines are flat beyond their knots.
 */
export interface Correction {
  readonly knots: readonly Float64Array[];
  /** a, b, and then the lines' values at their knots. */
  readonly values: Float64Array;
  /** It is added to the aleatoric part. */
  readonly floor: number;
}

const KNOTS = [0.02, 0.26, 0.5, 0.74, 0.98];
/** Standard deviations that are expected of the lines' values: for the first two lines, and for those of the inputs. */
export const PRIORS = [
  [0.1, 0],
  [0.8, 0],
  [0.8, 0.2],
  [0.8, 0.6],
] as const;
const BALANCE_PRIOR = 0.5;
/** The errors are taken to follow Student's t, so that a few wild ones do not bend the lines. */
const DEGREES_OF_FREEDOM = 8;
const MOST_LINES = 40;

function covariate({ x, mean, epistemic, aleatoric }: Claims, row: number, line: number): number {
  return line === 0
    ? mean[row]
    : line === 1
      ? Math.log(epistemic[row] + aleatoric[row])
      : x.values[row * x.width + line - 2];
}

export function knotsFor(claims: Claims): Float64Array[] {
  return Array.from({ length: Math.min(MOST_LINES, claims.x.width + 2) }, (_, line) => {
    const sorted = claims.mean.map((_, row) => covariate(claims, row, line)).sort();
    return Float64Array.from(new Set(KNOTS.map((share) => quantileOf(sorted, share))));
  });
}

/** For each line, the place of a row among the values of a correction. Between two knots it has a fraction. */
function placesOf(knots: Correction['knots'], claims: Claims, row: number, places: Float64Array): void {
  let start = 2;
  knots.forEach((own, line) => {
    const value = covariate(claims, row, line);
    let below = 0;
    while (below < own.length - 2 && value > own[below + 1]) below++;
    places[line] =
      start + below + (own.length > 1 ? clamp((value - own[below]) / (own[below + 1] - own[below]), 0, 1) : 0);
    start += own.length;
  });
}

function exponentAt(values: Float64Array, places: Float64Array, from: number, to: number): number {
  let sum = values[1];
  for (let at = from; at < to; at++) {
    const below = places[at] | 0;
    const fraction = places[at] - below;
    sum += fraction > 0 ? values[below] + fraction * (values[below + 1] - values[below]) : values[below];
  }
  return sum;
}

export function corrected(
  { knots, values, floor }: Correction,
  claims: Claims,
): Pick<Claims, 'epistemic' | 'aleatoric'> {
  const places = new Float64Array(knots.length);
  const exponents = claims.mean.map(
    (_, row) => (placesOf(knots, claims, row, places), exponentAt(values, places, 0, places.length)),
  );
  return {
    epistemic: claims.epistemic.map((value, row) => value * Math.exp(exponents[row] + values[0])),
    aleatoric: claims.aleatoric.map((value, row) => value * Math.exp(exponents[row] - values[0]) + floor),
  };
}

export interface Errors extends Claims {
  readonly errors: Float64Array;
  readonly weights: Float64Array;
}

/** The most probable correction, given the errors in `rows`. */
export function* fitCorrection(
  all: Errors,
  rows: Int32Array,
  allKnots: Correction['knots'],
  prior: (typeof PRIORS)[number],
): Job<Correction> {
  const knots = prior[1] === 0 ? allKnots.slice(0, 2) : allKnots;
  const [count, lines] = [rows.length, knots.length];
  const places = new Float64Array(count * lines);
  rows.forEach((row, at) => placesOf(knots, all, row, places.subarray(at * lines, (at + 1) * lines)));
  const [epistemic, aleatoric, errors, weights] = [all.epistemic, all.aleatoric, all.errors, all.weights].map(
    (values) => take(values, rows),
  );
  const deviations = [
    BALANCE_PRIOR,
    Infinity,
    ...knots.flatMap((own, line) => [...own].map(() => prior[line < 2 ? 0 : 1])),
  ];

  const objective: Objective = (values) => {
    const gradient = values.map((value, at) => value / deviations[at] ** 2);
    let value = gradient.reduce((sum, each, at) => sum + (each * values[at]) / 2, 0);
    const balance = Math.exp(values[0]);
    for (let row = 0; row < count; row++) {
      const ofModel = epistemic[row] * balance;
      const ofNoise = aleatoric[row] / balance;
      const variance = (ofModel + ofNoise) * Math.exp(exponentAt(values, places, row * lines, (row + 1) * lines));
      const ratio = (errors[row] * errors[row]) / variance / DEGREES_OF_FREEDOM;
      value += (weights[row] * (Math.log(variance) + (DEGREES_OF_FREEDOM + 1) * Math.log1p(ratio))) / 2;
      const slope = (weights[row] * (1 - ((DEGREES_OF_FREEDOM + 1) * ratio) / (1 + ratio))) / 2;
      gradient[0] += (slope * (ofModel - ofNoise)) / (ofModel + ofNoise);
      gradient[1] += slope;
      for (let at = row * lines; at < (row + 1) * lines; at++) {
        const below = places[at] | 0;
        const fraction = places[at] - below;
        gradient[below] += slope * (1 - fraction);
        if (fraction > 0) gradient[below + 1] += slope * fraction;
      }
    }
    return { value, gradient: () => gradient };
  };
  const x = new Float64Array(deviations.length);
  const level = (x[1] = Math.log(
    1e-6 + weightedMean(weights, (row) => errors[row] ** 2 / (epistemic[row] + aleatoric[row])),
  ));
  const bound = (sign: number): Float64Array => x.map((_, at) => (at === 1 ? level : 0) + 8 * sign);
  const { x: values } = yield* descend(
    objective,
    { x },
    { lower: bound(-1), upper: bound(1), iterations: 40, tolerance: 0.02 },
  );
  return { knots, values, floor: 0 };
}
