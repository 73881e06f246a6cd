import { fitSurrogate } from '../../lib/index.js';
import { fitAndAssess } from '../../lib/surrogate/validation/assess.js';
import { toTable } from '../../lib/table/forms.js';
import { expectClose, expectReject, expectThrow, generator } from '../helpers.js';

const GP = { model: 'gp', restarts: 1, folds: 3 } as const;

function table(names: string, rows: number, row: (a: number, b: number) => unknown[]) {
  const g = generator(0);
  return toTable(
    Array.from({ length: rows }, () => row(g.unit(), g.unit())),
    'runs.csv',
    names.split(','),
  );
}

test('columns of any scale are learned, and constant columns and identifiers are reported', async () => {
  const data = table('id,a,b,fixed,y,z', 150, (a, b) => [
    `run ${a}`,
    1e9 + a / 100,
    b * 1e-12,
    7,
    1e9 + a * b,
    (a - b) * 1e-200,
  ]);
  const { metrics, notices, surrogate } = await fitAndAssess(data, { ...GP, target: ['y', 'z'] });
  expect(Math.min(...metrics.map(({ r2 }) => r2!))).toBeGreaterThan(0.999);
  expect(surrogate.inputs).toEqual(['a', 'b', 'fixed']);
  expect(notices).toEqual([
    expect.stringMatching(/"id" looks like an identifier/),
    expect.stringMatching(/"fixed" is the same/),
  ]);
});

test('the scored rows have no part in the fit: noise cannot be predicted', async () => {
  const noise = generator(1);
  const { metrics, rows } = await fitAndAssess(
    table('a,b,y', 200, (a, b) => [a, b, noise.unit()]),
    { ...GP, target: ['y'] },
  );
  expect(rows).toEqual({ training: 170, test: 30, dropped: 0 });
  expect(metrics[0].r2).toBeLessThan(0.1);
});

test('the order and names of the columns do not matter', async () => {
  const first = await fitAndAssess(
    table('a,b,y', 30, (a, b) => [a, b, a * b]),
    { ...GP, target: ['y'] },
  );
  const second = await fitAndAssess(
    table('y,p,q', 30, (a, b) => [a * b, b, a]),
    { ...GP, target: ['y'] },
  );
  expect(second.metrics).toEqual(first.metrics);
});

test('a job that cannot be done is refused', async () => {
  const data = (rows: number) => table('a,y,fixed', rows, (a, b) => [a, b, 1]);
  await expectReject(fitAndAssess(data(9), { ...GP, target: ['y'] }), 'INVALID_DATA', /9 rows.*at least 10/);
  await expectReject(fitAndAssess(data(20), { ...GP, target: ['fixed'] }), 'INVALID_DATA', /"fixed" is 1 in every/);
  await expectReject(
    fitAndAssess(data(20), { ...GP, target: ['y'], inputs: ['a', 'y'], key: 0 }),
    'INVALID_OPTION',
    /both an input and a target/,
  );
  await expectReject(
    fitAndAssess(data(20), { ...GP, target: ['a', 'y', 'fixed'] }),
    'INVALID_DATA',
    /no column besides/,
  );
});

test('text becomes categories, and one that is new is flagged', async () => {
  const data = table('a,kind,y', 90, (a, b) => [a, b < 0.5 ? 'steel' : 'brass', a + (b < 0.5 ? 3 : 0)]);
  const surrogate = await fitSurrogate(data, { ...GP, target: 'y' });
  const { y_pred, extrapolating } = surrogate.predict({ a: [0.5, 0.5, 0.5], kind: ['steel', 'brass', 'tin'] }) as any;
  expectClose(y_pred.slice(0, 2), [3.5, 0.5], 0, 0.02);
  expect(extrapolating).toEqual([false, false, true]);
});

test('rows with no target are dropped and counted, and missing inputs are as the user chooses', async () => {
  const data = { a: [null, null, ...Array.from({ length: 28 }, (_, row) => row)], y: [...Array(29).keys(), NaN] };
  const rows = toTable(data, 'runs.csv');
  const imputed = await fitAndAssess(rows, { ...GP, target: 'y' });
  expect(imputed.rows.dropped).toBe(1);
  expect(imputed.notices.join()).toMatch(/1 row of 30 dropped, for lack of a target.*"a" lacks . values?, imputed/);
  const { rows: counts, surrogate } = await fitAndAssess(rows, { ...GP, target: 'y', missing: 'drop' });
  expect(counts.dropped).toBe(3);
  expect(surrogate.predict({ a: null })).toMatchObject({ y_pred: null, y_upper: null, extrapolating: null });
  expectThrow(() => surrogate.predict({ a: null }, { missing: 'error' }), 'INVALID_DATA', /row 1, column "a"/);
  await expectReject(fitAndAssess(rows, { ...GP, target: 'y', missing: 'error' }), 'INVALID_DATA', /row 1, column "a"/);
});

test('the scalers know nothing of the scored rows', async () => {
  const [training, scored] = [1, 100].map((size) => table('a,y', 20, (a) => [size * a, a]));
  const { surrogate } = await fitAndAssess(training, { ...GP, target: 'y' }, { test: scored });
  expect(surrogate.predict({ a: 2 }).extrapolating).toBe(true);
});

test('a copy of a training row is never scored', async () => {
  const noise = generator(1);
  const rows = table('a,b,y', 60, (a, b) => [a, b, noise.unit()]).toRecords();
  const { metrics } = await fitAndAssess(toTable([...rows, ...rows], 'twice.csv'), { target: 'y', model: 'boosting' });
  expect(metrics[0].r2).toBeLessThan(0.1);
});
