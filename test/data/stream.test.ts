import { batchData, fit, nn, optim, stream } from '../../lib/index.js';
import { expectClose, expectReject, numbers } from '../helpers.js';

const range = (count: number) => [...Array(count).keys()];
async function all(items: AsyncIterable<any>) {
  const found = [];
  for await (const item of items) found.push(item);
  return found;
}
const texts = async (items: AsyncIterable<any>) => (await all(items)).map((each) => numbers(each).join(''));

test('filter, batch and windows take the rows in order, from an endless source too', async () => {
  async function* counting() {
    for (let at = 0; ; at++) yield at;
  }
  const seven = stream(counting)
    .filter((at) => at !== 2)
    .take(7);
  expect(await texts(seven.batch({ size: 3 }))).toEqual(['013', '456', '7']);
  expect(await texts(seven.batch({ size: 3, dropRemainder: true }))).toEqual(['013', '456']);
  expect(await texts(seven.windows({ size: 3, stride: 2 }))).toEqual(['013', '345', '567']);
  expect(await texts(seven.windows({ size: 1, stride: 4 }))).toEqual(['0', '5']);
});

test('a shuffle is a permutation that its key decides, and reads no further ahead than its buffer', async () => {
  const [first, again, other] = await Promise.all(
    [0, 0, 1].map((key) => all(stream(range(50)).shuffle({ size: 10, key }))),
  );
  expect([first.toSorted((a, b) => a - b), again]).toEqual([range(50), first]);
  expect(first).not.toEqual(other);
  expect(first.every((row, at) => row < at + 10)).toBe(true);
});

test('pad and bucket keep every step, and mark it', async () => {
  const rows = stream([1, 3, 2, 4, 1].map((length) => ({ x: range(length).map(() => length), y: 7 })));
  expect(
    await texts(
      rows
        .pad({ fields: ['x'], length: 4, fill: 9 })
        .take(2)
        .batch({ size: 2 }),
    ),
  ).toEqual(['19993339' + '77' + '10001110']);
  expect(await texts(rows.bucket({ fields: ['x'], lengths: [4, 2], size: 2 }))).toEqual([
    '1022771011',
    '333044447711101111',
    '10710',
  ]);
  await expectReject(all(rows.pad({ fields: ['x'], length: 3 })), 'SHAPE_MISMATCH', /4 steps, more than the 3/);
  await expectReject(all(rows.batch({ size: 2 })), 'SHAPE_MISMATCH', /use pad or bucket/);
});

test('rows are copied before their source fills its array again', async () => {
  const rows = stream(function* () {
    const row = { x: new Float32Array(1) };
    for (const at of range(3)) yield (row.x.fill(at), row);
  });
  for (const each of [rows.batch({ size: 3 }), rows.windows({ size: 3 })]) expect(await texts(each)).toEqual(['012']);
  expect((await texts(rows.shuffle({ size: 3 }).batch({ size: 1 }))).sort()).toEqual(['0', '1', '2']);
});

describe('fit', () => {
  const start = new nn.Linear({ inSize: 'scalar', outSize: 'scalar' });
  let open = 0;
  function* rows() {
    try {
      open++;
      for (const at of range(50)) yield { x: at / 25 - 1, y: (2 * at) / 25 };
    } finally {
      open--;
    }
  }

  test('reads a stream again and again, in new orders that are the same for each fit, and closes it', async () => {
    const orders: number[] = [];
    const batches = stream(rows)
      .shuffle({ size: 50 })
      .map((row) => (orders.push(row.x), row))
      .batch({ size: 8 });
    const options = { steps: 400, optimizer: optim.adam(0.05) };
    const [{ model, history }, again] = [await fit(start, batches, options), await fit(start, batches, options)];
    expectClose(numbers(model), [2, 2], 1e-3);
    expect([history.engine, open, numbers(again.model)]).toEqual(['wasm', 0, numbers(model)]);
    expect(orders.slice(0, 50)).not.toEqual(orders.slice(50, 100));
  });

  test('counts each batch of a short stream once, and shuffles a stream that a function gives anew', async () => {
    const ys: number[] = [];
    const batches = stream(() => stream([1, 2, 3]).shuffle({ size: 3 })).map((y) => (ys.push(y), { x: [0], y: [y] }));
    expectClose((await fit(start, batches, { steps: 30 })).history.loss[0], 14 / 3);
    expect(new Set(ys.filter((_, at) => at % 3 === 0)).size).toBe(3);
  });

  test.each([
    ['a bad batch', () => ({ x: [NaN], y: [0] }), /NaN/],
    ['an error of the source', () => JSON.parse('{'), /JSON/],
  ])('gives the model so far after %s', async (_, bad, message) => {
    const batches = stream(range(30)).map((at) => (at === 20 ? bad() : { x: [1], y: [at] }));
    const error = await fit(start, batches).catch((each) => each);
    expect([error.code, error.step, error.message]).toEqual(['INVALID_DATA', 20, expect.stringMatching(message)]);
    expect(numbers(error.model)).toEqual(numbers((await fit(start, batches, { steps: 20 })).model));
  });

  test('ends with a stream that can be read only once, and says so', async () => {
    const warning = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const { history } = await fit(start, stream(rows()).batch({ size: 5 }));
    expect([history.steps.at(-1), warning.mock.calls[0][0]]).toEqual([
      10,
      expect.stringMatching(/ended after 10 batches/),
    ]);
    warning.mockRestore();
  });

  test('takes a generator of batches, but no batchSize with it', async () => {
    const batches = batchData({ x: [0, 1], y: [1, 3] });
    await expectReject(fit(start, batches, { batchSize: 2 }), 'INVALID_OPTION', /stream gives the batches/);
    expectClose(numbers((await fit(start, batches, { optimizer: optim.adam(0.05) })).model), [2, 1], 1e-3);
  });
});
