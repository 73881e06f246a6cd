// This suite does without test/helpers.ts, which loads the whole library.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Classifier, crossValidate, load, Regressor } from '../../lib/core.js';
import { fitAndAssess } from '../../lib/surrogate/validation/assess.js';
import { toTable } from '../../lib/table/forms.js';

jest.mock('../../lib/tensor/tf.js', () => {
  throw new Error('The core has loaded TensorFlow.js.');
});

const folder = mkdtempSync(join(tmpdir(), 'surrofit-'));
afterAll(() => rmSync(folder, { recursive: true }));

const x = Array.from({ length: 40 }, (_, row) => [row / 40, (row * 0.618) % 1]);
const y = x.map(([a, b]) => a * a + b);

test.each([{ model: 'gp', restarts: 0 }, { model: 'polynomial' }, { model: 'boosting', trees: 80 }] as const)(
  '$model is fitted, validated and stored without TensorFlow.js',
  async (options) => {
    const regressor = new Regressor({ ...options, folds: 2, device: 'cpu' });
    expect((await crossValidate(regressor, x, y, { splits: 3 })).metrics.r2).toBeGreaterThan(0.7);
    await (await regressor.fit(x, y)).save(join(folder, 'model'));
    expect((await load<Regressor>(join(folder, 'model'))).predict(x)).toEqual(regressor.predict(x));
  },
);

test('rows are held out for a score without TensorFlow.js', async () => {
  const table = toTable({ row: [...y.keys()], y }, 'The table');
  const { scored } = await fitAndAssess(table, { target: 'y', inputs: ['row'], model: 'polynomial', seed: 3 });
  // What splitData gives for the first half of random.split(3).
  expect([...scored.table.numbers('row')]).toEqual([18, 24, 37, 21, 2, 13]);
});

test('what needs networks says what to import', async () => {
  const refusal = { code: 'MISSING_PACKAGE', message: expect.stringContaining('Import "surrofit"') };
  for (const options of [{}, { model: 'mlp' }, { model: 'gp', device: 'cuda' }] as const)
    await expect(new Regressor(options).fit(x, y)).rejects.toMatchObject(refusal);
  const labels = y.map((value) => value > 1);
  await expect(new Classifier().fit(x, labels)).rejects.toMatchObject(refusal);
  await expect(load(join(__dirname, '../fixtures/estimators-v1.safetensors'))).rejects.toMatchObject(refusal);
});
