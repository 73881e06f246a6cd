/** Nonlinear least squares within bounds, by Levenberg–Marquardt as a scaled trust-region method (Moré, 1978). */
import { range } from '../../array/shape.js';
import { triangularFactor } from '../linalg/small.js';
import { type SingularTriplet, svd } from '../linalg/svd.js';
import { clamp, dot, norm, sumOf, tabulate } from '../points.js';
import { magnitudeOf, type Variable } from './differences.js';

export interface Iterate {
  readonly point: Float64Array;
  /** The data less the function. */
  readonly residuals: Float64Array;
  /** The sum of their squares, or a robust loss that agrees with that for small ones. */
  readonly cost: number;
}

export interface LeastSquares<T extends Iterate> {
  /** Gives `undefined` where the function fails. */
  at(point: Float64Array): Promise<T | undefined>;
  /** The columns of the function's Jacobian, `undefined` where unknown, and the residuals. Both will be overwritten. */
  linearize(iterate: T): Promise<{ jacobian: (Float64Array | undefined)[]; residuals: Float64Array }>;
  /** The relative accuracy of the function, and the norm of the data. Together they give the noise in the cost. */
  readonly precision: number;
  readonly dataNorm: number;
  /** With the Jacobian's columns scaled to length 1, a singular value up to this counts as 0. */
  readonly rankTolerance: number;
}

export interface TrustRegionOptions<T> {
  iterations: number;
  /** The search ends when less than this fraction of the cost is left to gain. */
  tolerance?: number;
  /** Asked before each evaluation, to end the search early. */
  shouldStop?: () => boolean;
  onStep?: (iterate: T) => void;
}

export interface Termination {
  readonly status: 'converged' | 'stalled' | 'exhausted';
  /** The columns of R, where the last Jacobian is Q R. */
  readonly factor: Float64Array[];
}

/** The SVD of the chosen columns, each divided by its scale. */
export const scaledSvd = (columns: Float64Array[], chosen: number[], scales: ArrayLike<number>): SingularTriplet[] =>
  svd(chosen.map((at) => columns[at].map((value) => value / scales[at])));

/**
 * Solves R s = Qᵀr if R is plainly of full rank, which saves its SVD. With columns of length 1, no singular value is below
 * the determinant over √e.
 */
function gaussNewtonStep(factor: Float64Array[], projected: Float64Array, tolerance: number): Float64Array | undefined {
  if (!(factor.reduce((product, column, at) => (product * column[at]) / norm(column), 1) > 2 * tolerance))
    return undefined;
  const step = projected.slice();
  for (let at = step.length - 1; at >= 0; at--) {
    step[at] /= factor[at][at];
    for (let row = 0; row < at; row++) step[row] -= factor[at][row] * step[at];
  }
  return step;
}

/** The scaled step that lowers the linear model most within `radius`, by Newton's method on the damping. */
function dampedStep(triplets: SingularTriplet[], projected: Float64Array, radius: number): Float64Array {
  const { length } = triplets;
  let parts: number[] = [];
  for (let tries = 0, damping = 0; tries < 40; tries++) {
    parts = triplets.map(({ value, left }) =>
      value > 1e-15 * triplets[0].value ? (value * dot(left, projected)) / (value * value + damping) : 0,
    );
    const size = norm(parts);
    if (size <= 1.05 * radius) break;
    const slope = sumOf(length, (k) => parts[k] && (parts[k] / size) ** 2 / (triplets[k].value ** 2 + damping));
    damping += (size / radius - 1) / slope;
  }
  return tabulate(length, (at) => sumOf(length, (k) => parts[k] * triplets[k].right[at]));
}

/** Below this fraction of the cost, rounding hides whether a step gains, and only the linear model can tell. */
const COST_RESOLUTION = 1e-12;

/** The search has converged if a full Gauss–Newton step is under 1% of a standard error, or is lost in the function's noise. */
export async function trustRegion<T extends Iterate>(
  problem: LeastSquares<T>,
  start: T,
  variables: readonly Variable[],
  { iterations, tolerance = 1e-19, shouldStop, onStep }: TrustRegionOptions<T>,
): Promise<T & Termination> {
  const { precision, dataNorm, rankTolerance } = problem;
  const size = variables.length;
  const scales = new Float64Array(size);
  let previous = { gain: Infinity, cost: Infinity };
  for (let iteration = 0, current = start, radius = NaN; ; iteration++) {
    const { point, cost } = current;
    const { jacobian, residuals } = await problem.linearize(current);
    // A step s lowers the cost by |Qᵀr|² − |Qᵀr − R s|², and `projected` is Qᵀr.
    const factor = triangularFactor([...jacobian.map((column) => column ?? residuals.map(() => 0)), residuals], size);
    const projected = factor.pop()!;
    const lengths = factor.map(norm);
    const magnitudes = point.map((value, at) => magnitudeOf(variables[at], value));
    const isBlocked = (at: number, direction: number): boolean =>
      direction > 0 ? point[at] >= variables[at].upper : direction < 0 && point[at] <= variables[at].lower;
    const canMove = (at: number): boolean => lengths[at] > 1e-300 && variables[at].lower < variables[at].upper;
    const free = range(size).filter((at) => canMove(at) && !isBlocked(at, dot(factor[at], projected)));

    // What a full Gauss–Newton step would gain, against what the function's noise and the data's scatter allow.
    const newton = free.length === size ? gaussNewtonStep(factor, projected, rankTolerance) : undefined;
    const parts = newton
      ? projected
      : scaledSvd(factor, free, lengths).map(({ value, left }) => (value > rankTolerance ? dot(left, projected) : 0));
    const gain = dot(parts, parts);
    const noise = (precision * Math.max(dataNorm, norm(magnitudes.map((each, at) => each * lengths[at])))) ** 2;
    const costNoise = 10 * Math.sqrt(noise * cost);
    const isConverged = !jacobian.includes(undefined) && gain <= (1e-4 * cost) / residuals.length + 100 * noise;
    const isBelowResolution = isConverged && gain <= COST_RESOLUTION * cost + costNoise;
    const end = (status: Termination['status']) => ({ ...current, factor, status: isConverged ? 'converged' : status });
    // A direction below the rank tolerance is still followed for as long as the cost keeps falling.
    const followsFlatDirection =
      cost < 0.9999 * previous.cost &&
      cost > 100 * noise &&
      free.length === size &&
      dot(projected, projected) - gain > 1e-3 * cost;
    const hasNoGain = gain <= tolerance * cost + 0.01 * noise || (isBelowResolution && gain >= previous.gain);
    if (hasNoGain && !followsFlatDirection) return end('stalled');
    if (iteration >= iterations) return end('exhausted');
    previous = { gain, cost };

    // A scale that could never fall would keep a variable that once mattered more from ever moving far.
    lengths.forEach((length, at) => (scales[at] = Math.max(length, 0.9 * scales[at])));
    if (iteration === 0) radius = Math.max(norm(free.map((at) => scales[at] * magnitudes[at])), 0.1 * Math.sqrt(gain));
    for (let moving = free, triplets: SingularTriplet[] | undefined; current.point === point;) {
      if (shouldStop?.()) return end('exhausted');
      const full = moving === free ? newton?.map((step, at) => step * scales[at]) : undefined;
      const step =
        full && norm(full) <= radius
          ? full
          : dampedStep((triplets ??= scaledSvd(factor, moving, scales)), projected, radius);
      const unblocked = moving.filter((at, place) => !isBlocked(at, step[place]));
      if (unblocked.length < moving.length) {
        moving = unblocked;
        triplets = undefined;
        continue;
      }
      const moved = point.slice();
      for (const [place, at] of moving.entries())
        moved[at] = clamp(point[at] + step[place] / scales[at], variables[at].lower, variables[at].upper);
      const change = tabulate(size, (row) => sumOf(size, (at) => factor[at][row] * (moved[at] - point[at])));
      const expected = 2 * dot(projected, change) - dot(change, change);
      const length = norm(step);
      if (!(length > 1e-16 * Math.sqrt(cost)) || moved.every((value, at) => value === point[at])) return end('stalled');
      const next = expected > 0 ? await problem.at(moved) : undefined;
      const isTakenOnTrust = isBelowResolution && next && next.cost <= cost * (1 + COST_RESOLUTION) + costNoise;
      const ratio = isTakenOnTrust ? 0.5 : next ? (cost - next.cost) / expected : -1;
      radius = ratio < 0.25 ? length * (ratio < 0 ? 0.25 : 0.5) : ratio > 0.75 ? Math.max(radius, 2 * length) : radius;
      if (ratio > 1e-4) current = next!;
      else if (isConverged && expected > 0 && expected < Math.max(1e-3 * gain, followsFlatDirection ? 1e-4 * cost : 0))
        return end('stalled');
    }
    onStep?.(current);
  }
}
