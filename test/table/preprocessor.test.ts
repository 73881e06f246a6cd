import { load, Preprocessor, save } from '../../lib/index.js';
import { expectClose, expectThrow, scratch } from '../helpers.js';

const path = scratch();
const TRAINING = { a: [1, 2, 9, null], b: [1, 10, 100, 1000], kind: ['x', 'y', 'y', null] };

test('scalers, one-hot encoding and imputation have their textbook values', () => {
  const fitted = new Preprocessor({ scale: { b: 'log' }, missing: 'impute' }).fit(TRAINING);
  const [a, b] = [Math.sqrt(38 / 3), Math.sqrt(1.25)];
  expectClose(fitted.transform(TRAINING), [
    [-3 / a, -1.5 / b, 1, 0],
    [-2 / a, -0.5 / b, 0, 1],
    [5 / a, 0.5 / b, 0, 1],
    [-2 / a, 1.5 / b, 0, 1],
  ]);
  expectClose(new Preprocessor({ scale: 'minmax' }).fit({ a: [1, 2, 9] }).transform({ a: [3, 17] }), [[0.25], [2]]);
});

test('new rows are transformed by what was fitted, also after saving', async () => {
  await save(new Preprocessor({ columns: ['a', 'kind'], missing: 'impute' }).fit(TRAINING), path('model'));
  const fitted = await load<Preprocessor>(path('model'));
  const rows = [
    { KIND: 'z', a: 4 },
    { KIND: 'x', a: 4 },
    { KIND: 'x', a: 10 },
  ];
  expectClose(fitted.transform(rows.slice(0, 2)), [
    [0, 0, 0],
    [0, 1, 0],
  ]);
  expect(fitted.extrapolates(rows)).toEqual([true, false, true]);
});

test.each(['standard', 'minmax', 'log'] as const)(
  '%s keeps the digits of very small and very large values',
  (scale) => {
    const columns = { tiny: [1e-12, 2e-12, 4e-12], offset: [1e9, 1e9 + 0.25, 1e9 + 1], fixed: [7, 7, 7] };
    const fitted = new Preprocessor({ scale }).fit(columns);
    const { tiny, offset, fixed } = fitted.inverse(fitted.transform(columns));
    expectClose([...tiny], columns.tiny, 1e-6, 0);
    expectClose([...offset], columns.offset, 0, 1e-5);
    expectClose([...fixed], columns.fixed, 1e-15);
  },
);

test('imputing is reported unless it was asked for, and can be refused', () => {
  const warnings = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  new Preprocessor({ missing: 'impute' }).fit(TRAINING).transform(TRAINING);
  expect(warnings).not.toHaveBeenCalled();
  new Preprocessor().fit(TRAINING).transform(TRAINING);
  expect(warnings.mock.calls.map(([message]) => message)).toEqual([
    expect.stringMatching(/"a" lacks 1 value, imputed as the median in training, 2/),
    expect.stringMatching(/"kind" lacks 1 value, imputed as the most common in training, "y"/),
  ]);
  warnings.mockRestore();
  const strict = new Preprocessor({ missing: 'error' }).fit(TRAINING);
  expectThrow(() => strict.transform(TRAINING), 'INVALID_DATA', /row 4, column "a": the value is missing/);
});

test('cells that cannot be scaled are named', () => {
  expectThrow(() => new Preprocessor({ scale: 'log' }).fit({ a: [1, 0] }), 'INVALID_DATA', /row 2.*no logarithm/);
  expectThrow(() => new Preprocessor().fit({ a: [1, Infinity] }), 'INVALID_DATA', /row 2.*not a finite/);
  expectThrow(() => new Preprocessor().fit({ a: [1.5, 2, 'oops'] }), 'INVALID_DATA', /row 3.*"oops"/);
  expect(new Preprocessor({ categorical: ['a'] }).fit({ a: [1.5, 2, 'oops'] }).width).toBe(3);
});
