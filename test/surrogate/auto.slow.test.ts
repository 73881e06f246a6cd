import { spawnSync } from 'node:child_process';
import { metrics, Regressor } from '../../lib/index.js';
import { sharesOf } from '../../lib/surrogate/blend/shares.js';
import { polynomial } from '../../lib/surrogate/learners/polynomial.js';
import { expectClose, root } from '../helpers.js';
import { simulate } from './data.js';

const power = ([a, b]: number[]) => (0.1 + a) ** 3 / (0.1 + b);
const shifted = (x: number[][]) => x.map((row) => row.map((value) => 0.1 + value));
const { x, y } = simulate(40, 2, power);

test('members with independent errors get shares by their precision, and a poor copy gets none', () => {
  const [a, b] = [1, 2].map((size) => Float64Array.from(simulate(20_000, 1, (_, noise) => size * noise, 1e7 * size).y));
  const rows = Int32Array.from(a.keys());
  expectClose(
    [
      ...sharesOf(
        [a, b, a.map((error) => 2 * error)],
        a.map(() => 1),
        rows,
      ),
    ],
    [0.8, 0.2, 0],
    0,
    0.02,
  );
});

test('it finds a power law, reports its progress, and goes on past a candidate that fails', async () => {
  jest.spyOn(polynomial, 'fit').mockImplementationOnce(function* () {
    yield;
    throw new Error('out of luck');
  });
  const seen: number[][] = [];
  const model = await new Regressor({ folds: 3 }).fit(shifted(x), y, {
    onProgress: ({ done, total }) => seen.push([done, total]),
  });
  const fresh = simulate(200, 2, power, 1);
  expect(metrics.rmse(fresh.y, model.predict(shifted(fresh.x)))).toBeLessThan(1e-3);
  expect(model.leaderboard[1].model).toMatch(/log target, log inputs/);
  expect(model.leaderboard.at(-1)).toEqual({
    target: 'y',
    model: 'polynomial',
    rmse: null,
    share: 0,
    note: 'out of luck',
  });
  expect(model.notices).toEqual([expect.stringMatching(/"polynomial" for "y" failed.*out of luck/)]);
  expect(seen).toEqual(Array.from({ length: 9 }, (_, done) => [done, 8]));
});

test('with no time to speak of, it still gives its first candidate', async () => {
  const { leaderboard } = await new Regressor({ budget: 1e-6 }).fit(x, y);
  expect(leaderboard.filter(({ rmse }) => rmse !== null).map(({ model }) => model)).toEqual(['auto', 'polynomial']);
  expect(leaderboard.at(-1)!.note).toMatch(/budget/);
});

test('the result depends on the seed alone, whatever the threads', () => {
  const run = (threads: string, key: number) => {
    const script = `
      const { Regressor } = await import('surrofit');
      const model = await new Regressor({ folds: 2, key: ${key} }).fit(${JSON.stringify(x)}, ${JSON.stringify(y)});
      console.log(JSON.stringify([model.leaderboard, model.predictDistribution([[0.3, 0.4]])]));`;
    const env = { ...process.env, SURROFIT_THREADS: threads };
    const { stdout, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', script], {
      cwd: root,
      env,
      encoding: 'utf8',
    });
    expect(stderr).toBe('');
    return JSON.parse(stdout);
  };
  const first = run('1', 0);
  expect(run('2', 0)).toEqual(first);
  expect(run('2', 1)).not.toEqual(first);
});

const counting = Array.from({ length: 30 }, (_, at) => at);

test.each<[string, number[], (x: number, noise: number) => number, number[], number]>([
  [
    'the small values of a target that spans decades',
    counting,
    (t, noise) => 10 ** (t / 4) * (1 + 0.05 * noise),
    [2.5, 8.5],
    0.1,
  ],
  ['a line in a skewed input', counting.map((at) => 1.25 ** at), (t, noise) => 2 * t + 5 + 0.3 * noise, [0, 1000], 0.1],
  ['an exact parabola beyond its rows', counting, (t) => t * t - 5, [40], 1e-6],
])('it gets %s right', async (_, inputs, law, points, tolerance) => {
  const model = await new Regressor({ folds: 3 }).fit(
    inputs,
    inputs.map((t, at) => law(t, Math.sin(at * at))),
  );
  expectClose(
    model.predict(points),
    points.map((t) => law(t, 0)),
    tolerance,
    0,
  );
});
