import { calibrate, Calibration, type Calibration, design, fitSurrogate, load } from '../../lib/index.js';
import { studentWidth } from '../../lib/numeric/special/student.js';
import { expectClose, expectReject, fixturePath, numbers, scratch } from '../helpers.js';
import { leastSquares, measure } from './data.js';

const path = scratch();
const line = measure(12, 6, (x, noise) => 1 + 2 * x + 0.3 * noise);
const exact = leastSquares(line);
const LINE = { start: { a: 0, b: 0 } };
const rise = measure(20, 800, (x, noise) => 240 * (1 - Math.exp(-0.004 * x)) + noise);
const RISE = 'y ~ a * (1 - exp(-b * x))';
// scipy.stats.t.ppf(0.975, 10)
const T = 2.228138851986275;

test("Student's t has its tabulated values", () => {
  expectClose(
    [1, 3, 10, 5000, Infinity].map((freedom) => studentWidth(0.95, freedom)),
    [12.7062047, 3.1824463, T, 1.9604386, 1.959964],
    1e-7,
  );
});

test('a straight line has all its textbook figures', async () => {
  const result = await calibrate('y ~ a + b * x', line, LINE);
  const { a, b, rss, s, errorOfB, errorAt, centre } = exact;
  const interval = (value: number, error: number) => [error, value - T * error, value + T * error];
  expectClose(Object.values(result.parameters.b).slice(0, 4), [b, ...interval(b, errorOfB)], 1e-10);
  expectClose(
    [result.values.a, result.rss, result.reducedChiSquare, result.covariance[0][1]],
    [a, rss, s * s, -centre * errorOfB ** 2],
    1e-10,
  );
  const deviance = 12 * (Math.log((2 * Math.PI * rss) / 12) + 1);
  expectClose(
    [result.aic, result.bic, result.residuals.y[0]],
    [deviance + 6, deviance + 3 * Math.log(12), line.y[0] - a - b * line.x[0]],
    1e-10,
  );
  expectClose(
    numbers(await result.predict([{ x: 9 }])),
    [9, a + 9 * b, ...interval(a + 9 * b, Math.hypot(s, errorAt(9))), ...interval(a + 9 * b, errorAt(9))],
    1e-9,
  );
  expectClose(
    [await result.derive('a + 9 * b'), await result.derive((p) => p.a + 9 * p.b)],
    Array(2).fill([a + 9 * b, ...interval(a + 9 * b, errorAt(9))]),
    1e-7,
  );
  expectClose((await result.profile()).b, interval(b, errorOfB).slice(1), 1e-5);
  expectClose((await result.bootstrap()).parameters.b.stderr, errorOfB, 0.1, 0);
  expect(String(result)).toMatch(/Converged[^]*\nb +[\d.]+ +[\d.]+[^]*10 degrees of freedom/);
});

test('sigma sets the standard errors, and weights only their ratios', async () => {
  const errorOf = async (options: object, data: object = line) =>
    (await calibrate('y ~ a + b * x', data, { ...LINE, ...options })).parameters.b.stderr;
  expectClose(
    [await errorOf({ sigma: 5 }), await errorOf({ weights: 7 })],
    [(5 * exact.errorOfB) / exact.s, exact.errorOfB],
    1e-10,
  );
  expect((await calibrate('y ~ a + b * x', line, { ...LINE, sigma: 5 })).notices.join()).toMatch(
    /reduced χ² is .* far from 1/,
  );
  const weighted = await calibrate(
    'y ~ a + b * x',
    { ...line, w: line.x.map((_, row) => (row ? 1 : 2)) },
    { ...LINE, weights: 'w' },
  );
  const twice = leastSquares({ x: [line.x[0], ...line.x], y: [line.y[0], ...line.y] });
  expectClose(weighted.values, [twice.a, twice.b], 1e-10);
});

test('over 500 simulated data sets, 95% intervals cover the truth 93 to 97% of the time', async () => {
  const covered = [0, 0];
  for (let seed = 0; seed < 500; seed++) {
    const data = measure(10, 800, (x, noise) => 240 * (1 - Math.exp(-0.004 * x)) + 3 * noise, 1e6 * seed);
    const { a, b } = (await calibrate(RISE, data, { start: { a: 500, b: 1e-3 }, restarts: 0 })).parameters;
    [[a, 240] as const, [b, 0.004] as const].forEach(
      ([{ lower, upper }, truth], at) => (covered[at] += Number(lower! < truth && truth < upper!) / 500),
    );
  }
  expectClose(covered, [0.95, 0.95], 0, 0.02);
});

describe('the same answer comes', () => {
  let reference: Calibration;
  const figures = ({ parameters: { a, b } }: Calibration) => [a.value, b.value, a.stderr, b.stderr];
  const law = ({ a, b }: any, { x }: any) => a * (1 - Math.exp(-b * x));
  const start = { a: 500, b: 1e-4 };
  beforeAll(async () => void (reference = await calibrate(RISE, rise, { start })));

  test.each<[string, any, object, number?]>([
    ['from a start at 0', RISE, { start: { a: 0, b: 0 } }],
    ['from a start on a bound', RISE, { start: { a: 0, b: 0.1 }, bounds: { a: [0, Infinity], b: [0, 0.1] } }],
    ['from a flat spot', RISE, { start: { a: 1, b: 5 } }],
    ['from bounds alone', RISE, { bounds: { a: [-1e6, 1e6], b: [0, 100] } }],
    ['on a log scale', RISE, { start, log: ['a', 'b'] }],
    [
      'through a definition, a tie and a fixed value',
      'k = c + g\ny ~ a *\n (1 - exp(-k * x))',
      { start, tied: { c: 'b - g' }, fixed: { g: 0.25 } },
    ],
    ['from a function', law, { start, target: 'y' }],
    [
      'from an async simulator',
      { simulate: async (p: any, { x }: any) => x.map((each: number) => law(p, { x: each })) },
      { start, target: 'y' },
    ],
    [
      'from a function that writes six digits',
      (p: any, row: any) => Number(law(p, row).toPrecision(6)),
      { start, target: 'y' },
      3e-3,
    ],
    [
      'from a function that throws far out',
      (p: any, row: any) => (p.b > 0.005 || p.a < 0 ? JSON.parse('') : law(p, row)),
      { start, target: 'y' },
    ],
  ])('%s', async (_, model, options, tolerance = 1e-6) => {
    const result = await calibrate(model, rise, options);
    expectClose(figures(result), figures(reference), tolerance, 0);
    expect(result.converged).toBe(true);
  });

  test('in any units', async () => {
    const data = { x: rise.x.map((x) => x * 1e9), y: rise.y.map((y) => y * 1e7) };
    for (const [model, target] of [[RISE], [law, 'y']] as any) {
      const result = await calibrate(model, data, { start: { a: 1e9, b: 1e-11 }, target });
      expectClose(
        figures(result),
        figures(reference).map((value, at) => value! * (at % 2 ? 1e-9 : 1e7)),
        1e-6,
        0,
      );
    }
  });

  test('after saving, with a function given back', async () => {
    await reference.save(path('formula'));
    await (await calibrate(law, rise, { start, target: 'y' })).save(path('function'));
    const [formula, loaded] = [await load<Calibration>(path('formula')), await load<Calibration>(path('function'))];
    expect([String(formula), await formula.predict({ x: 50 })]).toEqual([
      String(reference),
      await reference.predict({ x: 50 }),
    ]);
    await expectReject(loaded.predict({ x: 50 }), 'INVALID_MODEL', /withModel/);
    await expectReject(
      loaded.withModel((p, row) => 1.01 * law(p, row)),
      'INVALID_MODEL',
      /not the model/,
    );
    expectClose(await (await loaded.withModel(law)).profile(), await formula.profile(), 1e-5, 0);
  });
});

test('large offsets in x, in y and in a parameter change nothing', async () => {
  const shifted = (data: typeof line, dx: number, dy: number) => ({
    x: data.x.map((x) => x + dx),
    y: data.y.map((y) => y + dy),
  });
  const far = await calibrate(({ a, b }, { x }) => a + b * x, shifted(line, 1e8, 0), { ...LINE, target: 'y' });
  expectClose([far.values.b, far.parameters.b.stderr], [exact.b, exact.errorOfB], 1e-2, 0);

  const peak = measure(40, 20, (x, noise) => 3 * Math.exp(-((x - 11) ** 2) / 8) + 0.01 * noise);
  const figures = async (model: any, dx: number, dy: number) => {
    const options = { start: { a: 2, m: 10 + dx, w: 5, c: dy }, target: typeof model === 'string' ? undefined : 'y' };
    const { m, w } = (await calibrate(model, shifted(peak, dx, dy), options)).parameters;
    return [m.value - dx, m.stderr, w.value, w.stderr];
  };
  const formula = 'y ~ c + a * exp(-(x - m)^2 / w)';
  const law = ({ a, m, w, c }: any, { x }: any) => c + a * Math.exp(-((x - m) ** 2) / w);
  expectClose(
    [await figures(formula, 0, 1e7), await figures(law, 1e7, 0)],
    Array(2).fill(await figures(formula, 0, 0)),
    1e-3,
    0,
  );
});

test('the place of a jump is found, though it has no slope', async () => {
  const data = measure(20, 10, (x, noise) => (x < 6.2 ? 1 : 3) + 0.1 * noise);
  const { c } = (await calibrate('y ~ x < c ? a : b', data, { start: { a: 0, b: 1, c: 3 } })).values;
  expectClose(c, 6.25, 0, 0.25);
});

test('a calibration of format version 1 opens', async () => {
  // y ~ a + b * x, fitted to (0, 1), (1, 3), (2, 4) and (3, 8).
  const result = await load<Calibration>(fixturePath('calibration-v1.safetensors'));
  expectClose(
    numbers([result.values, result.rss, (await result.predict({ x: 10 })).y_pred]),
    [0.7, 2.2, 1.8, 22.7],
    1e-9,
  );
});

test('at the end of a profile interval, the least RSS has risen by t²s²', async () => {
  const data = measure(12, 200, (x, noise) => 240 * (1 - Math.exp(-0.004 * x)) + 4 * noise);
  const result = await calibrate(RISE, data, { start: { a: 500, b: 1e-3 } });
  const { lower, upper } = (await result.profile({ parameters: ['a'] })).a;
  for (const a of [lower, upper])
    expectClose(
      (await calibrate(RISE, data, { start: { b: 1e-3 }, fixed: { a } })).rss,
      result.rss * (1 + (T * T) / 10),
      1e-4,
    );
  expect(upper - result.values.a).toBeGreaterThan(1.3 * (result.values.a - lower));
});

test('what the data does not determine is named, and what it does keeps its error', async () => {
  const product = await calibrate('y ~ a + b * c * x + exp(-d * 1e4)', line, {
    start: { a: 0, b: 1, c: 1, d: 1 },
    bounds: { d: [1, 2] },
  });
  expect(Object.values(product.parameters).map(({ status }) => status)).toEqual([
    'estimated',
    'unidentified',
    'unidentified',
    'unidentified',
  ]);
  expect([product.parameters.b.stderr, product.notices[0]]).toEqual([
    Infinity,
    expect.stringMatching(/not determine "b", "c", "d"/),
  ]);
  expectClose(
    [(await product.derive('b * c')).stderr, product.parameters.a.stderr],
    [exact.errorOfB, exact.errorAt(0)],
    1e-6,
  );
  await expectReject(product.sample(), 'INVALID_OPTION', /"b", so it needs a prior/);

  const bounded = await calibrate('y ~ a + b * x', line, { ...LINE, bounds: { b: [0, 1.5] } });
  expect(bounded.parameters.b).toEqual({ value: 1.5, stderr: null, lower: null, upper: null, status: 'at bound' });
  expectClose(bounded.values.a, exact.a + (exact.b - 1.5) * exact.centre, 1e-9);
  const perfect = await calibrate('y ~ a + b * x', { x: [1, 2, 3], y: [2, 4, 6] }, LINE);
  expect([perfect.converged, perfect.parameters.a.status, perfect.parameters.a.stderr! > 0]).toEqual([
    true,
    'estimated',
    true,
  ]);
});

test('a run that only gave up has not converged', async () => {
  const start = { a: 500, b: 1e-4 };
  expect(await calibrate(RISE, rise, { start, maxEvaluations: 5 })).toMatchObject({
    converged: false,
    reason: expect.stringMatching(/limit/),
  });
  expect(await calibrate('y ~ exp(-b * x)', rise, { start: { b: 1e9 }, restarts: 0 })).toMatchObject({
    converged: false,
    reason: expect.stringMatching(/flat spot/),
  });
  const walled = await calibrate('y ~ if(b < 1, b * x, log(-1))', line, { start: { b: 0 } });
  expect([walled.converged, walled.reason]).toEqual([false, expect.stringMatching(/gave up/)]);
});

test.each(['huber', 'soft-l1', 'cauchy'] as const)(
  '%s withstands outliers, and is nearly as precise without them',
  async (loss) => {
    const data = measure(300, 6, (x, noise) => 1 + 2 * x + 0.3 * noise);
    const clean = leastSquares(data);
    expectClose(
      (await calibrate('y ~ a + b * x', data, { ...LINE, loss })).parameters.b.stderr,
      clean.errorOfB / Math.sqrt(0.95),
      0.08,
      0,
    );
    const spoilt = await calibrate(
      'y ~ a + b * x',
      { ...data, y: data.y.map((y, row) => (row % 15 ? y : y + 50 * data.x[row])) },
      { ...LINE, loss },
    );
    expectClose([spoilt.values.b, spoilt.converged ? 1 : 0], [clean.b, 1], 0, 2 * clean.errorOfB);
  },
);

test('outputs and experiments share parameters, or have their own', async () => {
  const run = (offset: number) => ({
    x: line.x,
    y: line.x.map((x) => offset + 2 * x),
    z: line.x.map((x, row) => (row ? 4 * x : null)),
  });
  const result = await calibrate(['y ~ a + b * x', 'z ~ b^2 * x'], [run(1), run(5)], {
    ...LINE,
    local: ['a'],
    missing: 'drop',
  });
  expect([Object.keys(result.values), result.measurements, result.notices[0]]).toEqual([
    ['a[1]', 'a[2]', 'b'],
    46,
    expect.stringMatching(/2 measurements of 48 left out, for a missing value in the data/),
  ]);
  expectClose(numbers([result.values, (await result.predict({ x: 1, experiment: 2 })).y_pred]), [1, 5, 2, 7], 1e-9);
  await expectReject(result.predict({ x: 1, experiment: 3 }), 'INVALID_DATA', /experiment "3"/);
});

test("a surrogate's inputs that the data lacks are estimated", async () => {
  const runs = design({ x: [0, 2], k: [0.1, 2] }, { runs: 100 }).toRecords();
  const surrogate = await fitSurrogate(
    runs.map(({ x, k }: any) => ({ x, k, y: Math.exp(-k * x) })),
    { target: 'y', model: 'gp', restarts: 0 },
  );
  const data = measure(15, 1.9, (x, noise) => Math.exp(-0.7 * x) + 0.01 * noise);
  const [through, direct] = [
    await calibrate(surrogate, data),
    await calibrate('y ~ exp(-k * x)', data, { start: { k: 1 } }),
  ];
  expectClose([through.values.k, through.parameters.k.stderr], [direct.values.k, direct.parameters.k.stderr], 0.02, 0);
});

test.each<[any, object, object, string, RegExp]>([
  ['y ~ a + b * x', { x: [1], y: [1] }, LINE, 'INVALID_DATA', /1 usable measurement, too few for 2/],
  [
    'y ~ a + b * x',
    line,
    { ...LINE, bounds: { b: [1, 2] } },
    'INVALID_OPTION',
    /start of "b", 0, is outside its bounds/,
  ],
  ['y ~ a + log(b) * x', line, LINE, 'INVALID_MODEL', /at the start: it gives -Infinity for "y" at The data, row 1/],
  [
    'log(y) ~ a + b * x',
    { x: [1, 2, 3], y: [1, 0, 2] },
    LINE,
    'INVALID_DATA',
    /row 2, column "y": "log\(y\)" is -Infinity/,
  ],
  [
    'y ~ a + b * x',
    { x: [1, NaN, 3], y: [1, 0, 2] },
    { ...LINE, missing: 'error' },
    'INVALID_DATA',
    /row 2, column "x": the value is missing/,
  ],
  ['y ~ a * x', line, LINE, 'INVALID_OPTION', /no parameter "b"/],
  ['y ~ a * x', line, { bounds: { a: [0, Infinity] } }, 'INVALID_OPTION', /needs a start/],
  ['y ~ a + b * x', line, { ...LINE, tied: { c: 'd', d: 'c' } }, 'INVALID_OPTION', /tied to itself/],
  [() => 'oops', line, { ...LINE, target: 'y' }, 'INVALID_MODEL', /must give a number/],
  ['y ~ a + b * x', line, { ...LINE, signal: AbortSignal.abort() }, 'ABORTED', /aborted/],
])('bad input is explained (%#)', async (model, data, options, code, message) => {
  await expectReject(calibrate(model, data as any, options), code, message);
});

describe('a result', () => {
  const data = { x: [0, 1, 2, 3, 4, 5], y: [3.1, 1.7, 1.2, 0.6, 0.45, 0.2] };
  const fitWith = (options: object) =>
    calibrate('y ~ a * exp(-b * x)', data, { bounds: { a: [0, 10], b: [0, 5] }, ...options });

  test('is a Calibration', async () => {
    expect(await fitWith({})).toBeInstanceOf(Calibration);
  });

  test('takes seed for key, as calibrate does', async () => {
    const result = await fitWith({ seed: 7 });
    expect(result).toEqual(await fitWith({ key: 7 }));
    expect(result).not.toEqual(await fitWith({}));
    expect(await result.bootstrap({ samples: 5, seed: 7 })).toEqual(await result.bootstrap({ samples: 5, key: 7 }));
    const short = { steps: 5, burnIn: 0 };
    expect(await result.sample({ ...short, seed: 7 })).toEqual(await result.sample({ ...short, key: 7 }));
    expect(await result.sample({ ...short, seed: 7 })).not.toEqual(await result.sample(short));
  });
});
