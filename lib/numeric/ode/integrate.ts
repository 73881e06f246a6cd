/** Adaptive integration of ordinary differential equations in float64, with a switch to a stiff method. */
import { luSolver } from '../linalg/small.js';
import { sumOf } from '../points.js';

export type Rate = (t: number, y: Float64Array) => Float64Array;

interface Attempt {
  y: Float64Array;
  error: Float64Array;
  /** The step times the largest eigenvalue, roughly, where that is known. */
  stiffness: number;
}

interface Method {
  /** The order of the error estimate. */
  readonly order: number;
  /** `sizes` are the states' typical magnitudes. */
  step(rate: Rate, t: number, y: Float64Array, h: number, sizes: Float64Array): Attempt;
}

/** The Runge–Kutta 5(4) pair of Dormand and Prince (1980). The last row gives the solution. */
const BUTCHER_ROWS = [
  [1 / 5],
  [3 / 40, 9 / 40],
  [44 / 45, -56 / 15, 32 / 9],
  [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
  [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
  [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
];
const NODES = [1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1];
const ERROR_WEIGHTS = [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40];

function linearCombination(start: Float64Array, h: number, weights: number[], stages: Float64Array[]): Float64Array {
  const sum = start.slice();
  for (let stage = 0; stage < weights.length; stage++)
    for (let i = 0; i < sum.length; i++) sum[i] += h * weights[stage] * stages[stage][i];
  return sum;
}

const DORMAND_PRINCE: Method = {
  order: 5,
  step(rate, t, y, h, sizes) {
    const stages = [rate(t, y)];
    const points: Float64Array[] = [];
    for (let stage = 0; stage < BUTCHER_ROWS.length; stage++) {
      points.push(linearCombination(y, h, BUTCHER_ROWS[stage], stages));
      stages.push(rate(t + NODES[stage] * h, points[stage]));
    }
    // The last two stages are at one time, so their difference quotient estimates the dominant eigenvalue.
    const gap = (a: Float64Array, b: Float64Array): number =>
      sumOf(y.length, (i) => ((a[i] - b[i]) / (sizes[i] || Infinity)) ** 2);
    const run = gap(points[5], points[4]);
    const error = linearCombination(new Float64Array(y.length), h, ERROR_WEIGHTS, stages);
    return { y: points[5], error, stiffness: run > 0 ? h * Math.sqrt(gap(stages[6], stages[5]) / run) : 0 };
  },
};

const SUBSTEPS = [1, 2, 3, 4, 5, 6];

/** The linearly implicit Euler method, extrapolated (Deuflhard, 1985). It iterates nothing, so a result is smooth in the parameters. */
const EXTRAPOLATED_EULER: Method = {
  order: SUBSTEPS.length,
  step(rate, t, y, h, sizes) {
    const slope = rate(t, y);
    const difference = (moved: Float64Array, by: number): Float64Array =>
      moved.map((value, i) => (value - slope[i]) / by);
    const jacobian = Array.from(y, (value, j) => {
      const by = 1e-7 * (Math.max(Math.abs(value), 1e-3 * sizes[j], 1e-3 * Math.abs(h * slope[j])) || 1e-20);
      return difference(rate(t, y.with(j, value + by)), by);
    });
    const timeDerivative = difference(rate(t + 1e-4 * h, y), 1e-4 * h);
    let row: Float64Array[] = [];
    for (const [level, count] of SUBSTEPS.entries()) {
      const part = h / count;
      const change = new Float64Array(y.length);
      const solve = luSolver(jacobian.map((_, i) => y.map((_, j) => Number(i === j) - part * jacobian[j][i])));
      for (let index = 0; index < count; index++) {
        const own = index === 0 ? slope : rate(t + index * part, linearCombination(y, 1, [1], [change]));
        solve(linearCombination(own, part, [1], [timeDerivative])).forEach((value, i) => (change[i] += part * value));
      }
      // The next row of the Aitken–Neville table.
      const next: Float64Array[] = [change];
      row.forEach((above, k) =>
        next.push(next[k].map((value, i) => value + (value - above[i]) / (count / SUBSTEPS[level - k - 1] - 1))),
      );
      row = next;
    }
    const [second, best] = row.slice(-2);
    return { y: linearCombination(y, 1, [1], [best]), error: linearCombination(best, -1, [1], [second]), stiffness: 0 };
  },
};

export const SOLVERS = ['auto', 'explicit', 'implicit'] as const;
export type Solver = (typeof SOLVERS)[number];

/** The steps that were taken in each interval between two times, each with its fraction of the interval. */
export type Mesh = { h: number; fraction: number; method: Method; sizes: Float64Array }[][];

export const TOLERANCE = 1e-9;
const MAX_STEPS = { always: 100_000, perTime: 20 };
/** So many steps at the edge of the explicit method's stability make a system stiff. */
const STIFFNESS = { edge: 2.5, steps: 30 };

/** The states at each of `times`, where `start` is the state at the first. `rateIn(k)` is the rate up to `times[k]`. */
export function integrate(
  rateIn: (interval: number) => Rate,
  start: Float64Array,
  times: ArrayLike<number>,
  solver: Solver,
  maxSteps = Infinity,
): { states: Float64Array[]; mesh: Mesh } {
  const states = [start];
  const mesh: Mesh = [];
  let y = start;
  let sizes = start.map(Math.abs);
  let method = solver === 'implicit' ? EXTRAPOLATED_EULER : DORMAND_PRINCE;
  let stepsLeft = Math.min(maxSteps, MAX_STEPS.always + MAX_STEPS.perTime * times.length);
  for (let interval = 1, h = (times[1] - times[0]) / 100, stiffSteps = 0; interval < times.length; interval++) {
    const rate = rateIn(interval);
    const steps: Mesh[number] = [];
    const length = times[interval] - times[interval - 1];
    for (let done = 0; done < length;) {
      const t = times[interval - 1] + done;
      if (stepsLeft-- === 0 || done + h === done)
        throw new Error(`the solver ${stepsLeft < 0 ? 'took too many steps' : 'could not go on'}, at time ${t}`);
      const isLast = done + 1.05 * h >= length;
      const taken = isLast ? length - done : h;
      const attempt = method.step(rate, t, y, taken, sizes);
      // Each state is judged by its own size, and one that starts at 0 by a small part of the largest.
      const least = 1e-9 * Math.max(...sizes, ...attempt.y.map(Math.abs)) + 1e-300;
      const scaleOf = (i: number): number =>
        Math.max(Math.abs(attempt.y[i]), Math.abs(y[i]), 1e-3 * sizes[i], sizes[i] ? 1e-300 : least);
      const errorRatio = Math.max(...attempt.error.map((error, i) => Math.abs(error) / TOLERANCE / scaleOf(i)));
      const factor = Number.isNaN(errorRatio)
        ? 0.1
        : Math.max(0.1, Math.min(5, 0.85 * errorRatio ** (-1 / method.order)));
      h = isLast && errorRatio <= 1 ? Math.max(h, taken * factor) : taken * factor;
      // No step is short enough for a jump that starts a state from 0, and one as short as this does no harm.
      const isOverJump = sizes.includes(0) && taken < 1e-12 * length && done > 0 && Number.isFinite(errorRatio);
      if (!(errorRatio <= 1 || isOverJump)) continue;
      if (isOverJump) h = taken;
      steps.push({ h: taken, fraction: taken / length, method, sizes });
      y = attempt.y;
      done = isLast ? length : done + taken;
      sizes = sizes.map((size, i) => Math.max(size, Math.abs(attempt.y[i])));
      stiffSteps = attempt.stiffness > STIFFNESS.edge ? stiffSteps + 1 : Math.max(0, stiffSteps - 0.25);
      if (solver === 'auto' && (stiffSteps > STIFFNESS.steps || steps.length > MAX_STEPS.always / 10))
        method = EXTRAPOLATED_EULER;
    }
    states.push(y);
    mesh.push(steps);
  }
  return { states, mesh };
}

/** `integrate` on the steps of an earlier run, so that finite differences are free of the noise of step control. */
export function retrace(
  rateIn: (interval: number) => Rate,
  start: Float64Array,
  times: ArrayLike<number>,
  mesh: Mesh,
): Float64Array[] {
  const states = [start];
  mesh.forEach((steps, at) => {
    const rate = rateIn(at + 1);
    let y = states[at];
    let done = 0;
    for (const { fraction, method, sizes } of steps) {
      const h = fraction * (times[at + 1] - times[at]);
      y = method.step(rate, times[at] + done, y, h, sizes).y;
      done += h;
    }
    states.push(y);
  });
  return states;
}

/** Whether the steps shrink as they do at a discontinuity. On a fixed mesh, that could not move with the parameters. */
export function hasJump(mesh: Mesh): boolean {
  return mesh.some((steps) => {
    let longest = 0;
    return steps.some(({ h }) => h < 1e-4 * (longest = Math.max(longest, h)));
  });
}
