/** What every estimator promises, whatever its kind. */
import { load, metrics, Regressor } from '../../lib/index.js';
import { expectClose, expectReject, expectThrow, scratch } from '../helpers.js';
import { mean, QUICK, simulate } from './data.js';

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
export const make = (model: any) => new Regressor({ model, ...(OPTIONS[model] ?? QUICK) });

/** The kinds that `npm test` checks. The slow tests take all others. */
export const QUICK_KINDS = ['polynomial', 'gp', 'boosting', 'mlp'];

/** `key` is the name under which the estimator has that option. */
export function describeContract(name: string, create: () => any, key = 'key') {
  describe(name, () => {
    const path = scratch();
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
}
