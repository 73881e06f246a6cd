import { DataFrame } from 'danfojs-node';
import { Matrix } from 'ml-matrix';
import { Classifier, crossValidate, metrics, Pipeline, readTable, Regressor, splits, tf } from '../../lib/index.js';
import { expectClose, expectReject, expectThrow } from '../helpers.js';
import { mean, QUICK, simulate } from './data.js';

test('metrics have their textbook values', () => {
  const [y, predicted] = [
    [1, 2, 6],
    [2, 2, 3],
  ];
  expectClose(
    [metrics.rmse, metrics.mae, metrics.r2].map((metric) => metric(y, predicted)),
    [Math.sqrt(10 / 3), 4 / 3, 1 - 10 / 14],
    1e-14,
  );
  expectClose(metrics.r2(y, predicted, { weights: [2, 0, 1] }), metrics.r2([1, 1, 6], [2, 2, 3]), 1e-14);
  expect(metrics.rmse({ a: y, b: predicted }, { b: predicted, a: y })).toBe(0);
  expect(metrics.r2([1, 1], [1, 2])).toBeNaN();
  // By SciPy: −norm.logpdf(1, 0, 2), and the integral of (norm.cdf(t, 0, 2) − [t ≥ 1])².
  const normal = { mean: [0], std: [2] };
  expectClose([metrics.nll([1], normal), metrics.crps([1], normal)], [1.737085713764618, 0.66280706251], 1e-9);
  expect(metrics.coverage(y, { lower: [0, 2, 0], upper: [2, 3, 5] })).toBe(2 / 3);
  const [labels, guesses] = [[...'aaabbc'], [...'aabbcc']];
  expectClose(
    [metrics.accuracy(labels, guesses), metrics.f1(labels, guesses)],
    [4 / 6, (4 / 5 + 2 / 4 + 2 / 3) / 3],
    1e-14,
  );
  expectThrow(() => metrics.rmse(y, [1, 2]), 'SHAPE_MISMATCH', /3 rows.*2 rows/);
  expectThrow(() => metrics.rmse([1, NaN], [1, 2]), 'INVALID_DATA', /row 2 is missing/);
  expectThrow(() => metrics.nll(y, predicted), 'INVALID_OPTION', /predictDistribution/);
});

test('splits test each row once, keep groups together, and never train on the future', () => {
  const groups = [...'aaaabbbccdde'];
  for (const all of [splits.kFold(12, { folds: 5 }), splits.grouped(groups, { folds: 3 }), splits.leaveOneOut(12)]) {
    expect(all.flatMap(({ test }) => test).sort((a, b) => a - b)).toEqual([...groups.keys()]);
    for (const { train, test } of all) expect(new Set([...train, ...test]).size).toBe(train.length + test.length);
    expect(
      Math.max(...all.map(({ test }) => test.length)) - Math.min(...all.map(({ test }) => test.length)),
    ).toBeLessThan(2);
  }
  for (const { train, test } of splits.grouped(groups, { folds: 3 }))
    expect(test.some((row) => train.some((other) => groups[other] === groups[row]))).toBe(false);
  expect(splits.kFold(4, { folds: 2, shuffle: false })[1]).toEqual({ train: [0, 1], test: [2, 3] });
  expect(splits.timeOrdered(8, { folds: 2, gap: 1 })).toEqual([
    { train: [0, 1, 2], test: [4, 5] },
    { train: [0, 1, 2, 3, 4], test: [6, 7] },
  ]);
  expectThrow(() => splits.grouped(groups, { folds: 6 }), 'INVALID_DATA', /5 groups, too few/);
});

const { x, y } = simulate(20, 1, ([a], noise) => 2 * a + 0.3 * noise);
const line = () => new Regressor({ model: 'polynomial', degree: 1, ridge: 0 });

test('leaving one out of a straight line gives the residuals e / (1 − h)', async () => {
  const [a, centre] = [x.flat(), mean(x.flat())];
  const squares = a.reduce((sum, value) => sum + (value - centre) ** 2, 0);
  const slope = a.reduce((sum, value, row) => sum + (value - centre) * y[row], 0) / squares;
  const residuals = y.map(
    (value, row) => (value - mean(y) - slope * (a[row] - centre)) / (1 - 1 / 20 - (a[row] - centre) ** 2 / squares),
  );
  const result = await crossValidate(line(), x, y, { splits: splits.leaveOneOut(20) });
  expectClose(
    result.predictions,
    y.map((value, row) => value - residuals[row]),
    1e-9,
  );
  expectClose(
    [result.metrics.rmse, result.folds[3].mae],
    [Math.hypot(...residuals) / Math.sqrt(20), Math.abs(residuals[3])],
    1e-9,
  );
  await expectReject(
    crossValidate(line(), x, y, { splits: [{ train: [0, 1], test: [1] }] }),
    'INVALID_OPTION',
    /different rows/,
  );
});

test('a row with no target or no weight is not scored', async () => {
  const result = await crossValidate(line().setParams({ missing: 'drop' }), x, y.with(7, NaN), {
    weights: y.map((_, row) => Number(row !== 3)),
    splits: splits.leaveOneOut(20),
  });
  expect([result.folds.length, result.predictions[3], result.predictions[7]]).toEqual([18, null, null]);
});

test('any form of the data gives the same, and frames and matrices come back as such', async () => {
  const frame = new DataFrame(x, { columns: ['a'], index: x.map((_, row) => 100 + row) });
  const { predictions } = await crossValidate(line(), x, y);
  for (const form of [frame, new Matrix(x), x.flat(), { a: x.flat() }, x.map(([a]) => ({ a })), tf.tensor(x)])
    expectClose((await crossValidate(line(), form, Float64Array.from(y))).predictions, predictions, 1e-6);
  const model = await line().fit(frame, y);
  const series = model.predict(frame);
  expect([series.$isSeries, series.index, series.values]).toEqual([true, frame.index, model.predict(x)]);
  expect(model.predict(new Matrix(x)).to1DArray()).toEqual(series.values);
  await expectReject(
    line().fit({ a: x.flat(), b: y }, { b: y }),
    'INVALID_OPTION',
    /"b" is both an input and a target/,
  );
});

test('a pipeline runs its functions, and a classifier is scored by its labels', async () => {
  const rows = simulate(90, 1, ([a]) => Math.sin(40 * a));
  const pipeline = new Pipeline([
    ['wave', (all: number[][]) => all.map(([a]) => [Math.sin(40 * a)])],
    ['line', line()],
  ]);
  expect((await crossValidate(pipeline, rows.x, rows.y)).metrics.rmse).toBeLessThan(1e-9);
  const labels = rows.x.map(([a], row) => (row === 0 ? 'rare' : a > 0.5 ? 'high' : 'low'));
  const result = await crossValidate(new Classifier({ ...QUICK, members: 2, folds: 2 }), rows.x, labels, { splits: 2 });
  expect([Object.keys(result.metrics), result.metrics.accuracy > 0.9]).toEqual([['accuracy', 'f1', 'nll'], true]);
});

test('labels may be the one column of a table or a frame, as those of a sweep are', async () => {
  const table = await readTable(Buffer.from('metal\ntin\nlead\ntin\ntin\n'));
  const frame = new DataFrame({ metal: ['tin', 'lead', 'tin', 'tin'] });
  for (const measured of [table, frame]) expect(metrics.accuracy(measured, ['tin', 'tin', 'tin', 'tin'])).toBe(0.75);
});
