/** Adaptive steps for ordinary differential equations, in float64. */
import { tabulate } from '../points.js';

export type Rate = (t: number, y: Float64Array) => Float64Array;

export interface Attempt {
  y: Float64Array;
  error: Float64Array;
  /** The step times the largest eigenvalue, roughly, where that is known. */
  stiffness: number;
}

export interface Method {
  /** That of the error estimate. */
  readonly order: number;
  /** `sizes` are typical ones of the states. */
  step(rate: Rate, t: number, y: Float64Array, h: number, sizes: Float64Array): Attempt;
}

/** Dormand and Prince (1980). The last row is the solution. */
const STAGES = [
  [1 / 5],
  [3 / 40, 9 / 40],
  [44 / 45, -56 / 15, 32 / 9],
  [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
  [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
  [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
];
const TIMES = [1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1];
const ERRORS = [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40];

function combined(start: Float64Array, h: number, weights: number[], slopes: Float64Array[]): Float64Array {
  const sum = start.slice();
  for (let stage = 0; stage < weights.length; stage++)
    for (let i = 0; i < sum.length; i++) sum[i] += h * weights[stage] * slopes[stage][i];
  return sum;
}

export const EXPLICIT: Method = {
  order: 5,
  step(rate, t, y, h, sizes) {
    const [slopes, points] = [[rate(t, y)], [] as Float64Array[]];
    for (let stage = 0; stage < STAGES.length; stage++) {
      points.push(combined(y, h, STAGES[stage], slopes));
      slopes.push(rate(t + TIMES[stage] * h, points[stage]));
    }
    let [rise, run] = [0, 0];
    for (let i = 0; i < y.length; i++) {
      const size = sizes[i] || Infinity;
      rise += ((slopes[6][i] - slopes[5][i]) / size) ** 2;
      run += ((points[5][i] - points[4][i]) / size) ** 2;
    }
    return {
      y: points[5],
      error: combined(new Float64Array(y.length), h, ERRORS, slopes),
      stiffness: run > 0 ? h * Math.sqrt(rise / run) : 0,
    };
  },
};

/** Gives the solver of (I − h·J) x = b, by elimination with pivoting. The systems are too small and too many for a general library. */
function solverOf(columns: Float64Array[], h: number): (b: Float64Array) => Float64Array {
  const size = columns.length;
  const rows = columns.map((_, i) => ({ from: i, values: tabulate(size, (j) => Number(i === j) - h * columns[j][i]) }));
  for (let k = 0; k < size; k++) {
    for (let i = k + 1; i < size; i++)
      if (Math.abs(rows[i].values[k]) > Math.abs(rows[k].values[k])) [rows[i], rows[k]] = [rows[k], rows[i]];
    const pivot = rows[k].values;
    for (let i = k + 1; i < size; i++) {
      const { values } = rows[i];
      values[k] /= pivot[k];
      for (let j = k + 1; j < size; j++) values[j] -= values[k] * pivot[j];
    }
  }
  return (b) => {
    const x = new Float64Array(size);
    for (let i = 0; i < size; i++) {
      x[i] = b[rows[i].from];
      for (let j = 0; j < i; j++) x[i] -= rows[i].values[j] * x[j];
    }
    for (let i = size - 1; i >= 0; i--) {
      for (let j = i + 1; j < size; j++) x[i] -= rows[i].values[j] * x[j];
      x[i] /= rows[i].values[i];
    }
    return x;
  };
}

const SUBSTEPS = [1, 2, 3, 4, 5, 6];

/** The linearly implicit Euler method, extrapolated (Deuflhard, 1985). It iterates nothing, so a result is smooth in the parameters. */
export const IMPLICIT: Method = {
  order: SUBSTEPS.length,
  step(rate, t, y, h, sizes) {
    const slope = rate(t, y);
    const difference = (moved: Float64Array, by: number): Float64Array =>
      moved.map((value, i) => (value - slope[i]) / by);
    const columns = Array.from(y, (value, j) => {
      const by = 1e-7 * (Math.max(Math.abs(value), 1e-3 * sizes[j], 1e-3 * Math.abs(h * slope[j])) || 1e-20);
      return difference(rate(t, y.with(j, value + by)), by);
    });
    const drift = difference(rate(t + 1e-4 * h, y), 1e-4 * h);
    let row: Float64Array[] = [];
    for (const [level, count] of SUBSTEPS.entries()) {
      const [part, change] = [h / count, new Float64Array(y.length)];
      const solve = solverOf(columns, part);
      for (let index = 0; index < count; index++) {
        const own = index === 0 ? slope : rate(t + index * part, combined(y, 1, [1], [change]));
        solve(combined(own, part, [1], [drift])).forEach((value, i) => (change[i] += part * value));
      }
      const next: Float64Array[] = [change];
      row.forEach((above, k) =>
        next.push(next[k].map((value, i) => value + (value - above[i]) / (count / SUBSTEPS[level - k - 1] - 1))),
      );
      row = next;
    }
    const [second, best] = row.slice(-2);
    return { y: combined(y, 1, [1], [best]), error: combined(best, -1, [1], [second]), stiffness: 0 };
  },
};

export const SOLVERS = ['auto', 'explicit', 'implicit'] as const;
export type Solver = (typeof SOLVERS)[number];

/** The steps that were taken between each two times, and what share of that each is. */
export type Mesh = { h: number; share: number; method: Method; sizes: Float64Array }[][];

export const TOLERANCE = 1e-9;
const MOST_STEPS = { always: 100_000, perTime: 20 };
/** So many steps at the edge of the explicit method's stability make a system stiff. */
const STIFF = { edge: 2.5, steps: 30 };

/** The states at each of `times`, the first of which is that of `start`. `rateIn` gives the rate up to the time of that number. */
export function integrate(
  rateIn: (interval: number) => Rate,
  start: Float64Array,
  times: ArrayLike<number>,
  solver: Solver,
  mostSteps = Infinity,
): { states: Float64Array[]; mesh: Mesh } {
  const [states, mesh]: [Float64Array[], Mesh] = [[start], []];
  let [y, sizes, method] = [start, start.map(Math.abs), solver === 'implicit' ? IMPLICIT : EXPLICIT];
  let [h, stiffSteps, left] = [
    (times[1] - times[0]) / 100,
    0,
    Math.min(mostSteps, MOST_STEPS.always + MOST_STEPS.perTime * times.length),
  ];
  for (let interval = 1; interval < times.length; interval++) {
    const [rate, steps, length] = [rateIn(interval), [] as Mesh[number], times[interval] - times[interval - 1]];
    for (let done = 0; done < length;) {
      const t = times[interval - 1] + done;
      if (left-- === 0 || done + h === done)
        throw new Error(`the solver ${left < 0 ? 'took too many steps' : 'could not go on'}, at time ${t}`);
      const isLast = done + 1.05 * h >= length;
      const taken = isLast ? length - done : h;
      const attempt = method.step(rate, t, y, taken, sizes);
      // Each state is judged by its own size, and one that starts at 0 by a small part of the largest.
      const least = 1e-9 * Math.max(...sizes, ...attempt.y.map(Math.abs)) + 1e-300;
      const misfit = Math.max(
        ...attempt.error.map(
          (error, i) =>
            Math.abs(error) /
            TOLERANCE /
            Math.max(Math.abs(attempt.y[i]), Math.abs(y[i]), 1e-3 * sizes[i], sizes[i] ? 1e-300 : least),
        ),
      );
      const factor = Number.isNaN(misfit) ? 0.1 : Math.max(0.1, Math.min(5, 0.85 * misfit ** (-1 / method.order)));
      h = isLast && misfit <= 1 ? Math.max(h, taken * factor) : taken * factor;
      // No step is short enough for a jump that starts a state from 0, and one as short as this does no harm.
      const isOverJump = sizes.includes(0) && taken < 1e-12 * length && done > 0 && Number.isFinite(misfit);
      if (!(misfit <= 1 || isOverJump)) continue;
      if (isOverJump) h = taken;
      steps.push({ h: taken, share: taken / length, method, sizes });
      [y, done] = [attempt.y, isLast ? length : done + taken];
      sizes = sizes.map((size, i) => Math.max(size, Math.abs(attempt.y[i])));
      stiffSteps = attempt.stiffness > STIFF.edge ? stiffSteps + 1 : Math.max(0, stiffSteps - 0.25);
      if (solver === 'auto' && (stiffSteps > STIFF.steps || steps.length > MOST_STEPS.always / 10)) method = IMPLICIT;
    }
    states.push(y);
    mesh.push(steps);
  }
  return { states, mesh };
}

/** The same, on the steps that another run took. Differences between the two are then free of the noise of choosing steps. */
export function retrace(
  rateIn: (interval: number) => Rate,
  start: Float64Array,
  times: ArrayLike<number>,
  mesh: Mesh,
): Float64Array[] {
  const states = [start];
  mesh.forEach((steps, at) => {
    const rate = rateIn(at + 1);
    let [y, done] = [states[at], 0];
    for (const { share, method, sizes } of steps) {
      const h = share * (times[at + 1] - times[at]);
      [{ y }, done] = [method.step(rate, times[at] + done, y, h, sizes), done + h];
    }
    states.push(y);
  });
  return states;
}

/** Whether the steps shrink as they do at a jump. Its place would not move with the parameters on those steps. */
export function hasJump(mesh: Mesh): boolean {
  return mesh.some((steps) => {
    let longest = 0;
    return steps.some(({ h }) => h < 1e-4 * (longest = Math.max(longest, h)));
  });
}
