import { design, sobolIndices, Study } from '../../lib/index.js';
import { expectClose, expectThrow } from '../helpers.js';

const factorial = (range: any) =>
  design({ a: range }, { method: 'factorial' })
    .toRecords()
    .map(({ a }: any) => a);

function gridOfStudy(range: any) {
  const study = new Study({ space: { a: range }, sampler: 'grid' });
  while (study.ask());
  return study.trials.map(({ params }) => params.a);
}

test.each([
  [{ uniform: [0, 0.3], step: 0.1 }, [0, 0.1, 0.2, 0.3]],
  [{ uniform: [0, 1], levels: 5 }, [0, 0.25, 0.5, 0.75, 1]],
  [{ log: [1e-3, 1], levels: 4 }, [0.001, 0.01, 0.1, 1]],
  [{ integer: [2, 8], step: 3 }, [2, 5, 8]],
  [{ integer: [1, 6], log: true }, [1, 2, 3, 4, 5, 6]],
  [{ choice: ['tin', 'zinc'] }, ['tin', 'zinc']],
  [[4, 4], [4]],
  [true, [true]],
])('%j has the same values in a plan and in a sweep', (range: any, values) => {
  expect([factorial(range), gridOfStudy(range)]).toEqual([values, values]);
  const plan = design({ a: range }, { runs: 20 }).toRecords();
  expect(plan.map(({ a }: any) => a).sort()).toEqual([...values].sort());
});

test('two numbers are short for a uniform range, and a plan has round values', () => {
  expect(design({ a: { uniform: [2, 5] } }).toRecords()).toEqual(design({ a: [2, 5] }).toRecords());
  expect(factorial({ log: [1, 100] })).toEqual([1, 10, 100]);
});

test('integers on a log scale are drawn evenly in the logarithm', () => {
  const plan = design({ n: { integer: [1, 1000], log: true }, x: [0, 1] }, { runs: 1000, method: 'sobol' });
  const share = plan.numbers('n').filter((n) => n <= 10).length / 1000;
  expectClose(share, Math.log(10.5 / 0.5) / Math.log(1000.5 / 0.5), 0, 0.005);
});

test('Sobol indices take the forms of a sweep', async () => {
  const bounds = { a: { uniform: [0, 1] }, b: { uniform: [0, 1], levels: 2 } };
  const indices = await sobolIndices(({ a, b }: any) => a + b, { bounds });
  // The variances are 1/12 and 1/4.
  expectClose([indices[0].total, indices[1].total], [0.25, 0.75], 0, 0.02);
});

test('bounds may repeat a choice or fix a scale at zero, and have no conditions or compound values', () => {
  expect([factorial({ choice: [1, 1, 2] }), factorial({ log: [0, 0] })]).toEqual([[1, 1, 2], [0]]);
  expectThrow(() => factorial({ uniform: [0, 1], when: { b: 1 } }), 'INVALID_OPTION', /Only a sweep takes conditions/);
  expectThrow(() => factorial({ choice: [[16], [32]] }), 'INVALID_OPTION', /numbers, strings or booleans/);
  expectThrow(() => factorial({ unifrom: [0, 1] }), 'INVALID_OPTION', /Did you mean "uniform"/);
});

test('seed is another name for key', () => {
  const space = { a: [0, 1] };
  expect(design(space, { seed: 3 }).toRecords()).toEqual(design(space, { key: 3 }).toRecords());
  expect(new Study({ space, seed: 3 }).ask()).toEqual(new Study({ space, key: 3 }).ask());
  expect(new Study({ space, seed: 3 }).ask()).not.toEqual(new Study({ space }).ask());
});
