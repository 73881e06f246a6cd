import { batchData, stream } from '../../lib/index.js';

const x = Array.from({ length: 20 }, (_, row) => row);

test('seed is another name for the key of batchData', () => {
  const first = (options: object) =>
    batchData({ x }, { batchSize: 8, ...options })
      .next()
      .value.x.arraySync();
  expect(first({ seed: 3 })).toEqual(first({ key: 3 }));
  expect(first({ seed: 3 })).not.toEqual(first({}));
});

test('seed is another name for the key of shuffle', async () => {
  async function order(options: object) {
    const items = [];
    for await (const item of stream(x).shuffle({ size: 8, ...options })) items.push(item);
    return items;
  }
  expect(await order({ seed: 3 })).toEqual(await order({ key: 3 }));
  expect(await order({ seed: 3 })).not.toEqual(await order({}));
});
