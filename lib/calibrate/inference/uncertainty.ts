/** The covariance of the coordinates at a solution, and which of them the data does not determine. */
import { dot, sumOf, tabulate } from '../../numeric/points.js';
import { range } from '../../array/shape.js';
import { lengthOf } from '../search/differences.js';
import type { Objective } from '../search/objective.js';
import { type Coordinate, magnitudeOf } from '../parameters.js';
import { type Descent, modesOf, rankTolerance } from '../search/trust-region.js';

/** It is stored in result files. */
export interface Geometry {
  /** The covariance is Σ v vᵀ over these, for residuals of variance 1 in the objective's unit. */
  readonly axes: readonly Float64Array[];
  /** Directions in which the cost does not change, among coordinates that are multiplied by `scales`. */
  readonly flats: readonly Float64Array[];
  readonly scales: Float64Array;
  /** The coordinates that rest on a bound, and those that have no effect at all. */
  readonly resting: readonly number[];
  readonly idle: readonly number[];
}

/** A slope that is tiny for the size of its parameter belongs to one that is near 0, or else to a plateau. A real step tells which. */
async function isIdle(
  objective: Objective,
  { point, residuals, cost }: Descent,
  at: number,
  coordinate: Coordinate,
  length: number,
): Promise<boolean> {
  const size = objective.size || 1;
  const visible = Math.max(1e3 * objective.model.precision * size, Math.min(1e-7 * size, 1e-3 * Math.sqrt(cost)));
  if (!(length > 1e-300)) return true;
  if (length * magnitudeOf(coordinate, point[at]) > visible) return false;
  const step = Math.min(visible / length, (coordinate.upper - coordinate.lower) / 2);
  const moved = await objective.at(point.with(at, point[at] + (point[at] + step > coordinate.upper ? -step : step)));
  const ratio = moved ? lengthOf(moved.residuals.map((value, row) => value - residuals[row])) / (step * length) : NaN;
  return !(ratio > 0.5 && ratio < (objective.robust ? 100 : 2));
}

export async function geometryOf(
  objective: Objective,
  descent: Descent,
  coordinates: readonly Coordinate[],
): Promise<Geometry> {
  const { point, linear } = descent;
  const scales = Float64Array.from(linear.columns, lengthOf);
  const idle: number[] = [];
  for (const [at, coordinate] of coordinates.entries())
    if (await isIdle(objective, descent, at, coordinate, scales[at])) idle.push(at);
  const resting = range(point.length).filter(
    (at) => !idle.includes(at) && (point[at] <= coordinates[at].lower || point[at] >= coordinates[at].upper),
  );
  const free = range(point.length).filter((at) => !idle.includes(at) && !resting.includes(at));
  const modes = modesOf(linear, free, scales);
  const spread = (vector: number[], divisor: (at: number) => number): Float64Array =>
    tabulate(point.length, (at) => (free.includes(at) ? vector[free.indexOf(at)] / divisor(at) : 0));
  const isFlat = ({ value }: { value: number }): boolean => value <= rankTolerance(objective);
  return {
    axes: modes.filter((mode) => !isFlat(mode)).map(({ value, vector }) => spread(vector, (at) => value * scales[at])),
    flats: modes.filter(isFlat).map(({ vector }) => spread(vector, () => 1)),
    scales,
    resting,
    idle,
  };
}

/** A gradient is not determined if more than this share of it is along the flats, or if an idle coordinate has so many times its slope. */
export const UNDETERMINED = { share: 1e-4, slope: 100 };

/** The standard deviation of a quantity with this gradient, for residuals of variance 1. It is infinite if the data does not determine that. */
export function deviationOf({ axes, flats, scales, idle }: Geometry, gradient: ArrayLike<number>): number {
  const scaled = scales.map((scale, at) => (idle.includes(at) ? 0 : gradient[at] / scale));
  const along = Math.sqrt(sumOf(flats.length, (at) => (dot(flats[at], scaled) / (lengthOf(scaled) || 1)) ** 2));
  return along > UNDETERMINED.share ||
    idle.some((at) => Math.abs(gradient[at]) > UNDETERMINED.slope * scales[at] + 1e-300)
    ? Infinity
    : lengthOf(axes.map((axis) => dot(axis, gradient)));
}
