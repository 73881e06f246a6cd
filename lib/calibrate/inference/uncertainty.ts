/** The covariance of the coordinates at a solution, and which of them the data does not determine. */
import { range } from '../../array/shape.js';
import { magnitudeOf, type Variable } from '../../numeric/optimize/differences.js';
import { scaledSvd, type Termination } from '../../numeric/optimize/trust-region.js';
import { dot, norm, sumOf, tabulate, unitVector } from '../../numeric/points.js';
import type { Candidate, CostFunction } from '../search/cost.js';

/** The shape of the cost about a solution. It is stored in result files, under these names. */
export interface Geometry {
  /** The covariance is Σ v vᵀ over these, for residuals of variance 1 in the cost function's unit. */
  readonly axes: readonly Float64Array[];
  /** The null space: directions in which the cost does not change, among coordinates that are multiplied by `scales`. */
  readonly flats: readonly Float64Array[];
  /** The lengths of the Jacobian's columns. */
  readonly scales: Float64Array;
  /** The coordinates that rest on a bound. */
  readonly resting: readonly number[];
  /** The coordinates that have no effect at all. */
  readonly idle: readonly number[];
}

export async function geometryOf(
  costs: CostFunction,
  { point, residuals, cost, factor }: Candidate & Termination,
  variables: readonly Variable[],
): Promise<Geometry> {
  const scales = Float64Array.from(factor, norm);
  const size = costs.dataNorm || 1;
  const visibleChange = Math.max(1e3 * costs.precision * size, Math.min(1e-7 * size, 1e-3 * Math.sqrt(cost)));

  /** A derivative that is tiny for the size of its parameter means a parameter near 0, or a plateau. A real step tells which. */
  async function isIdle(variable: Variable, at: number): Promise<boolean> {
    if (!(scales[at] > 1e-300)) return true;
    if (scales[at] * magnitudeOf(variable, point[at]) > visibleChange) return false;
    const step = Math.min(visibleChange / scales[at], (variable.upper - variable.lower) / 2);
    const moved = await costs.at(point.with(at, point[at] + (point[at] + step > variable.upper ? -step : step)));
    const ratio = moved ? norm(moved.residuals.map((value, row) => value - residuals[row])) / (step * scales[at]) : NaN;
    return !(ratio > 0.5 && ratio < (costs.robust ? 100 : 2));
  }

  const idle: number[] = [];
  for (const [at, variable] of variables.entries()) if (await isIdle(variable, at)) idle.push(at);
  const active = range(point.length).filter((at) => !idle.includes(at));
  const resting = active.filter((at) => point[at] <= variables[at].lower || point[at] >= variables[at].upper);
  const free = active.filter((at) => !resting.includes(at));
  const axes: Float64Array[] = [];
  const flats: Float64Array[] = [];
  for (const { value, right } of scaledSvd(factor, free, scales)) {
    const direction = tabulate(point.length, (at) => right[free.indexOf(at)] ?? 0);
    if (value <= costs.rankTolerance) flats.push(direction);
    else axes.push(direction.map((part, at) => part && part / (value * scales[at])));
  }
  return { axes, flats, scales, resting, idle };
}

/**
 * The data does not determine a quantity if more than this `share` of its gradient is in the null space, or if its derivative
 * by an idle coordinate is `slope` times that of the residuals.
 */
export const UNDETERMINED = { share: 1e-4, slope: 100 };

/** By the delta method, the standard deviation of a quantity for residuals of variance 1. It is ∞ if undetermined. */
export function deviationOf({ axes, flats, scales, idle }: Geometry, gradient: ArrayLike<number>): number {
  const scaled = scales.map((scale, at) => (idle.includes(at) ? 0 : gradient[at] / scale));
  const share = Math.sqrt(sumOf(flats.length, (at) => (dot(flats[at], scaled) / (norm(scaled) || 1)) ** 2));
  const dependsOnIdle = idle.some((at) => Math.abs(gradient[at]) > UNDETERMINED.slope * scales[at] + 1e-300);
  return share > UNDETERMINED.share || dependsOnIdle ? Infinity : norm(axes.map((axis) => dot(axis, gradient)));
}

export const coordinateDeviation = (geometry: Geometry, at: number): number =>
  deviationOf(geometry, unitVector(geometry.scales.length, at));
