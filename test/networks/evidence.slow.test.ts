import { CholeskyDecomposition, Matrix, solve } from 'ml-matrix';
import { calibrate, Chains, load, prob, save } from '../../lib/index.js';
import { expectClose, expectReject, expectThrow, fixturePath, scratch } from '../helpers.js';

const path = scratch();
const x = Array.from({ length: 30 }, (_, at) => at / 29);
const y = x.map((each, at) => 1 + each - 2 * each ** 3 + 0.14 * Math.sin(at * at));
const quick = { steps: 300 };

test('that of a linear Gaussian model of 5 parameters is within 0.05 of the closed form', async () => {
  const names = [...'abcde'];
  const each = <T>(value: T) => Object.fromEntries(names.map((name) => [name, value]));
  const law = await calibrate('y ~ a + b*x + c*x^2 + d*x^3 + e*x^4', { x, y }, { start: each(0), sigma: 0.1 });
  const chains = await law.sample({ priors: each({ mean: 0, std: 2 }) });
  await save(chains, path('chains'));
  const { logEvidence, stderr, notices } = await prob.evidence(await load(path('chains')));

  // y is normal with the covariance 0.1² I + 2² X Xᵀ.
  const design = new Matrix(x.map((value) => names.map((_, power) => value ** power)));
  const covariance = design.mmul(design.transpose()).mul(4).add(Matrix.eye(30).mul(0.01));
  const logRoot = new CholeskyDecomposition(covariance).lowerTriangularMatrix
    .diag()
    .reduce((sum, value) => sum + Math.log(value), 0);
  const exact =
    -0.5 * Matrix.columnVector(y).dot(solve(covariance, Matrix.columnVector(y))) - logRoot - 15 * Math.log(2 * Math.PI);
  expectClose(logEvidence, exact, 0, Math.min(0.05, 4 * stderr));
  expect([stderr < 0.02, notices]).toEqual([true, []]);
});

const midpoints = (from: number, to: number, fn: (at: number) => number, count = 600) =>
  Array.from(
    { length: count },
    (_, at) => (fn(from + ((at + 0.5) * (to - from)) / count) * (to - from)) / count,
  ).reduce((a, b) => a + b);
const likelihood = (a: number, sigma: number, weight = 1) =>
  y.reduce(
    (product, value) =>
      (product * Math.exp((-0.5 * weight * (value - a) ** 2) / sigma ** 2) * weight ** 0.5) /
      (sigma * Math.sqrt(2 * Math.PI)),
    1,
  );

test.each<[string, object, object, () => number]>([
  [
    'an unknown noise, with weights and a posterior against its bound',
    { bounds: { a: [0.98, 3] }, weights: 4 },
    {},
    () => midpoints(0.98, 3, (a) => midpoints(-2, 2, (log) => likelihood(a, Math.exp(log), 4), 100)) / 2.02,
  ],
  [
    'a flat prior on a log scale',
    { bounds: { a: [0.01, 100] }, log: ['a'], sigma: 3 },
    {},
    () => midpoints(Math.log(0.01), Math.log(100), (log) => likelihood(Math.exp(log), 3)) / Math.log(1e4),
  ],
  [
    'a prior that is a function with no constant, and has a hard edge',
    { sigma: 0.5 },
    { a: (a: number) => (a < 0.9 ? -Infinity : -a) },
    () => midpoints(0.9, 3, (a) => likelihood(a, 0.5) * Math.exp(0.9 - a)),
  ],
  [
    'a prior with a pole and a spike, far from the posterior',
    { sigma: 0.5 },
    {
      a: (a: number) => Math.log(a > 0 ? (0.5 * Math.exp(-a)) / Math.sqrt(Math.PI * a) + 5e4 * Math.exp(-1e5 * a) : 0),
    },
    () => midpoints(0.3, 3, (a) => (likelihood(a, 0.5) * 0.5 * Math.exp(-a)) / Math.sqrt(Math.PI * a)),
  ],
])('it agrees with quadrature for %s', async (_, options, priors: any, exact) => {
  const law = await calibrate('y ~ a', { y }, { start: { a: 1 }, ...options });
  expectClose((await prob.evidence(await law.sample({ priors }), quick)).logEvidence, Math.log(exact()), 0, 0.03);
});

test('one chain of your own will do, and a Bayes factor is a difference', async () => {
  const samples = new prob.Normal({ loc: [1e3, 0], scale: [2, 3] }).sample(0, 4000).arraySync() as number[][];
  const logs = samples.map(([a, b]) => -0.5 * (((a - 1e3) / 2) ** 2 + (b / 3) ** 2));
  const chains = new Chains({ names: ['a', 'b'] }).add(samples, logs);
  const result = await prob.evidence(chains, { ...quick, flow: new prob.RealNVP({ size: 2 }) });
  expectClose(result.logEvidence, Math.log(12 * Math.PI), 0, 0.04);
  const { logBayesFactor, probability } = prob.bayesFactor(result, {
    ...result,
    logEvidence: result.logEvidence - Math.log(3),
  });
  expectClose([logBayesFactor, probability], [Math.log(3), 0.75]);
});

test('an evidence or a comparison that means nothing is refused', async () => {
  const sampled = async (options: object, priors = {}, data = { y }) =>
    (await calibrate('y ~ a', data, { start: { a: 1 }, ...options })).sample({ priors, steps: 50, burnIn: 50 });
  const bounds = { a: [0, 9] };
  await expectReject(prob.evidence(await sampled({})), 'INVALID_OPTION', /prior of "a" has no finite integral/);
  await expectReject(
    prob.evidence(await sampled({}, { a: (a: number) => -Math.log(a) })),
    'INVALID_OPTION',
    /no finite integral/,
  );
  await expectReject(prob.evidence(await sampled({ bounds, loss: 'huber' })), 'INVALID_OPTION', /robust loss/);
  await expectReject(
    prob.evidence(await load(fixturePath('chains-v1.safetensors'))),
    'INVALID_OPTION',
    /lack a constant/,
  );
  const all = [
    await sampled({ bounds }),
    await sampled({ bounds, sigma: 1 }),
    await sampled({ bounds }, {}, { y: y.slice(1) }),
  ];
  await expectReject(prob.evidence(all[0].merge(all[1])), 'INVALID_OPTION', /different posteriors/);
  const [unknown, known, fewer] = all.map(({ basis }: any) => ({ basis, logEvidence: 0, stderr: 0, notices: [] }));
  expectThrow(() => prob.bayesFactor(unknown, known), 'INVALID_OPTION', /both laws or for neither/);
  expectThrow(() => prob.bayesFactor(unknown, fewer), 'INVALID_OPTION', /different measurements/);
});
