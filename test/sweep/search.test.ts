import {
  Classifier,
  crossValidate,
  GridSearch,
  load,
  metrics,
  Pipeline,
  Preprocessor,
  RandomizedSearch,
  Regressor,
} from '../../lib/index.js';
import { examplesOf } from '../../lib/surrogate/estimators/arguments.js';
import { scoreByOwnFolds } from '../../lib/surrogate/validation/own-folds.js';
import { expectClose, expectReject, expectThrow, fixturePath, generator, scratch } from '../helpers.js';

const path = scratch();
const { unit } = generator(3);
const x = Array.from({ length: 60 }, () => ({ a: 4 * unit() - 2 }));
const y = x.map(({ a }) => a ** 3 + 0.3 * (unit() - 0.5));
const polynomial = new Regressor({ model: 'polynomial' });

test('GridSearch scores as crossValidate does, refits the best, and is stored', async () => {
  const search = await new GridSearch({ estimator: polynomial, space: { degree: [1, 3] } }).fit(x, y);
  for (const { params, value } of search.trials)
    expect(value).toBe((await crossValidate(polynomial.clone().setParams(params), x, y)).metrics.rmse);
  expect(search.table().numbers('degree')).toEqual(Float64Array.of(1, 3));
  expect(search.predict(x)).toEqual((await polynomial.clone().setParams({ degree: 3 }).fit(x, y)).predict(x));
  await search.save(path('search'));
  expect((await load<typeof search>(path('search'))).predictDistribution(x)).toEqual(search.predictDistribution(x));
  expectThrow(() => search.clone().predict(x), 'NOT_FITTED', /GridSearch is not fitted/);
});

test('a search of a pipeline is an estimator that can be cross-validated', async () => {
  const estimator = new Pipeline([
    ['scale', new Preprocessor()],
    ['model', polynomial],
  ]);
  const search = new RandomizedSearch({
    estimator,
    space: { 'model.degree': { integer: [1, 3] } },
    trials: 3,
    splits: 2,
    metric: 'r2',
  });
  expect((await crossValidate(search, x, y, { splits: 2 })).metrics.r2).toBeGreaterThan(0.99);
});

test('an estimator and a metric of your own', async () => {
  class Constant {
    constructor(public params = { level: 0 }) {}
    fit = async () => this;
    predict = (rows: any) => rows.map(() => this.params.level);
    score = () => 0;
    getParams = () => this.params;
    setParams = (params: any) => Object.assign(this, { params });
    clone = () => new Constant(this.params) as this;
  }
  const options = { estimator: new Constant(), space: { level: [1, 2, 20] } };
  const skewed = x.map((_, row) => (row < 50 ? 1 : 115));
  const levelBy = async (rest: object) =>
    (await new GridSearch({ ...options, ...rest }).fit(x, skewed)).best.params.level;
  expect([await levelBy({}), await levelBy({ metric: metrics.mae, direction: 'minimize' })]).toEqual([20, 1]);
});

test('labels are scored by accuracy', async () => {
  const estimator = new Classifier({ folds: 2, members: 2, widthSizes: [4], steps: 60 });
  const search = await new GridSearch({ estimator, space: { learningRate: [1e-9, 0.1] }, splits: 2 }).fit(
    x,
    x.map(({ a }) => (Math.abs(a) > 1 ? 'far' : 'near')),
  );
  expect(search.best.params.learningRate).toBe(0.1);
  expect(search.best.value).toBeGreaterThan(0.8);
});

test("a network's score on its own folds is the one on its leaderboard", async () => {
  const regressor = new Regressor({ model: 'mlp', steps: 200, widthSizes: [8], folds: 3, positive: true });
  const [targets, heard] = [y.map(Math.exp), [] as number[]];
  const options = {
    folds: 3,
    seed: [0, 0] as const,
    metric: metrics.rmse,
    onFold: (value: number) => heard.push(value),
  };
  const score = await scoreByOwnFolds(examplesOf('fit', x, targets, {}), regressor.getParams(), options);
  expectClose([score, heard.length], [(await regressor.fit(x, targets)).leaderboard[0].rmse, 3], 1e-3);
});

test('mistakes are found before anything is fitted', async () => {
  const estimator = polynomial;
  await expectReject(
    new GridSearch({ estimator, space: { degre: [1] } }).fit(x, y),
    'INVALID_OPTION',
    /Did you mean "degree"/,
  );
  expectThrow(
    () => new RandomizedSearch({ estimator, space: { degree: [1, 3] } }),
    'INVALID_OPTION',
    /a choice or a range/,
  );
  expectThrow(
    () => new GridSearch({ estimator, space: { degree: [1] }, metric: metrics.r2 }),
    'INVALID_OPTION',
    /direction must be/,
  );
  expectThrow(() => new GridSearch({ space: { degree: [1] } } as any), 'INVALID_OPTION', /must be an estimator/);
});

test('searches that were stored in version 1 open', async () => {
  for (const search of await load<GridSearch[]>(fixturePath('searches-v1.safetensors'))) {
    expect(search.table().rows).toBe(2);
    expectClose(search.predict([2.5]), [6.25], 1e-3);
  }
});
