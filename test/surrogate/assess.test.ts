import { parseTable } from '../../lib/data/table/read.js';
import { fitAndAssess } from '../../lib/surrogate/assess.js';
import { metricsOf } from '../../lib/surrogate/metrics.js';
import { expectClose, expectReject, generator } from '../helpers.js';

function table(names: string, rows: number, row: (a: number, b: number) => unknown[]) {
  const g = generator(0);
  const lines = Array.from({ length: rows }, () => row(g.unit(), g.unit()).join());
  return parseTable(Buffer.from([names, ...lines].join('\n')), 'runs.csv');
}

test('metrics have their textbook values', () => {
  expectClose(
    metricsOf(Float64Array.of(1, 2, 6), Float64Array.of(2, 2, 3)),
    [Math.sqrt(10 / 3), 4 / 3, 1 - 10 / 14],
    1e-14,
  );
  expect(metricsOf(Float64Array.of(1, 1), Float64Array.of(1, 2)).r2).toBeNull();
});

test('columns of any scale are learned, and constant and text columns are reported', async () => {
  const data = table('id,a,b,fixed,y,z', 150, (a, b) => [
    `run ${a}`,
    1e9 + a / 100,
    b * 1e-12,
    7,
    1e9 + a * b,
    (a - b) * 1e-200,
  ]);
  const { metrics, notices, inputs } = await fitAndAssess(data, { targets: ['y', 'z'], key: 0 });
  expect(Math.min(...metrics.map(({ r2 }) => r2!))).toBeGreaterThan(0.999);
  expect(inputs).toEqual(['a', 'b', 'fixed']);
  expect(notices).toEqual([
    expect.stringMatching(/"id" holds no numbers/),
    expect.stringMatching(/"fixed" is the same/),
  ]);
});

test('the scored rows have no part in the fit: noise cannot be predicted', async () => {
  const noise = generator(1);
  const { metrics, rows } = await fitAndAssess(
    table('a,b,y', 200, (a, b) => [a, b, noise.unit()]),
    { targets: ['y'], key: 0 },
  );
  expect(rows).toEqual({ training: 149, validation: 21, test: 30 });
  expect(metrics[0].r2).toBeLessThan(0.1);
});

test('the order and names of the columns do not matter', async () => {
  const first = await fitAndAssess(
    table('a,b,y', 30, (a, b) => [a, b, a * b]),
    { targets: ['y'], key: 0 },
  );
  const second = await fitAndAssess(
    table('y,p,q', 30, (a, b) => [a * b, b, a]),
    { targets: ['y'], key: 0 },
  );
  expect(second.metrics).toEqual(first.metrics);
});

test('a job that cannot be done is refused', async () => {
  const data = (rows: number) => table('a,y,fixed', rows, (a, b) => [a, b, 1]);
  await expectReject(fitAndAssess(data(9), { targets: ['y'], key: 0 }), 'INVALID_DATA', /9 rows.*at least 10/);
  await expectReject(fitAndAssess(data(20), { targets: ['fixed'], key: 0 }), 'INVALID_DATA', /"fixed" is 1 in every/);
  await expectReject(
    fitAndAssess(data(20), { targets: ['y'], inputs: ['a', 'y'], key: 0 }),
    'INVALID_OPTION',
    /both an input and a target/,
  );
  await expectReject(
    fitAndAssess(data(20), { targets: ['a', 'y', 'fixed'], key: 0 }),
    'INVALID_DATA',
    /no column of numbers besides/,
  );
});
