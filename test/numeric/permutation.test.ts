import { batchData, fit, optim, random, tf } from '../../lib/index.js';
import { permuted } from '../../lib/numeric/random/permutation.js';
import { expectClose, forAll, generator, generators, numbers } from '../helpers.js';

const keyOf = (g: any) => Int32Array.from({ length: 4 }, () => g.int(-(2 ** 31), 2 ** 31 - 1));
const ROWS = 70_001;
const ids = new Int32Array(ROWS).map((_, row) => row);

test('every number comes up once', () => {
  forAll(generators, (seed) => {
    const g = generator(seed);
    const [size, key] = [g.pick([1, 2, 255, 256, 257, g.int(1, 5000)]), keyOf(g)];
    expect(
      ids
        .slice(0, size)
        .map((position) => permuted(position, size, key))
        .sort(),
    ).toEqual(ids.slice(0, size));
  });
});

test('where one draw lands says nothing of the next', () => {
  const key = keyOf(generator(0));
  const bins = ids.map((position) => Math.floor((16 * permuted(position, ROWS, key)) / ROWS));
  const counts = new Array(256).fill(0);
  for (let position = 1; position < ROWS; position++) counts[16 * bins[position - 1] + bins[position]]++;
  const expected = (ROWS - 1) / 256;
  // χ² with 225 degrees of freedom is 225 ± 21.
  expect(Math.abs(counts.reduce((sum, count) => sum + (count - expected) ** 2 / expected, 0) - 225)).toBeLessThan(70);
});

test('many rows are drawn without replacement, in another order each epoch', () => {
  const batches = batchData([ids], { batchSize: 7000 });
  const [first, second] = [1, 2].map(() => Array.from({ length: 10 }, () => numbers(batches.next().value)).flat());
  expect([new Set(first).size, new Set(second).size]).toEqual([70_000, 70_000]);
  expect(first.filter((row, index) => row === second[index]).length).toBeLessThan(10);
});

test('fit takes those batches, and by default evaluates them once an epoch', async () => {
  const data = { x: Float32Array.from(ids) };
  // Gradient descent at rate 1 adds the batch's mean to w.
  const options = {
    loss: ({ w }: any, { x }: any) => w.mul(x.mean()).neg(),
    optimizer: optim.sgd(1),
    batchSize: 100,
    steps: 850,
  };
  const { model, history } = await fit({ w: tf.scalar(0) }, data, options);
  const batches = batchData(data, { batchSize: 100, key: random.split(0, 3)[0] });
  expectClose(
    model,
    Array.from({ length: 850 }, () => numbers(batches.next().value.x.mean())[0]).reduce((a, b) => a + b),
    1e-6,
  );
  expect(history.steps).toEqual([0, 800, 850]);
});
