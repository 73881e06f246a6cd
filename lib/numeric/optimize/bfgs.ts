import type { Job } from '../../host/time-slice.js';
import { clamp, dot, tabulate } from '../points.js';

/** The value at `x`, which is not finite outside the function's domain. `gradient` is called, if at all, before the next value. */
export type ValueAndGradient = (x: Float64Array) => { value: number; gradient: () => Float64Array };

export interface BfgsResult {
  x: Float64Array;
  value: number;
  /** The estimate of the inverse Hessian, which gives a similar problem a head start. */
  inverseHessian?: Float64Array[];
}

interface BfgsOptions {
  lower: ArrayLike<number>;
  upper: ArrayLike<number>;
  iterations: number;
  /** The search stops when two steps in a row gain less than this. */
  tolerance: number;
}

/** No variable moves further in one step. The variables are taken to be of order 1, as logarithms are. */
const MAX_STEP = 2;

/** Projected BFGS with an Armijo backtracking line search. A variable that presses against a bound is held for that step. */
export function* bfgs(
  objective: ValueAndGradient,
  start: Omit<BfgsResult, 'value'>,
  { lower, upper, iterations, tolerance }: BfgsOptions,
): Job<BfgsResult> {
  const size = start.x.length;
  const inside = (point: Float64Array): Float64Array => point.map((value, at) => clamp(value, lower[at], upper[at]));
  const diagonal = (value: number): Float64Array[] =>
    Array.from({ length: size }, (_, row) => tabulate(size, (column) => (row === column ? value : 0)));
  let x = inside(start.x);
  let { inverseHessian } = start;
  const first = objective(x);
  let { value } = first;
  if (!Number.isFinite(value)) return { x, value: Infinity };
  let gradient = first.gradient();

  for (let iteration = 0, stalls = 0; iteration < iterations && stalls < 2; iteration++) {
    const isFree = (at: number): boolean => (gradient[at] > 0 ? x[at] > lower[at] : x[at] < upper[at]);
    const projected = gradient.map((each, at) => (isFree(at) ? each : 0));
    const estimate = inverseHessian ?? diagonal(1 / Math.sqrt(dot(projected, projected) || 1));
    const direction = tabulate(size, (at) => (isFree(at) ? -dot(estimate[at], projected) : 0));
    let length = Math.min(1, MAX_STEP / Math.max(...direction.map(Math.abs)));
    let next: { x: Float64Array; value: number; gradient: Float64Array } | undefined;
    for (let tries = 0; tries < 6 && !next; tries++, length /= 3) {
      yield;
      const point = inside(x.map((each, at) => each + length * direction[at]));
      const trial = objective(point);
      if (trial.value < value + 1e-4 * Math.min(0, dot(point, gradient) - dot(x, gradient)))
        next = { x: point, value: trial.value, gradient: trial.gradient() };
    }
    stalls = !next || value - next.value < tolerance ? stalls + 1 : 0;
    if (!next) {
      inverseHessian = undefined;
      continue;
    }
    const s = next.x.map((each, at) => each - x[at]);
    const y = next.gradient.map((each, at) => (s[at] === 0 ? 0 : each - gradient[at]));
    const sy = dot(s, y);
    if (sy > 1e-10 * Math.sqrt(dot(s, s) * dot(y, y))) {
      inverseHessian ??= diagonal(dot(s, s) / sy);
      const hy = Float64Array.from(inverseHessian, (row) => dot(row, y));
      const factor = (1 + dot(y, hy) / sy) / sy;
      inverseHessian = inverseHessian.map((row, i) =>
        row.map((each, j) => each + factor * s[i] * s[j] - (s[i] * hy[j] + hy[i] * s[j]) / sy),
      );
    } else inverseHessian = inverseHessian?.map((row) => row.map((each) => 2 * each));
    ({ x, value, gradient } = next);
  }
  return { x, value, inverseHessian };
}
