import { Classifier, load, metrics, Pipeline, Preprocessor, Regressor } from '../../lib/index.js';
import { MODELS } from '../../lib/surrogate/kinds.js';
import { expectClose, expectReject, expectThrow, fixturePath, scratch } from '../helpers.js';
import { mean, QUICK, simulate } from './data.js';

const path = scratch();
const law = ([a, b]: number[]) => a * a + b;
const both = (x: number[], noise: number) => [1e9 + law(x) + 0.05 * noise, 1e-12 * (2 * x[0] + x[1] + 0.05 * noise)];
const [train, test_] = [simulate(150, 2, both), simulate(600, 2, both, 1)];

const OPTIONS: Record<string, object> = {
  auto: { folds: 2 },
  gp: { restarts: 0, folds: 3 },
  boosting: {},
  polynomial: {},
  ensemble: { ...QUICK, members: 6 },
  convex: { ...QUICK, members: 3 },
  monotonic: { ...QUICK, members: 3, increasing: ['x0', 'x1'] },
  dropconnect: { ...QUICK, rate: 0.01 },
};
const make = (model: any) => new Regressor({ model, ...(OPTIONS[model] ?? QUICK) });

describe.each([
  ...MODELS.map((model) => [model, () => make(model), 'key'] as const),
  [
    'a pipeline',
    () =>
      new Pipeline([
        ['scale', new Preprocessor({ scale: 'minmax' })],
        ['last', make('polynomial')],
      ]),
    'last.key',
  ] as const,
])('%s', (name, create: () => any, key) => {
  let fitted: any;
  beforeAll(async () => void (fitted = await create().fit(train.x, train.y)));

  test('learns targets of any scale, with intervals that hold', () => {
    expect(fitted.score(test_.x, test_.y)).toBeGreaterThan(0.96);
    const predicted = fitted.predictDistribution(test_.x);
    expect(predicted.mean).toEqual(fitted.predict(test_.x));
    expectClose(metrics.coverage(test_.y, predicted), 0.95, 0, 0.045);
    expectClose(metrics.coverage(test_.y, predicted.interval(0.5)), 0.5, 0, 0.12);
    const [std, epistemic, aleatoric] = ['std', 'epistemic', 'aleatoric'].map((part) => predicted[part].flat());
    expectClose(
      std,
      epistemic.map((value: number, at: number) => Math.hypot(value, aleatoric[at])),
      1e-12,
      0,
    );
    const z = test_.y.flatMap((row, at) =>
      row.map((value, target) => (value - predicted.mean[at][target]) / predicted.std[at][target]),
    );
    expectClose(Math.sqrt(mean(z.map((value) => value * value))), 1, 0.2, 0);
  });

  test('knows when it extrapolates, and is less sure there', () => {
    const { extrapolating, epistemic } = fitted.predictDistribution([
      [0.5, 0.5],
      [3, -2],
    ]);
    expect(extrapolating).toEqual([false, true]);
    expect(epistemic[1][0]).toBeGreaterThan(5 * epistemic[0][0]);
  });

  test('predicts the same for a row alone, and after saving', async () => {
    const all = fitted.predictDistribution(test_.x);
    expect(fitted.predictDistribution([test_.x[77]]).upper).toEqual([all.upper[77]]);
    await fitted.save(path('model'));
    const loaded: any = await load(path('model'));
    expect([loaded.predictDistribution(test_.x), loaded.getParams()]).toEqual([all, fitted.getParams()]);
  });

  test('has options that can be read, set and cloned', () => {
    const clone = fitted.clone();
    expect(clone.getParams()).toEqual(fitted.getParams());
    expect([clone.setParams({ [key]: 7 }).getParams()[key], fitted.getParams()[key]]).toEqual([7, 0]);
    expectThrow(() => clone.setParams({ [`${key}s`]: 1 }), 'INVALID_OPTION', /keys/);
    expectThrow(() => clone.predict(test_.x), 'NOT_FITTED', /not fitted/);
  });

  test('follows the rows that weigh most', async () => {
    const { x, y } = simulate(100, 2, law);
    const weights = y.map((_, row) => (row % 4 ? 1 : 1e-4));
    const weighted = await create().fit(
      x,
      y.map((value, row) => (row % 4 ? value : value + 1)),
      { weights },
    );
    expect(metrics.rmse(y, weighted.predict(x))).toBeLessThan(name === 'boosting' ? 0.1 : 0.05);
  });

  test('refuses what cannot be learned', async () => {
    const { x, y } = simulate(20, 2, law);
    await expectReject(create().fit(x.slice(0, 4), y.slice(0, 4)), 'INVALID_DATA', /4 rows.*at least 5/);
    await expectReject(
      create().fit(
        x,
        y.map(() => 3),
      ),
      'INVALID_DATA',
      /"y" is 3 in every/,
    );
    await expectReject(create().fit(x, y.slice(1)), 'SHAPE_MISMATCH', /20 rows, but y has 19/);
    await expectReject(create().fit(x, y, { weights: y.with(2, -1) }), 'INVALID_OPTION', /weights, row 3/);
    await expectReject(create().fit(x, y, { signal: AbortSignal.abort() }), 'ABORTED', /aborted/);
  });
});

test('a classifier gives the probabilities of the law, and keeps the contract', async () => {
  // The class is "high" with probability Φ(5·(a − 0.5)).
  const { x, y } = simulate(2000, 2, ([a], noise) => (5 * (a - 0.5) + noise > 0 ? 'high' : 'low'));
  const classifier = await new Classifier({ ...QUICK, members: 3 }).fit(x, y);
  const points = [0.1, 0.4, 0.5, 0.7].map((a) => [a, 0.5]);
  const predicted = classifier.predictDistribution(points);
  expect([predicted.classes, classifier.predict([points[0], points[3]])]).toEqual([
    ['high', 'low'],
    ['low', 'high'],
  ]);
  expectClose(
    predicted.probabilities,
    [0.023, 0.309, 0.5, 0.841].map((p) => [p, 1 - p]),
    0,
    0.06,
  );
  expectClose(classifier.score(x, y), 0.84, 0, 0.03);
  await classifier.save(path('classifier'));
  expect((await load<Classifier>(path('classifier'))).predictDistribution(points)).toEqual(predicted);
  expectThrow(() => classifier.clone().predict(points), 'NOT_FITTED', /Classifier is not fitted/);
  await expectReject(
    classifier.fit(
      x,
      y.map(() => 'low'),
    ),
    'INVALID_DATA',
    /is "low" in every/,
  );
  const numbered = await classifier.fit(
    x,
    y.map((label) => (label === 'low' ? 2 : 10)),
    { weights: y.map((label) => (label === 'low' ? 20 : 1)) },
  );
  expect([numbered.classes, numbered.predict([[0.6, 0.5]])]).toEqual([[2, 10], [2]]);
});

test('estimators of format version 1 open', async () => {
  // Of each kind, fitted to y = 100 + 3a − 2b on a grid over [0, 5]², and to whether that is above 102.
  const { regressors, classifier, ensemble }: any = await load(fixturePath('estimators-v1.safetensors'));
  const predicted = regressors.map((each: any) => each.predictDistribution([[3, 2]]));
  expectClose(
    predicted.map((each: any) => each.mean),
    Array(9).fill(105),
    0,
    0.6,
  );
  expect(predicted.every(({ std }: any) => std[0] > 0 && std[0] < 5)).toBe(true);
  expect(
    classifier.predict([
      [5, 0],
      [0, 5],
    ]),
  ).toEqual(['high', 'low']);
  expectClose(ensemble.call([1, 2]).mean, [3, 3]);
});
