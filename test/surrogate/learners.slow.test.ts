import { determinant, inverse, Matrix } from 'ml-matrix';
import { runSync } from '../../lib/host/time-slice.js';
import { metrics, Regressor } from '../../lib/index.js';
import { gpPredictor } from '../../lib/surrogate/learners/gp-predictor.js';
import { fitGp, GP_DEFAULTS } from '../../lib/surrogate/learners/gp.js';
import { type KernelName, KERNELS } from '../../lib/surrogate/learners/kernels.js';
import { Kriging } from '../../lib/surrogate/learners/kriging.js';
import { expectClose, expectReject, expectThrow, numbers } from '../helpers.js';
import { mean, QUICK, simulate } from './data.js';

const smooth = ([a, b]: number[]) => Math.sin(4 * a) + b * b;
const pointsOf = (x: number[][]) => ({ rows: x.length, width: x[0].length, values: Float64Array.from(x.flat()) });
const taskOf = ({ x, y }: { x: number[][]; y: number[] }) => ({
  x: pointsOf(x),
  y: Float64Array.from(y),
  weights: Float64Array.from(y, (_, row) => 0.5 + (row % 2)),
  folds: Int32Array.from(y, (_, row) => row % 3),
  foldCount: 3,
  seed: [0, 0] as const,
});

describe('gp', () => {
  const FORMULAS = {
    matern52: (r: number) => (1 + Math.sqrt(5) * r + (5 * r * r) / 3) * Math.exp(-Math.sqrt(5) * r),
    matern32: (r: number) => (1 + Math.sqrt(3) * r) * Math.exp(-Math.sqrt(3) * r),
    'squared-exponential': (r: number) => Math.exp((-r * r) / 2),
  };

  test.each(Object.keys(KERNELS) as KernelName[])(
    '%s has the textbook likelihood, predictions and held-out errors',
    (kernel) => {
      const { x, y } = simulate(130, 2, (row, noise) => smooth(row) + 0.1 * noise);
      const task = taskOf({ x, y });
      const { state, heldOut } = runSync(fitGp(task, { ...GP_DEFAULTS, kernel, restarts: 0 }));
      const { lengths, amplitude, level, nugget } = state;
      const k = (p: number[], q: number[]) =>
        amplitude * FORMULAS[kernel](Math.hypot(...p.map((value, at) => (value - q[at]) / lengths[at])));
      const covariance = (rows: number[]) =>
        new Matrix(
          rows.map((i) => rows.map((j) => k(x[i], x[j]) + (i === j ? (amplitude * nugget) / task.weights[i] : 0))),
        );
      const posterior = (rows: number[], point: number[]) => {
        const cross = Matrix.rowVector(rows.map((row) => k(point, x[row])));
        const weights = cross.mmul(inverse(covariance(rows)));
        return [
          level + weights.dot(Matrix.rowVector(rows.map((row) => y[row] - level))),
          amplitude - weights.dot(cross),
        ];
      };
      const all = [...y.keys()];
      const predicted = gpPredictor.predict(state, pointsOf([[0.3, 1.2]]), true);
      expectClose([predicted.mean[0], predicted.variance![0]], posterior(all, [0.3, 1.2]), 1e-6, 0);
      expectClose(
        [heldOut.mean[6], heldOut.variance![6]],
        posterior(
          all.filter((row) => row % 3),
          x[6],
        ),
        1e-6,
        0,
      );
      const r = Matrix.rowVector(y.map((value) => value - level));
      const twice =
        r.mmul(inverse(covariance(all))).dot(r) +
        Math.log(determinant(covariance(all).mul(100))) +
        130 * Math.log((2 * Math.PI) / 100);
      expectClose(state.logLikelihood, -twice / 2, 1e-7);
      expectClose(Math.sqrt(amplitude * nugget), 0.1, 0.2, 0);
    },
  );

  test.each(Object.keys(KERNELS) as KernelName[])(
    'the gradient of the %s likelihood matches finite differences',
    (kernel) => {
      const objective = new Kriging(taskOf(simulate(30, 2, smooth))).objective(kernel);
      const logs = Float64Array.of(-0.5, 0.3, -4);
      const moved = (at: number, step: number) => objective(logs.with(at, logs[at] + step)).value;
      expectClose(
        [...objective(logs).gradient()],
        [0, 1, 2].map((at) => (moved(at, 1e-5) - moved(at, -1e-5)) / 2e-5),
        1e-6,
      );
    },
  );

  test('it interpolates, also where rows repeat or nearly do', async () => {
    const { x, y } = simulate(40, 2, smooth);
    const near = x.slice(0, 5).map(([a, b]) => [a + 1e-13, b]);
    const gp = await new Regressor({ model: 'gp' }).fit([...x, ...x, ...near], [...y, ...y, ...near.map(smooth)]);
    const { mean: at, std } = gp.predictDistribution(x);
    expectClose([at, std], [y, y.map(() => 0)], 0, 2e-4);
  });

  test('its approximation is about as good as it is', async () => {
    const law = (row: number[], noise: number) => smooth(row) + 0.05 * noise;
    const [{ x, y }, fresh] = [simulate(900, 2, law), simulate(500, 2, law, 1)];
    const [exact, sparse] = await Promise.all(
      [2000, 500].map(async (exactRows) =>
        (
          await new Regressor({ model: 'gp', exactRows, tuningRows: 200, restarts: 0, folds: 3 }).fit(x, y)
        ).predictDistribution(fresh.x),
      ),
    );
    expect(sparse.mean).not.toEqual(exact.mean);
    expectClose([sparse.mean, sparse.std], [exact.mean, exact.std], 0, 0.003);
  });
});

test('polynomial recovers a cubic, and its derivatives far outside the rows', async () => {
  const { x, y } = simulate(60, 3, ([a, b, c]) => 1 + a * b * c - 2 * a ** 3 + c);
  const surface = await new Regressor({ model: 'polynomial' }).fit(x, y);
  expectClose(numbers([surface.predict([[2, -1, 3]]), surface.gradient([[2, -1, 3]])]), [-18, -27, 6, -1], 1e-4);
  expect((await surface.setParams({ degree: 1 }).fit(x, y)).score(x, y)).toBeLessThan(0.95);
});

test('boosting learns steps and interactions, and has no derivatives', async () => {
  const law = ([a, b]: number[]) => (a > 0.5 ? 2 : 0) * (b > 0.3 ? 1 : -1);
  const { x, y } = simulate(800, 4, (row, noise) => law(row) + 0.1 * noise);
  const trees = await new Regressor({ model: 'boosting', folds: 3 }).fit(x, y);
  const points = [
    [0.2, 0.5, 0.5, 0.5],
    [0.8, 0.1, 0.5, 0.5],
    [0.8, 0.8, 0.5, 0.5],
  ];
  expectClose(trees.predict(points), points.map(law), 0, 0.15);
  expectThrow(() => trees.gradient(points), 'NO_GRADIENT', /smooth: true/);
});

test.each<object>([
  { model: 'gp', scale: { a: 'log' } },
  { model: 'ensemble', ...QUICK, positive: true },
  { smooth: true, folds: 2 },
])("derivatives are in the data's units (%j)", async (options) => {
  const { x } = simulate(60, 2, smooth);
  const records = x.map(([a, b], row) => ({ kind: row % 2 ? 'p' : 'q', a: 100 + 900 * a, b: 1e-3 * (1 + b) }));
  const model = await new Regressor(options).fit(
    records,
    records.map(({ a, b }) => (a * b) ** 1.5),
  );
  const point = { kind: 'p', a: 500, b: 1.5e-3 };
  const slope = (name: 'a' | 'b') => {
    const [up, down] = model.predict(
      [1.003, 0.997].map((factor) => ({ ...point, [name]: point[name] * factor })),
    ) as number[];
    return (up - down) / (0.006 * point[name]);
  };
  expectClose(model.gradient([point]), [{ y: { a: slope('a'), b: slope('b') } }], 2e-3, 0);
  expect(Object.keys(model.gradient([point])[0].y)).toEqual(['a', 'b']);
});

test('shapes hold in the named columns, against the data and far from it, while the others are free', async () => {
  const { x, y } = simulate(200, 2, ([a, b]) => Math.sin(6 * a) + Math.sin(6 * b));
  const line = (b: number) => Array.from({ length: 60 }, (_, at) => [at / 10 - 3, b]);
  const steps = (values: number[]) => values.slice(1).map((value, at) => value - values[at]);
  const options = { ...QUICK, steps: 2000, members: 3 };
  const falling = await new Regressor<number[]>({ model: 'monotonic', decreasing: ['x0'], ...options }).fit(x, y);
  const convex = await new Regressor<number[]>({ model: 'convex', convex: ['x0'], ...options }).fit(x, y);
  for (const b of [-1, 0.3, 0.8]) {
    expect(Math.max(...steps(falling.predict(line(b))))).toBeLessThan(1e-5);
    expect(Math.min(...steps(steps(convex.predict(line(b)))))).toBeGreaterThan(-1e-4);
  }
  for (const model of [falling, convex]) {
    const [peak, trough, end] = model.predict([0.26, 0.78, 1].map((b) => [0.5, b]));
    expect([peak - trough > 1.5, end > trough]).toEqual([true, true]);
  }
  await expectReject(new Regressor({ model: 'monotonic' }).fit(x, y), 'INVALID_OPTION', /increasing or decreasing/);
  expectThrow(
    () => new Regressor({ model: 'gp', increasing: ['x0'] }),
    'INVALID_OPTION',
    /"gp" has no option "increasing".*"monotonic"/,
  );
});

describe('error bars', () => {
  test('follow noise that varies, and intervals hold at both ends', async () => {
    const law = ([a, b]: number[], noise: number) => b + (0.05 + 0.5 * a) * noise;
    const [{ x, y }, fresh] = [simulate(2000, 2, law), simulate(6000, 2, law, 1)];
    const model = await new Regressor<number[]>({ model: 'polynomial', degree: 1 }).fit(x, y);
    expectClose(model.predictDistribution([0.1, 0.5, 0.9].map((a) => [a, 0.5])).aleatoric, [0.1, 0.3, 0.5], 0.2, 0);
    for (const isLow of [true, false]) {
      const rows = [...fresh.y.keys()].filter((row) => (isLow ? fresh.x[row][0] < 0.3 : fresh.x[row][0] > 0.7));
      expectClose(
        metrics.coverage(
          rows.map((row) => fresh.y[row]),
          model.predictDistribution(rows.map((row) => fresh.x[row])),
        ),
        0.95,
        0,
        0.025,
      );
    }
  });

  test.each([12, 40])('cover at their level on average over many tables of %i rows with heavy tails', async (rows) => {
    const law = (row: number[], noise: number) => smooth(row) + 0.1 * noise ** 3;
    const fresh = simulate(300, 2, law, -1);
    const covered: number[][] = [];
    for (let seed = 0; seed < 30; seed++) {
      const { x, y } = simulate(rows, 2, law, 1e6 * seed);
      const predicted = (await new Regressor({ model: 'gp', restarts: 0, folds: 5 }).fit(x, y)).predictDistribution(
        fresh.x,
      );
      covered.push([0.8, 0.95].map((level) => metrics.coverage(fresh.y, predicted.interval(level))));
    }
    expectClose(
      [0, 1].map((at) => mean(covered.map((each) => each[at]))),
      [0.82, 0.95],
      0,
      0.06,
    );
  });

  test('are not flattered by rows that repeat, or that belong together', async () => {
    const { x, y } = simulate(60, 2, (_, noise) => noise);
    const rmse = async (copies: number[][], groups?: number[]) =>
      (await new Regressor({ model: 'boosting' }).fit([...x, ...copies], [...y, ...y], { groups })).leaderboard[0]
        .rmse!;
    const near = x.map(([a, b]) => [a + 1e-9, b]);
    expect([
      (await rmse(x)) > 0.85,
      (await rmse(near, [...y.keys(), ...y.keys()])) > 0.85,
      (await rmse(near)) > 0.85,
    ]).toEqual([true, true, false]);
  });

  test('hold with more inputs than rows', async () => {
    const law = ([a, b]: number[], noise: number) => 3 * a - 2 * b + 0.1 * noise;
    const [fresh, covered] = [simulate(200, 30, law, -1), [] as number[]];
    for (let seed = 0; seed < 8; seed++) {
      const { x, y } = simulate(25, 30, law, 1e6 * seed);
      covered.push(
        metrics.coverage(
          fresh.y,
          (await new Regressor({ model: 'gp', restarts: 1 }).fit(x, y)).predictDistribution(fresh.x),
        ),
      );
    }
    expect(mean(covered)).toBeGreaterThan(0.88);
  });

  test('and means are not upset by measurements that tie, or by one heavy row', async () => {
    const levels = Array.from({ length: 200 }, (_, row) => row % 4);
    const rates = await new Regressor({ model: 'gp', restarts: 0 }).fit(
      levels,
      levels.map((level, row) => Number(row >> 2 < [3, 10, 40, 47][level])),
    );
    expectClose(rates.predict([0, 1, 2, 3]), [0.06, 0.2, 0.8, 0.94], 0, 0.03);
    const { x, y } = simulate(60, 1, ([a], noise) => a + 0.1 * noise);
    const heavy = await new Regressor({ model: 'polynomial', degree: 1 }).fit(x, y, {
      weights: y.map((_, row) => (row ? 1 : 1000)),
    });
    const { mean: centre, std, upper } = heavy.predictDistribution([0.5]);
    expectClose((upper[0] - centre[0]) / std[0], 2, 0.3, 0);
  });

  test('of a positive target are positive, however far out', async () => {
    const { x, y } = simulate(80, 1, ([a], noise) => Math.exp(-8 * a + 0.3 * noise));
    const model = await new Regressor({ model: 'polynomial', positive: true }).fit(x, y);
    const { lower, mean: centre } = model.predictDistribution([0.5, 1, 3], { level: 0.999 });
    expect(Math.min(...(lower as number[]))).toBeGreaterThan(0);
    expectClose(centre[0], Math.exp(-4 + 0.045), 0.1, 0);
    await expectReject(
      model.fit(x, y.with(3, 0)),
      'INVALID_DATA',
      /row 4, column "y": the target is declared positive/,
    );
  });

  test('a row in a gap between the rows extrapolates, though each input is in range', async () => {
    const { x, y } = simulate(600, 1, ([a], noise) => a + 0.1 * noise);
    const rows = x.map(([a], row) => [a, a + 0.05 * Math.sin(row)]);
    const model = await new Regressor({ model: 'polynomial', degree: 1 }).fit(rows, y);
    expect(model.predictDistribution([[0.1, 0.9], ...rows]).extrapolating).toEqual([true, ...rows.map(() => false)]);
  });
});
