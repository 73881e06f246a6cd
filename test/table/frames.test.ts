import { DataFrame, Series } from 'danfojs-node';
import { Matrix } from 'ml-matrix';
import {
  fit,
  fitSurrogate,
  nn,
  predict,
  readTable,
  Regressor,
  splitData,
  type Surrogate,
  writeTable,
} from '../../lib/index.js';
import { expectClose, expectReject, expectThrow, generator, numbers, scratch } from '../helpers.js';

const path = scratch();
const g = generator(0);
const records = Array.from({ length: 60 }, (_, row) => {
  const [a, b] = [g.unit(), g.unit()];
  return { a, b, kind: row % 2 ? 'odd' : 'even', y: 2 * a - b + (row % 2) };
});
const frame = new DataFrame(records, { index: records.map((_, row) => `r${row}`) });
const x = new DataFrame(
  records.map(({ a, b }) => ({ a, b })),
  { index: frame.index },
);
const y = new Series(
  records.map((row) => row.y),
  { index: frame.index },
);
let surrogate: Surrogate;

beforeAll(async () => void (surrogate = await fitSurrogate(frame, { target: 'y', model: 'polynomial' })));

test('a frame and a series train as their values do', async () => {
  const start = new nn.Linear({ inSize: 2, outSize: 'scalar' });
  const { model, history } = await fit(start, { x, y }, { steps: 200 });
  expectClose(model, (await fit(start, { x: x.values, y: y.values } as any, { steps: 200 })).model, 0);
  const table = history.toFrame<DataFrame>();
  expect([table.columns, table.column('loss').values]).toEqual([['step', 'loss'], history.loss]);

  const predicted: any = await predict(model, x);
  expect([predicted instanceof DataFrame, predicted.index]).toEqual([true, frame.index]);
  expectClose(numbers(predicted.values), model.call(x));
  await expectReject(fit(start, { x: frame, y }), 'INVALID_DATA', /index "r0", column "kind", is "even"/);
});

test('splitData gives frames, series, records and tables, with the same rows in each', async () => {
  await writeTable(frame, path('frame.csv'));
  const [, part] = splitData({ frame, y, records, table: await readTable(path('frame.csv')) }, [3, 1], { key: 1 });
  expect([part.frame instanceof DataFrame, part.y instanceof Series, part.records.length]).toEqual([true, true, 15]);
  expect(part.frame.index.map((label) => records[Number(String(label).slice(1))])).toEqual(part.records);
  expect([part.frame.values, part.y.values]).toEqual([
    part.records.map(Object.values),
    part.records.map((row) => row.y),
  ]);
  expect(part.table.toRecords()).toEqual(part.records);
  expect(part.table.toFrame<DataFrame>().values).toEqual(part.frame.values);
  expect(splitData(frame, [3, 1], { key: 1 })[1].index).toEqual(part.frame.index);
});

test('predictions come back in the form that the inputs went in', () => {
  const predicted = surrogate.predict(records);
  const values = predicted.map((row) => row.y_pred as number);
  expect(predicted[3]).toMatchObject({ ...records[3], y_pred: expect.closeTo(records[3].y, 1), extrapolating: false });
  expect(surrogate.predict(records[3])).toEqual(predicted[3]);

  const odd = surrogate.predict(frame.loc({ rows: records.map(({ kind }) => kind === 'odd') }));
  expect(surrogate.predict(frame)).toBeInstanceOf(DataFrame);
  expect([odd.index.slice(0, 2), odd.columns]).toEqual([['r1', 'r3'], Object.keys(predicted[0])]);
  expect(odd.column('y_pred').values).toEqual(values.filter((_, row) => row % 2));

  const { a, b, kind } = records[3];
  expect(surrogate.predict({ kind: [kind], b: Float64Array.of(b), a: [a] }).y_pred).toEqual([values[3]]);
  expect(surrogate.predict([[a, b, kind]])).toEqual([[values[3]]]);
  expectThrow(() => surrogate.predict(x), 'MISSING_COLUMN', /no column "kind"/);
});

test('a matrix gives a matrix', async () => {
  const plain = await fitSurrogate(frame, { target: 'y', model: 'polynomial', inputs: ['b', 'a'] });
  const result = plain.predict(new Matrix(records.map(({ a, b }) => [b, a])));
  expect(result).toBeInstanceOf(Matrix);
  expect(result.to1DArray()).toEqual(plain.predict(records).map((row) => row.y_pred));
  expectThrow(() => plain.predict(new Matrix([[1, 2, 3]])), 'INVALID_DATA', /3 values, for the 2 columns "b", "a"/);
});

test('frames whose rows are in different orders are reported, and others are not', async () => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const both = async (targets: Series) => {
    await fit(new nn.Linear({ inSize: 2, outSize: 'scalar' }), { x, y: targets }, { steps: 1 });
    await new Regressor({ model: 'polynomial', degree: 1 }).fit(x, targets);
    return warn.mock.calls.map(([message]) => message);
  };
  expect([await both(y), await both(y.resetIndex())]).toEqual([[], []]);
  expect(await both(y.sortValues())).toEqual([
    expect.stringMatching(/^data.x and data.y have the same row labels in another order/),
    expect.stringMatching(/^x and y have/),
  ]);
  warn.mockRestore();
});
