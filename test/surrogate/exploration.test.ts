import {
  design,
  fitSurrogate,
  minimize,
  permutationImportance,
  Regressor,
  sobolIndices,
  suggest,
} from '../../lib/index.js';
import { expectClose, expectReject, expectThrow } from '../helpers.js';

const { PI, sin, cos } = Math;
const run = (plan: any, law: (row: any) => number) => plan.toRecords().map((row: any) => ({ ...row, y: law(row) }));

describe('design', () => {
  test.each(['lhs', 'sobol'] as const)('%s has one run in each slice of each range', (method) => {
    const plan = design(
      { a: [2, 4], b: { log: [1, 2 ** 16] }, n: { integer: [1, 4] }, fixed: 7 },
      { method, runs: 16 },
    );
    const slices = (name: string, slice: (value: number) => number) => [
      ...plan.numbers(name).map(slice).map(Math.floor).sort(),
    ];
    expect([slices('a', (a) => 8 * (a - 2)), slices('b', Math.log2)]).toEqual(Array(2).fill([...Array(16).keys()]));
    expect([slices('n', (n) => n).join(''), new Set(plan.numbers('fixed'))]).toEqual([
      '1111222233334444',
      new Set([7]),
    ]);
  });

  test('a Latin hypercube keeps its runs apart', () => {
    const rows: any[] = design({ a: [0, 1], b: [0, 1] }, { runs: 20 }).toRecords();
    // Of plain ones, fewer than 1 in 100 do as well.
    expect(
      Math.min(...rows.flatMap((p, at) => rows.slice(0, at).map((q) => Math.hypot(p.a - q.a, p.b - q.b)))),
    ).toBeGreaterThan(0.14);
  });

  test('a factorial plan has every combination', () => {
    const plan = design({ a: [0, 0.3], metal: { choice: ['tin', 'zinc'] } }, { method: 'factorial' });
    expect(plan.toRecords().map(Object.values).join(' ')).toBe('0,tin 0,zinc 0.15,tin 0.15,zinc 0.3,tin 0.3,zinc');
    expectThrow(() => design({ a: [1, 0] }), 'INVALID_OPTION', /"a" must be \[least, most\]/);
    expectThrow(() => design({ a: [0, 1] }, { method: 'factorial', runs: 4 }), 'INVALID_OPTION', /no option "runs"/);
  });
});

test('the Sobol indices of the Ishigami function, and of a surrogate of it, are those of the closed form', async () => {
  const ishigami = ({ a, b, c }: any) => sin(a) + 7 * sin(b) ** 2 + 0.1 * c ** 4 * sin(a);
  const [v1, v2, v13] = [0.5 * (1 + (0.1 * PI ** 4) / 5) ** 2, 49 / 8, (8 * 0.01 * PI ** 8) / 225];
  const exact = [
    [v1, v1 + v13],
    [v2, v2],
    [0, v13],
  ].map((pair) => pair.map((part) => part / (v1 + v2 + v13)));
  const bounds: any = { a: [-PI, PI], b: [-PI, PI], c: [-PI, PI] };
  const indices = await sobolIndices(ishigami, { bounds });
  expectClose(
    indices.map(({ first, total }) => [first, total]),
    exact,
    0,
    0.015,
  );
  indices.forEach(({ firstLower, firstUpper, totalLower, totalUpper }, at) => {
    expect([
      firstLower < exact[at][0],
      exact[at][0] < firstUpper,
      totalLower < exact[at][1],
      exact[at][1] < totalUpper,
    ]).not.toContain(false);
    expect(firstUpper - firstLower).toBeLessThan(0.08);
  });
  const surrogate = await fitSurrogate(run(design(bounds, { runs: 200 }), ishigami), {
    target: 'y',
    model: 'gp',
    kernel: 'squared-exponential',
    restarts: 0,
  });
  expectClose(
    (await sobolIndices(surrogate, { bounds })).map(({ first, total }) => [first, total]),
    exact,
    0,
    0.02,
  );
});

test('shuffling an input of a plane costs twice its share of the variance', async () => {
  const rows = run(
    design({ a: [0, 1], b: [0, 1], idle: [0, 1] }, { method: 'sobol', runs: 512 }),
    ({ a, b }) => 2 * a + b,
  );
  const surrogate = await fitSurrogate(rows, { target: 'y', model: 'polynomial', degree: 1 });
  expectClose(
    (await permutationImportance(surrogate, rows, rows)).map(({ importance }) => importance),
    [1.6, 0.4, 0],
    0.07,
    1e-6,
  );
});

test('minimize finds the best inputs within bounds, categories included', async () => {
  const law = ({ a, b, metal }: any) => (a - 0.3) ** 2 + b + (metal === 'tin' ? 1 : 0);
  const rows = run(design({ a: [0, 1], b: [0, 1], metal: { choice: ['tin', 'zinc'] } }), law);
  const surrogate = await fitSurrogate(rows, { target: 'y', model: 'polynomial' });
  const least = await minimize(surrogate, { bounds: { B: [0.2, 0.9] } });
  expect(least).toMatchObject({
    inputs: { a: expect.closeTo(0.3, 3), b: 0.2, metal: 'zinc' },
    mean: expect.closeTo(0.2, 5),
  });
  const most = await minimize(surrogate, { maximize: true, bounds: { a: [0, 2], b: 0.5 } });
  expect([most.inputs, most.extrapolating]).toEqual([{ a: 2, b: 0.5, metal: 'tin' }, true]);
  await expectReject(minimize(surrogate, { bounds: { c: [0, 1] } }), 'MISSING_COLUMN', /"c"/);
});

test("suggest finds Branin's minimum to 1% within 40 evaluations", async () => {
  const branin = ({ a, b }: any) =>
    (b - (5.1 * a * a) / (4 * PI * PI) + (5 * a) / PI - 6) ** 2 + 10 * (1 - 1 / (8 * PI)) * cos(a) + 10;
  const bounds: any = { a: [-5, 10], b: [0, 15] };
  const rows = run(design(bounds, { runs: 10 }), branin);
  const best = () => Math.min(...rows.map(({ y }: any) => y));
  while (rows.length < 40 && best() > 1.01 * 0.397887) {
    const [{ inputs }] = await suggest(await fitSurrogate(rows, { target: 'y', model: 'gp' }), { bounds });
    rows.push({ ...inputs, y: branin(inputs) });
  }
  expect(best()).toBeLessThan(1.01 * 0.397887);
});

test('by uncertainty, it suggests runs in the gaps, and a batch spreads out', async () => {
  const rows = [0, 0.05, 0.1, 0.15, 0.45, 0.5, 0.55, 0.9, 0.95, 1].map((a) => ({ a, y: sin(9 * a) }));
  const proposals = await suggest(await fitSurrogate(rows, { target: 'y', model: 'gp' }), {
    by: 'uncertainty',
    count: 2,
  });
  expectClose(proposals.map(({ inputs }) => inputs.a).sort(), [0.3, 0.725], 0, 0.06);
});

test('it suggests booleans for booleans, and no run that has been made', async () => {
  const rows = [1, 2, 3, 4, 5, 6].flatMap((n) => [true, false].map((on) => ({ n, on, y: (n - 4) ** 2 + Number(on) })));
  const [{ inputs }] = await suggest(await fitSurrogate(rows, { target: 'y', model: 'gp' }), {
    bounds: { n: { integer: [1, 9] } },
  });
  expect([typeof inputs.on, Number(inputs.n) > 6]).toEqual(['boolean', true]);
});

test('the analyses take the ranges of a sweep', async () => {
  const x = [1, 4, 7, 10].flatMap((a) => [1, 20, 40, 60].map((b) => ({ a, b })));
  const model = await new Regressor({ model: 'polynomial', degree: 2 }).fit(
    x,
    x.map(({ a, b }) => (a - 4.4) ** 2 + (b - 17.2) ** 2),
  );
  const bounds = { a: { uniform: [1, 10], step: 1.5 }, b: { integer: [1, 60], log: true } };
  expect((await minimize(model, { bounds })).inputs).toEqual({ a: 4, b: 17 });
  const runs = (await suggest(model, { bounds, count: 3, seed: 1 })).map(({ inputs }) => inputs as any);
  expect(runs.every(({ a, b }) => Number.isInteger((a - 1) / 1.5) && Number.isInteger(b))).toBe(true);
  expect(new Set(runs.map(({ a, b }) => `${a} ${b}`)).size).toBe(3);
  // The variances are 1/12 and 4/12.
  const sum = ({ a, b }: any) => a + b;
  const indices = await sobolIndices(sum, { bounds: { a: { uniform: [0, 1] }, b: { uniform: [0, 2] } } });
  expectClose([indices[0].first, indices[1].first], [0.2, 0.8], 0, 0.01);
});
