import { Classifier, load, Pipeline, Preprocessor } from '../../lib/index.js';
import { MODELS } from '../../lib/surrogate/learners/registry.js';
import { expectClose, expectReject, expectThrow, fixturePath, numbers, scratch } from '../helpers.js';
import { describeContract, make, QUICK_KINDS } from './contract.js';
import { QUICK, simulate } from './data.js';

const path = scratch();
for (const model of MODELS.filter((kind) => !QUICK_KINDS.includes(kind))) describeContract(model, () => make(model));
describeContract(
  'a pipeline',
  () =>
    new Pipeline([
      ['scale', new Preprocessor({ scale: 'minmax' })],
      ['last', make('polynomial')],
    ]),
  'last.key',
);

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
  expectClose(numbers(predicted.map((each: any) => each.mean)), Array(9).fill(105), 0, 0.6);
  expect(predicted.every(({ std }: any) => std[0] > 0 && std[0] < 5)).toBe(true);
  expect(
    classifier.predict([
      [5, 0],
      [0, 5],
    ]),
  ).toEqual(['high', 'low']);
  expectClose(ensemble.call([1, 2]).mean, [[3], [3]]);
});
