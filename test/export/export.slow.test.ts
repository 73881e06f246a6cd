import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { calibrate, Classifier, exportModel, fitSurrogate, nn, Pipeline, Regressor, tf } from '../../lib/index.js';
import { expectReject, scratch } from '../helpers.js';
import { describeAgreement, inNode, runJavaScript } from './agreement.js';

const path = scratch();

describeAgreement({ mjs: runJavaScript });

const data = Array.from({ length: 30 }, (_, at) => ({
  x: 1 + at,
  day: new Date(864e5 * (at % 7)),
  isHot: at % 3 === 0,
  grade: at % 2 ? '1.0' : 'no',
  y: Math.sqrt(at) + (at % 2) + (at % 7) / 9,
}));
const inputs = ['x', 'day', 'isHot', 'grade'];

test('it takes dates, booleans and other spellings of a category, and refuses what has no result', async () => {
  const model = await fitSurrogate(data, {
    target: 'y',
    inputs,
    model: 'polynomial',
    categorical: ['grade'],
    scale: { x: 'log' },
    missing: 'error',
  });
  expect(await exportModel(model, path('kinds.mjs'), { deviation: false })).toEqual([
    path('kinds.mjs'),
    path('kinds.d.mts'),
  ]);
  const results = inNode(`const { predict } = await import('${path('kinds.mjs')}');
    const row = { x: 3, day: new Date(864e5), isHot: true, grade: 1 };
    return [{}, { grade: false }, { x: null }, { x: -1 }, { x: 1 / 0 }, { x: '3' }, { x: undefined }].map((change) => {
      try { return predict({ ...row, ...change }); } catch (error) { return error.message; }
    });`);
  const expected = ['1.0', 'no'].map(
    (grade) => model.predict({ x: 3, day: new Date(864e5), isHot: true, grade }).y_pred,
  );
  expect(results).toEqual([
    ...expected.map((value) => ({ y_pred: expect.closeTo(value as number, 10), extrapolating: expect.any(Boolean) })),
    ...['is missing', 'must be above 0', 'is infinite'].map(
      (fault) => `The model has no result there: the input "x" ${fault}.`,
    ),
    'The input "x" must be a number, but is a string.',
    'The input "x" is not given.',
  ]);
});

test('what cannot be exported is refused by name, and nothing is written', async () => {
  const [x, y] = [data.map((row) => [row.x]), data.map((row) => row.y)];
  const trees = await new Regressor({ model: 'boosting', trees: 5 }).fit(x, y);
  const shaped = { inputShape: [4] };
  const refused: [unknown, RegExp, object?][] = [
    [trees, /gradient of a model that holds "boosting", which has no derivatives/, { gradient: true }],
    [new Classifier(), /A Classifier/],
    [
      new Pipeline([
        ['mine', (rows: any) => rows],
        ['model', trees],
      ]),
      /The step "mine"/,
    ],
    [
      await calibrate(({ a }: any, { x }: any) => a * x, data, { target: 'y', start: { a: 1 } }),
      /calibration of a function/,
    ],
    [await calibrate(["u' = k", 'u(0) = 0', 'y ~ u'], data, { start: { k: 1 }, time: 'x' }), /differential equations/],
    [(row: any) => tf.topk(row, 2).values, /The operation TopK/, shaped],
    [(row: any) => row.mul(row.dataSync()[0]), /cannot be compiled/, shaped],
    [(row: any) => row.sum(), /no axis for the rows/, shaped],
    [{ weights: [1] }, /A model that is an object/],
  ];
  for (const [model, message, options] of refused)
    await expectReject(exportModel(model, path('no.c'), options), 'NOT_EXPORTABLE', message);
  await expectReject(exportModel(tf.sin, path('no.c')), 'INVALID_OPTION', /inputShape: \[3\]/);
  await expectReject(exportModel(trees, path('no.c'), { to: 'js' }), 'INVALID_OPTION', /wrong ending/);
  await expectReject(exportModel(trees, path('no.c'), { name: 'a b' }), 'INVALID_OPTION', /name must be a letter/);
  expect(existsSync(path('no.c'))).toBe(false);
});

test("it replaces a header of its own, but not a user's", async () => {
  const model = new nn.Linear({ inSize: 1, outSize: 1 });
  for (let round = 0; round < 2; round++) await exportModel(model, path('2 laws.c'));
  expect(readFileSync(path('2 laws.h'), 'utf8')).toContain('int model_2_laws_predict(');
  writeFileSync(path('2 laws.h'), 'mine');
  await expectReject(exportModel(model, path('2 laws.c')), 'FILE_ACCESS', /surrofit did not write it/);
  expect(readFileSync(path('2 laws.h'), 'utf8')).toBe('mine');
});
