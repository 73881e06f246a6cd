// What reports say. test/system/report.test.ts opens the pages in a browser.
import { writeFileSync } from 'node:fs';
import {
  calibrate,
  Chains,
  crossValidate,
  fitSurrogate,
  plot,
  readTable,
  Regressor,
  sweep,
  writeReport,
} from '../../lib/index.js';
import { escaped } from '../../lib/report/markup.js';
import { contentOf } from '../../lib/report/subjects/content-of.js';
import { intervalSentence } from '../../lib/report/subjects/scores.js';
import { thinned } from '../../lib/report/thinning.js';
import { wilsonInterval } from '../../lib/report/wording.js';
import { fitAndAssess } from '../../lib/surrogate/validation/assess.js';
import { expectClose, scratch } from '../helpers.js';

const path = scratch();
const range = (count: number) => [...Array(count).keys()];
const wiggle = (at: number) => Math.sin(at * at);
const NAME = 'stress [MPa]';
const rowsOf = (count: number, from = 0) =>
  range(count).map((row) => {
    const [a, b] = [((row + from) * Math.SQRT2) % 1, ((row + from) * Math.E) % 1];
    return { a, b, [NAME]: 10 * a + wiggle(row + from) };
  });

async function read(subject: unknown, options = {}) {
  const { verdict, sections } = await contentOf('test', subject, options);
  const figures = sections.flatMap((section) => section.figures ?? []);
  return {
    said: verdict.filter((each) => typeof each === 'string').join(' '),
    warned: verdict.flatMap((each) => (typeof each === 'string' ? [] : each.warning)).join(' '),
    kinds: [...new Set(figures.map(({ kind }) => kind))],
    chart: async (kind: string, of?: string): Promise<any> =>
      figures.find((figure) => figure.kind === kind && (!of || figure.of.includes(of)))!.chart(),
  };
}

describe('of a surrogate', () => {
  const [train, test_] = [rowsOf(150), rowsOf(200, 1000)];
  let surrogate: any;
  beforeAll(async () => (surrogate = await fitSurrogate(train, { target: NAME, model: 'polynomial' })));

  test('the verdict has the error and the coverage of predict, in units', async () => {
    const errors = test_.map((row) => row[NAME] - surrogate.predict(row)[`${NAME}_pred`]);
    const inside = test_.filter((row) => {
      const result = surrogate.predict(row);
      return row[NAME] >= result[`${NAME}_lower`] && row[NAME] <= result[`${NAME}_upper`];
    });
    const { said, warned, kinds } = await read(surrogate, { test: test_ });
    expect(said).toContain(
      `${(Math.hypot(...errors) / 200 ** 0.5).toPrecision(3)} MPa (root mean square), on 200 test`,
    );
    expect(said).toContain(`contain ${(inside.length / 2).toFixed(1)}% of those measurements, so they hold`);
    expect([warned, kinds]).toEqual(['', ['predicted', 'residuals', 'coverage', 'importance', 'slice']]);
  });

  test('a slice follows the law, and the input of the law matters most', async () => {
    const { chart } = await read(surrogate, { test: test_ });
    const { x, y } = (await chart('slice', 'a')).layers[1];
    expectClose(
      [...y],
      [...x].map((a) => 10 * a),
      0,
      0.5,
    );
    expect((await chart('importance')).y.labels).toEqual(['a', 'b']);
  });

  test('it warns of no test rows, of training rows, and of intervals that fail', async () => {
    const noisier = test_.map((row, at) => ({ ...row, [NAME]: row[NAME] + 2 * wiggle(at) }));
    expect((await read(surrogate)).warned).toMatch(/No test rows/);
    expect((await read(surrogate, { test: train })).warned).toMatch(/very inputs of a training row/);
    expect((await read(surrogate, { test: noisier })).warned).toMatch(/do not hold/);
  });

  test.each([
    [() => writeReport({} as any, path('a.html')), /first argument must be a surrogate/],
    [() => writeReport(surrogate, path('a.csv')), /ends in \.html/],
    [() => writeReport(surrogate, path('a.html'), { test: [{ a: 1, b: 1 }] }), /stress/],
    [() => writeReport(surrogate, path('a.html'), { chains: {} as any }), /only a calibration/],
    [() => plot(surrogate, { kind: 'coverage' }), /has "slice". Others may need test/],
    [() => plot(surrogate, { kind: 'slice', of: 'c' }), /no plot of "c"/],
  ])('refuses %#', (call, message) => expect(call()).rejects.toThrow(message));
});

test('a calibration is warned of a law that misses a bend, and only then', async () => {
  const x = range(60).map((at) => at / 10);
  const data = { x, y: x.map((value, at) => value ** 2 + 0.2 * wiggle(at)) };
  const [line, parabola] = await Promise.all(
    ['y ~ a * x + b', 'y ~ a * x^2 + b'].map(async (law) =>
      read(await calibrate(law, data, { start: { a: 1, b: 0 } })),
    ),
  );
  expect([line.warned, parabola.warned]).toEqual([expect.stringMatching(/follow a pattern along x/), '']);
  expect(parabola.kinds).toEqual(['curve', 'residuals', 'predicted', 'correlation']);
});

test('a comparison names the model with the least error', async () => {
  const x = range(80).map((at) => at / 20);
  const y = x.map((value, at) => value ** 2 + 0.1 * wiggle(at));
  const [line, parabola] = await Promise.all(
    [1, 2].map((degree) => crossValidate(new Regressor({ model: 'polynomial', degree }), x, y)),
  );
  expect((await read({ line, parabola })).said).toContain('parabola has the least error, clearly below that of line');
});

test("a sweep's best so far is the running minimum, and a best at the edge is told", async () => {
  const study = await sweep({ space: { a: { integer: [1, 9] } }, sampler: 'grid', objective: ({ a }) => 1 / a });
  const { chart, warned } = await read(study);
  const [{ y: scores }, { y: bests }] = (await chart('best')).layers;
  expect(bests).toEqual(scores.map((_: number, at: number) => Math.min(...scores.slice(0, at + 1))));
  expect(warned).toMatch(/end of the range of a/);
});

test("Wilson's interval is that of the tables, and few rows decide nothing", () => {
  expectClose(wilsonInterval(0.5, 100), [0.4038, 0.5962], 0, 1e-4);
  const [zeros, ones] = [0, 1].map((value) => new Float64Array(5).fill(value));
  expect(
    intervalSentence({
      target: { name: 'y' },
      measured: zeros,
      predicted: zeros,
      bounds: { lower: zeros, upper: ones },
    }),
  ).toEqual({ warning: expect.stringMatching(/5 rows cannot tell/) });
});

test('thinning keeps the outliers', () => {
  const values = range(100_000).map(wiggle).with(12_345, 9).with(777, -9);
  const rows = thinned(range(values.length), [values], 500);
  expect(rows).toEqual(expect.arrayContaining([777, 12_345]));
  expect(rows.length).toBeLessThan(600);
});

test('text has no markup left in it', () => {
  expect(escaped('</script><b a="&">\n')).toBe('&lt;/script&gt;&lt;b a=&quot;&amp;&quot;&gt; ');
});

test('weights, groups and uneven noise are not hidden by a good share on the whole', () => {
  const predicted = Float64Array.from(range(200));
  const bounds = { lower: predicted.map((value) => value - 1), upper: predicted.map((value) => value + 1) };
  const judged = (misses: (row: number) => boolean, more = {}): any =>
    intervalSentence({
      target: { name: 'y' },
      predicted,
      bounds,
      measured: predicted.map((value, row) => value + 2 * Number(misses(row))),
      ...more,
    });
  const weights = predicted.map((_, row) => (row % 3 === 0 ? 0.01 : 1));
  expect(judged((row) => row % 20 === 0)).toMatch(/95.0% of those measurements, so they hold/);
  expect(judged((row) => row % 3 === 0, { weights }).warning).toMatch(/by weight, but only 67% of all rows/);
  expect(judged((row) => row >= 188).warning).toMatch(/only 70% of the fifth with the highest/);
  expect(judged(() => false, { groups: range(200).map((row) => row % 2) }).warning).toMatch(/2 groups cannot tell/);
});

test('a calibration is warned of a bend in one of several inputs, and of a posterior that runs off', async () => {
  const rows = rowsOf(100).map(({ a, b }, at) => ({ a, b, y: a + 3 * b * b + 0.01 * wiggle(at) }));
  const plane = await calibrate('y ~ p * a + q * b + r', rows, { start: { p: 1, q: 1, r: 0 } });
  expect((await read(plane)).warned).toMatch(/follow a pattern along/);
  const samples = range(100).map((at) => [1e9 * wiggle(at)]);
  const chains = new Chains({ names: ['p'] }).add(
    samples,
    samples.map(() => 0),
  );
  expect((await read(plane, { chains })).warned).toMatch(/"p" have run off/);
});

test("test rows count by their weights, and their units are compared with training's", async () => {
  const table = async (unit: string) => {
    const lines = range(40).map((at) => [at, at % 4 === 0 ? 99 : 2 * at + wiggle(at), Number(at % 4 > 0)]);
    writeFileSync(path('rows.csv'), [['x', 'y', 'w'], ['[m]', unit, '[-]'], ...lines].join('\n'));
    return readTable(path('rows.csv'));
  };
  const [train, test] = [await table('[MPa]'), await table('[ksi]')];
  const { surrogate, metrics } = await fitAndAssess(
    train,
    { target: 'y', weights: 'w', model: 'polynomial' },
    { test },
  );
  const { said, warned } = await read(surrogate, { test, weights: 'w' });
  expect(metrics[0].rmse).toBeLessThan(1);
  expect(said).toContain(`${metrics[0].rmse.toPrecision(3)} MPa (root mean square, weighted), on 30`);
  expect(warned).toMatch(/"y" is in ksi, but in training it was in MPa/);
});

test('categories and classes are shown in the order of their numbers, each with its own value', async () => {
  const [sizes, bolts] = [
    [-1, 2, 2.25, 2.5, 10],
    ['M8', 'M10', 'M12'],
  ];
  const rows = range(90).map((row) => {
    const size = sizes[row % 5];
    return { size, bolt: bolts[row % 3], y: size + wiggle(row) / 100 };
  });
  const options = { target: 'y', inputs: ['size'], categorical: ['size'], model: 'polynomial' } as const;
  const { x, layers } = await (await read(await fitSurrogate(rows, options))).chart('slice');
  expect(x.labels).toEqual(sizes.map(String));
  expectClose([...layers[1].y], sizes, 0, 0.05);
  const classifier = await fitSurrogate(rows, { target: 'bolt', inputs: ['y'], model: 'ensemble', steps: 100 });
  expect((await (await read(classifier, { test: rows })).chart('confusion')).x.labels).toEqual(bolts);
});
