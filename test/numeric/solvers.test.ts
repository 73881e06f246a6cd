import { range } from '../../lib/array/shape.js';
import { luSolver, triangularFactor } from '../../lib/numeric/linalg/small.js';
import { svd } from '../../lib/numeric/linalg/svd.js';
import { integrate, retrace } from '../../lib/numeric/ode/integrate.js';
import { jacobianColumn, type Variable } from '../../lib/numeric/optimize/differences.js';
import { trustRegion } from '../../lib/numeric/optimize/trust-region.js';
import { dot, norm, sumOf, tabulate } from '../../lib/numeric/points.js';
import { convergenceOf, sampleEnsemble } from '../../lib/numeric/random/mcmc.js';
import { Rng } from '../../lib/numeric/random/rng.js';
import { expectClose } from '../helpers.js';

const vectors = (...lists: number[][]) => lists.map((list) => Float64Array.from(list));
const UNBOUNDED = { lower: -Infinity, upper: Infinity };

test('the singular values of [[3, 0], [4, 5]] are √45 and √5', () => {
  expectClose(
    svd(vectors([3, 4], [0, 5])).map(({ value }) => value),
    [45 ** 0.5, 5 ** 0.5],
    1e-14,
  );
});

test('the SVD gives back the matrix, also for sparse, graded and singular matrices', () => {
  const rng = new Rng([0, 1]);
  const entries = [
    () => rng.normal(),
    () => rng.below(3) - 1,
    () => Number(rng.unit() < 0.2),
    () => rng.normal() * 10 ** -rng.below(20),
  ];
  for (let round = 0; round < 200; round++) {
    const width = 1 + rng.below(7);
    const height = width + rng.below(3);
    const columns = range(width).map(() => tabulate(height, entries[round % 4]));
    const triplets = svd(columns);
    const entry = (row: number, column: number) =>
      sumOf(width, (k) => triplets[k].value * triplets[k].left[row] * triplets[k].right[column]);
    expectClose(
      columns.map((_, column) => range(height).map((row) => entry(row, column))),
      columns.map((column) => [...column]),
      1e-13,
    );
  }
});

test('QR and LU give the factor and the solution that are known by hand', () => {
  const factor = triangularFactor(vectors([12, 6, -4], [-51, 167, 24], [4, -68, -41]));
  expectClose(
    factor.flatMap((column) => [...column]),
    [14, 0, 0, 21, 175, 0, -14, -70, 35],
    1e-12,
  );
  const solve = luSolver(vectors([0, 2, 1], [1, 1, 1], [4, 0, -1]));
  expectClose([...solve(Float64Array.of(7, 6, 1))], [1, 2, 3], 1e-14);
  expectClose([norm([3e200, 4e200]) / 1e200, norm([3e-200, 4e-200]) / 1e-200], [5, 5], 1e-14);
});

test.each<[string, number, Variable]>([
  ['at an ordinary point', 0.7, UNBOUNDED],
  ['where a relative step is far too short', 1e-12, UNBOUNDED],
  ['on a bound', 0, { lower: 0, upper: 1 }],
])('finite differences give the derivatives of exp and sin %s', async (_, x, variable) => {
  const evaluate = async ([at]: Float64Array) =>
    at < variable.lower ? undefined : Float64Array.of(Math.exp(at), Math.sin(3 * at));
  const point = Float64Array.of(x);
  const about = { evaluate, point, values: (await evaluate(point))!, precision: Number.EPSILON };
  expectClose([...(await jacobianColumn(about, 0, variable))!], [Math.exp(x), 3 * Math.cos(3 * x)], 1e-8);
});

describe("the trust region, on NIST's BoxBOD from its harder start", () => {
  const x = Float64Array.of(1, 2, 3, 5, 7, 10);
  const y = Float64Array.of(109, 149, 149, 191, 213, 224);
  async function at(point: Float64Array) {
    const residuals = y.map((value, row) => value - point[0] * (1 - Math.exp(-point[1] * x[row])));
    return { point, residuals, cost: dot(residuals, residuals) };
  }
  const linearize = async ({ point: [a, b], residuals }: Awaited<ReturnType<typeof at>>) => ({
    jacobian: [x.map((t) => 1 - Math.exp(-b * t)), x.map((t) => a * t * Math.exp(-b * t))],
    residuals: residuals.slice(),
  });
  const problem = { at, linearize, precision: Number.EPSILON, dataNorm: norm(y), rankTolerance: 1e-12 };
  const solve = async (rate: Variable, iterations = 200) =>
    trustRegion(problem, await at(Float64Array.of(1, 1)), [UNBOUNDED, rate], { iterations });

  test('reaches the certified values', async () => {
    const { point, cost, status } = await solve(UNBOUNDED);
    expect(status).toBe('converged');
    expectClose([point[0] / 213.80940889, point[1] / 0.54723748542, cost / 1168.0088766], [1, 1, 1], 1e-9);
  });

  test('rests on a bound, where the other parameter is linear', async () => {
    const { point, status } = await solve({ lower: 0.8, upper: 2 });
    const basis = x.map((t) => 1 - Math.exp(-0.8 * t));
    expect(status).toBe('converged');
    expectClose([...point], [dot(basis, y) / dot(basis, basis), 0.8], 1e-9);
  });

  test('says when it runs out of iterations', async () => {
    expect((await solve(UNBOUNDED, 1)).status).toBe('exhausted');
  });
});

test.each(['explicit', 'implicit'] as const)(
  'the %s integrator follows an oscillator, also on frozen steps',
  (solver) => {
    const rateFor =
      (omega: number) =>
      () =>
      (_: number, [x, v]: Float64Array) =>
        Float64Array.of(v, -omega * omega * x);
    const times = [0, 1, 4];
    const { states, mesh } = integrate(rateFor(2), Float64Array.of(1, 0), times, solver);
    expectClose(states[2][0], Math.cos(8), 1e-7);
    expectClose(retrace(rateFor(2.01), states[0], times, mesh)[2][0], Math.cos(8.04), 1e-7);
  },
);

test('the ensemble sampler gives the moments of a correlated normal distribution', async () => {
  const rng = new Rng([0, 2]);
  // x is standard normal, and y is 3x plus another standard normal variable.
  const walkerOf = (point: Float64Array) => ({
    point,
    logDensity: -0.5 * (point[0] ** 2 + (point[1] - 3 * point[0]) ** 2),
  });
  const walkers = range(16).map(() => walkerOf(tabulate(2, () => 5 + 0.1 * rng.normal())));
  const points: Float64Array[] = [];
  const onStep = () => points.push(...walkers.map(({ point }) => point));
  await sampleEnsemble(walkers, async (point) => walkerOf(point), { steps: 2000, burnIn: 300, rng, onStep });
  const mean = (term: (point: Float64Array) => number) =>
    sumOf(points.length, (at) => term(points[at])) / points.length;
  expect(points).toHaveLength(32_000);
  expectClose(
    [mean(([x]) => x), mean(([x]) => x * x), mean(([x, y]) => x * y) / 3, mean(([, y]) => y * y) / 10],
    [0, 1, 1, 1],
    0,
    0.08,
  );
});

test('R-hat and the effective size are those of AR(1) chains, and of chains with different means', () => {
  const rng = new Rng([0, 3]);
  const chain = (rho: number, mean = 0, last = 0) => tabulate(10_000, () => mean + (last = rho * last + rng.normal()));
  const { rHat, ess } = convergenceOf(range(4).map(() => chain(0.6)));
  expectClose(rHat, 1, 0, 0.005);
  expectClose(ess / ((40_000 * (1 - 0.6)) / (1 + 0.6)), 1, 0, 0.1);
  // The four halves have the means −1, −1, 1 and 1, whose variance is 4/3.
  expectClose(convergenceOf([chain(0, -1), chain(0, 1)]).rHat, Math.sqrt(1 + 4 / 3), 0, 0.03);
});
