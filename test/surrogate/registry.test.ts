import { ACTIVATION_NAMES } from '../../lib/base/names.js';
import { is } from '../../lib/base/options.js';
import { exportModel, fitSurrogate, GridSearch, load, nn, Regressor, splits, Surrogate } from '../../lib/index.js';
import { dot, type Points, rowOf, tabulate } from '../../lib/numeric/points.js';
import {
  emptyEstimate,
  foldsOf,
  type Learner,
  type Sample,
  scatter,
  takeSample,
} from '../../lib/surrogate/learners/learner.js';
import { MODELS, registerLearner } from '../../lib/surrogate/learners/registry.js';
import { needsNetworks } from '../../lib/surrogate/options.js';
import { inNode } from '../export/agreement.js';
import { expectClose, expectThrow, scratch } from '../helpers.js';

const path = scratch();

// A full factorial plan, whose columns are orthogonal.
const x = [0, 1, 2, 3].flatMap((a) => [0, 2, 4, 6].map((b) => [a, b]));
const y = x.map(([a, b]) => 5 + 3 * a - b);

test('a kind of model that is registered can be fitted, stored and exported', async () => {
  const OPTIONS = { shrinkage: is.number('a number from 0 to 1').default(0) };
  // Regresses on each input alone, which is exact on orthogonal inputs.
  const slopesOf = ({ x, y }: Sample, shrinkage: number) =>
    tabulate(x.width, (input) => {
      const column = tabulate(x.rows, (row) => rowOf(x, row)[input]);
      return ((1 - shrinkage) * dot(column, y)) / dot(column, column);
    });
  const predict = (slopes: Float64Array, x: Points) => ({
    mean: tabulate(x.rows, (row) => dot(slopes, rowOf(x, row))),
  });
  const marginal: Learner<typeof OPTIONS, Float64Array> = {
    options: OPTIONS,
    *fit(task, { shrinkage }) {
      const heldOut = emptyEstimate(task.x.rows);
      for (const { train, test } of foldsOf(task)) {
        scatter(predict(slopesOf(takeSample(task, train), shrinkage), takeSample(task, test).x), test, heldOut);
        yield;
      }
      return { state: slopesOf(task, shrinkage), heldOut };
    },
    predict,
    graph: (slopes, { point }) => ({ mean: point.times(slopes).sum(), variance: () => point.builder.of(0) }),
  };
  registerLearner('marginal', marginal);

  const regressor = new Regressor({ model: 'marginal' } as any);
  expect(regressor.getParams()).toMatchObject({ shrinkage: 0 });
  expectThrow(() => regressor.setParams({ shrinkage: 2 } as any), 'INVALID_OPTION', /shrinkage must be/);
  expectThrow(() => new Regressor({ shrinkage: 0 } as any), 'INVALID_OPTION', /an option of "marginal"/);
  expectClose((await regressor.fit(x, y)).predict([[2.5, 1]]), [11.5], 1e-12);
  await regressor.setParams({ shrinkage: 0.5 } as any).fit(x, y);
  const { mean, std } = regressor.predictDistribution([[2.5, 1]]);
  // Halfway from the law to the mean of y, 6.5.
  expectClose(mean, [9], 1e-12);

  await regressor.save(path('marginal'));
  const loaded = await load<Regressor>(path('marginal'));
  expect(loaded.predictDistribution([[2.5, 1]])).toMatchObject({ mean, std });
  await exportModel(loaded, path('marginal.mjs'));
  const exported = inNode(`return (await import('${path('marginal.mjs')}')).predict({ x0: 2.5, x1: 1 });`);
  expectClose([[exported.y_pred], [exported.y_std]], [mean, std], 1e-10);
});

test('the networks are needed by auto, by their own kinds, and by the optional devices', () => {
  const without = MODELS.filter((model) => !needsNetworks({ model, device: 'cpu' }));
  expect(without.slice(0, 3)).toEqual(['gp', 'boosting', 'polynomial']);
  expect([{}, { model: 'convex' }, { model: 'gp', device: 'cuda' }].every(needsNetworks as any)).toBe(true);
  expect(ACTIVATION_NAMES).toEqual(Object.keys(nn.activations));
});

describe('seed and timeLimit', () => {
  test('are stored as key and budget', () => {
    const regressor = new Regressor({ seed: 3, timeLimit: 9 });
    expect(regressor).toEqual(new Regressor({ key: 3, budget: 9 }));
    expect(regressor.clone().setParams({ key: 4 }).getParams()).toMatchObject({ key: 4, budget: 9 });
    expect(regressor.setParams({ seed: 5, timeLimit: undefined })).toEqual(new Regressor({ key: 5 }));
    expect(Object.keys(regressor.getParams())).not.toContain('seed');
    expectThrow(() => regressor.setParams({ key: 1, seed: 1 }), 'INVALID_OPTION', /only one/);
    expectThrow(() => new Regressor({ model: 'gp', timeLimit: 1 }), 'INVALID_OPTION', /"timeLimit".*"auto"/);
  });

  test('give the numbers of the main names', async () => {
    const rows = x.map(([a, b], row) => ({ a, b, y: y[row] }));
    const fit = (options: object) => fitSurrogate(rows, { target: 'y', model: 'boosting', trees: 5, ...options });
    const surrogate = await fit({ seed: 7 });
    expect(surrogate).toBeInstanceOf(Surrogate);
    expect(surrogate.predict(rows)).toEqual((await fit({ key: 7 })).predict(rows));
    expect(surrogate.predict(rows)).not.toEqual((await fit({})).predict(rows));
    expect(splits.kFold(9, { seed: 2 })).toEqual(splits.kFold(9, { key: 2 }));
  });

  test('can be searched over', async () => {
    const estimator = new Regressor({ model: 'boosting', trees: 5, folds: 2, key: 9 });
    const search = await new GridSearch({ estimator, space: { seed: [1, 2] }, splits: 2, workers: 1 }).fit(x, y);
    expect(search.bestEstimator.getParams().key).toBe(search.best.params.seed);
    expect(search.trials[0].value).not.toBe(search.trials[1].value);
  });
});
