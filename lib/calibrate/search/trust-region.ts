/** Least squares in a box, by the scaled trust regions of Moré (1978). */
import { clamp, dot, sumOf, tabulate } from '../../numeric/points.js';
import { makeMatrix, singularValuesOf } from '../../array/matrix.js';
import { range } from '../../array/shape.js';
import { lengthOf } from './differences.js';
import type { Linear, Objective, Trial } from './objective.js';
import { type Coordinate, magnitudeOf } from '../parameters.js';

export type Ending = 'converged' | 'stalled' | 'exhausted';

export interface Descent extends Trial {
  readonly ending: Ending;
  readonly linear: Linear;
}

/** The singular values of some columns, each divided by its scale. With each, its right vector and its part of Qᵀr. */
export function modesOf(
  { columns, projected }: Linear,
  chosen: readonly number[],
  scales: ArrayLike<number>,
): { value: number; vector: number[]; part: number }[] {
  const [rows, width] = [projected.length, chosen.length];
  if (width === 0) return [];
  const values = tabulate(
    rows * width,
    (at) => columns[chosen[at % width]][Math.floor(at / width)] / scales[chosen[at % width]],
  );
  const {
    diagonal,
    leftSingularVectors: u,
    rightSingularVectors: v,
  } = singularValuesOf(makeMatrix(rows, width, values));
  return chosen.map((_, at) => ({
    value: diagonal[at],
    vector: v.getColumn(at),
    part: dot(u.getColumn(at), projected),
  }));
}

type Modes = ReturnType<typeof modesOf>;

/** Directions in which the columns, at length 1, cancel to less than this are not determined. */
export function rankTolerance({ model }: Objective): number {
  if (model.isExact) return 1e-12;
  const isSolved = model.law.time !== undefined && model.precision === model.law.precision;
  return isSolved ? 1e-7 : clamp(10 * model.precision ** (2 / 3), 5e-9, 1e-2);
}

/**
 * The Gauss–Newton step, if R is plainly of full rank, which saves its decomposition. With columns of length 1, no singular
 * value is below the determinant over √e.
 */
function newtonStep({ columns, projected }: Linear, lengths: number[], tolerance: number): number[] | undefined {
  if (!(columns.reduce((product, column, at) => (product * column[at]) / lengths[at], 1) > 2 * tolerance))
    return undefined;
  const step = Array.from(projected);
  for (let at = step.length - 1; at >= 0; at--) {
    step[at] /= columns[at][at];
    for (let row = 0; row < at; row++) step[row] -= columns[at][row] * step[at];
  }
  return step;
}

/** The scaled step that lowers the linear model most within `radius`, by Newton's method on its damping. */
function stepWithin(modes: Modes, radius: number): Float64Array {
  let shares = modes.map(() => 0);
  for (let tries = 0, damping = 0; tries < 40; tries++) {
    shares = modes.map(({ value, part }) =>
      value > 1e-15 * modes[0].value ? (value * part) / (value * value + damping) : 0,
    );
    const length = lengthOf(shares);
    if (length <= 1.05 * radius) break;
    damping +=
      (length / radius - 1) /
      sumOf(modes.length, (at) => shares[at] && (shares[at] / length) ** 2 / (modes[at].value ** 2 + damping));
  }
  return tabulate(modes.length, (at) => sumOf(modes.length, (mode) => shares[mode] * modes[mode].vector[at]));
}

export interface DescentLimits {
  iterations: number;
  /** The count of the model's evaluations at which it gives up. */
  evaluations?: number;
  /** It has converged when less than this share of the cost is left to gain. */
  tolerance?: number;
  onStep?: (trial: Trial) => void;
}

/** Below this share of the cost, rounding hides whether a step gains. The linear model still knows. */
const HIDDEN = 1e-12;

export async function descend(
  objective: Objective,
  start: Trial,
  coordinates: readonly Coordinate[],
  limits: DescentLimits,
): Promise<Descent> {
  const { model, measured } = objective;
  const { iterations, evaluations = Infinity, tolerance = 1e-19 } = limits;
  const [size, scales] = [coordinates.length, new Float64Array(coordinates.length)];
  let [trial, radius, previous, before] = [start, NaN, Infinity, Infinity];
  for (let iteration = 0; ; iteration++) {
    const { point, cost } = trial;
    const linear = await objective.linearise(trial);
    const { columns, projected } = linear;
    const lengths = columns.map(lengthOf);
    const isBlocked = (at: number, direction: number): boolean =>
      direction > 0 ? point[at] >= coordinates[at].upper : direction < 0 && point[at] <= coordinates[at].lower;
    const free = range(size).filter(
      (at) =>
        lengths[at] > 1e-300 &&
        coordinates[at].lower < coordinates[at].upper &&
        !isBlocked(at, dot(columns[at], projected)),
    );

    // What a full Gauss–Newton step would gain, against what the noise of the model and the scatter of the data allow.
    const newton = free.length === size ? newtonStep(linear, lengths, rankTolerance(objective)) : undefined;
    const gain = newton
      ? dot(projected, projected)
      : modesOf(linear, free, lengths).reduce(
          (sum, { value, part }) => sum + (value > rankTolerance(objective) ? part * part : 0),
          0,
        );
    const noise =
      (model.precision *
        Math.max(
          objective.size,
          lengthOf(point.map((value, at) => magnitudeOf(coordinates[at], value) * lengths[at])),
        )) **
      2;
    const isSettled = !linear.isPartial && gain <= (1e-4 * cost) / measured.length + 100 * noise;
    const end = (otherwise: Ending): Descent => ({ ...trial, linear, ending: isSettled ? 'converged' : otherwise });
    const isHidden = gain <= HIDDEN * cost + 10 * Math.sqrt(noise * cost);
    // A direction that looks flat is still followed for as long as that pays.
    const isLured =
      cost < 0.9999 * before &&
      cost > 100 * noise &&
      free.length === size &&
      dot(projected, projected) - gain > 1e-3 * cost;
    if (!isLured && (gain <= tolerance * cost + 0.01 * noise || (isHidden && isSettled && gain >= previous)))
      return end('stalled');
    if (iteration >= iterations) return end('exhausted');
    [previous, before] = [gain, cost];

    // A scale that could never fall would keep a parameter that once mattered more from ever moving far.
    lengths.forEach((length, at) => (scales[at] = Math.max(length, 0.9 * scales[at])));
    if (iteration === 0)
      radius = Math.max(
        lengthOf(free.map((at) => scales[at] * magnitudeOf(coordinates[at], point[at]))),
        0.1 * Math.sqrt(gain),
      );
    let next: Trial | undefined;
    for (let moving = free, modes: Modes | undefined; !next;) {
      if (model.evaluations >= evaluations) return end('exhausted');
      const full = moving === free ? newton?.map((step, at) => step * scales[at]) : undefined;
      const scaled =
        full && lengthOf(full) <= radius ? full : stepWithin((modes ??= modesOf(linear, moving, scales)), radius);
      const unblocked = moving.filter((at, place) => !isBlocked(at, scaled[place]));
      if (unblocked.length < moving.length) {
        [moving, modes] = [unblocked, undefined];
        continue;
      }
      const moved = point.slice();
      moving.forEach(
        (at, place) =>
          (moved[at] = clamp(point[at] + scaled[place] / scales[at], coordinates[at].lower, coordinates[at].upper)),
      );
      const change = tabulate(size, (row) => sumOf(size, (at) => columns[at][row] * (moved[at] - point[at])));
      const [expected, length] = [2 * dot(projected, change) - dot(change, change), lengthOf(scaled)];
      if (!(length > 1e-16 * Math.sqrt(cost)) || moved.every((value, at) => value === point[at])) return end('stalled');
      const reached = expected > 0 ? await objective.at(moved) : undefined;
      const isTrusted =
        isHidden &&
        isSettled &&
        reached !== undefined &&
        reached.cost <= cost * (1 + HIDDEN) + 10 * Math.sqrt(noise * cost);
      const ratio = isTrusted ? 0.5 : reached ? (cost - reached.cost) / expected : -1;
      radius = ratio < 0.25 ? length * (ratio < 0 ? 0.25 : 0.5) : ratio > 0.75 ? Math.max(radius, 2 * length) : radius;
      if (ratio > 1e-4) next = reached;
      else if (isSettled && expected > 0 && expected < Math.max(1e-3 * gain, isLured ? 1e-4 * cost : 0))
        return end('stalled');
    }
    limits.onStep?.(next);
    trial = next;
  }
}
