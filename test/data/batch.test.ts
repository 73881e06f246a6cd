import { Matrix } from 'ml-matrix';
import { batchData, splitData, tf } from '../../lib/index.js';
import { expectThrow, forAll, generator, generators, numbers } from '../helpers.js';

const count = (rows: number) => Array.from({ length: rows }, (_, row) => row);
const take = <T>(batches: Iterator<T>, n: number): T[] => count(n).map(() => batches.next().value);

describe('batchData', () => {
  test('draws without replacement until less than a batch is left', () => {
    forAll(generators, (seed) => {
      const g = generator(seed);
      const [rows, batchSize] = [g.int(1, 40), g.int(1, 12)];
      const size = Math.min(rows, batchSize);
      const perEpoch = Math.floor(rows / size);
      const batches = batchData({ x: count(rows), y: count(rows).map((row) => [row, -row]) }, { batchSize, key: seed });
      for (let epoch = 0; epoch < 3; epoch++) {
        const drawn = take(batches, perEpoch);
        expect(new Set(drawn.flatMap(({ x }) => numbers(x))).size).toBe(perEpoch * size);
        for (const { x, y } of drawn) expect(y.arraySync()).toEqual(numbers(x).map((row) => [row, -row]));
      }
    });
  });

  test('reshuffles, so that every row comes up equally often', () => {
    const times = new Array(10).fill(0);
    for (const [x] of take(batchData([count(10)], { batchSize: 7 }), 1000)) for (const row of numbers(x)) times[row]++;
    // 700 ± 14.5 each
    expect(Math.max(...times.map((time) => Math.abs(time - 700)))).toBeLessThan(55);
  });

  test('is decided by its key, and takes 32 rows by default', () => {
    const first = (key?: number) => numbers(batchData({ x: count(100) }, { key }).next().value);
    expect(first()).toEqual(first(0));
    expect(first(1)).not.toEqual(first(0));
    expect(first()).toHaveLength(32);
  });

  test('batchAxis is a prefix of the data', () => {
    const cube = tf.range(0, 5).reshape([1, 5, 1]).tile([2, 1, 3]);
    const data = {
      id: Int32Array.from(count(5)),
      rest: [cube, new Matrix([count(5)])],
      fixed: { table: [1, 2], name: 'rig' },
    };
    const [batch]: any = take(batchData(data, { batchSize: 2, batchAxis: { id: 0, rest: [1, -1], fixed: null } }), 1);
    const ids = numbers(batch.id);
    expect(batch.id.dtype).toBe('int32');
    expect(batch.rest[0].arraySync()).toEqual([0, 1].map(() => ids.map((id) => [id, id, id])));
    expect(batch.rest[1].arraySync()).toEqual([ids]);
    expect(numbers(batch.fixed)).toEqual([1, 2, 'rig']);
  });

  test.each([
    [{ x: [1, 2, 3], y: [1, 2] }, {}, 'SHAPE_MISMATCH', /data.x has 3 rows.*data.y has 2 rows/],
    [{ x: [[1, 2], [3]] }, {}, 'INVALID_DATA', /data.x at index \[1\].*rectangular/],
    [
      {
        x: [
          [1, 2],
          [3, 'four'],
        ],
      },
      {},
      'INVALID_DATA',
      /data.x at index \[1, 1\] is "four", not a number/,
    ],
    [{ x: [1, null] }, {}, 'INVALID_DATA', /index \[1\] is null/],
    [[tf.tensor([[1], [NaN]])], {}, 'INVALID_DATA', /data.0 at index \[1, 0\] is NaN/],
    [{ x: [1e39] }, {}, 'INVALID_DATA', /beyond the range of float32/],
    [{ x: [] }, {}, 'INVALID_DATA', /no rows/],
    [{ x: new Date() }, {}, 'INVALID_DATA', /data.x is an instance of Date/],
    [[1, 2, 3], {}, 'SHAPE_MISMATCH', /top level is a tuple/],
    [{ x: [1] }, { batchAxis: 1 }, 'SHAPE_MISMATCH', /no batch axis 1/],
    [{ x: [1] }, { batchAxis: { y: 0 } }, 'TREE_MISMATCH', /batchAxis does not fit data/],
    [{ x: [1] }, { batchSize: 0 }, 'INVALID_OPTION', /batchSize/],
  ])('refuses bad input at once (%#)', (data, options, code, message) => {
    expectThrow(() => batchData(data, options), code, message);
  });
});

describe('splitData', () => {
  let warn: jest.SpyInstance;
  beforeEach(() => (warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {})));
  afterEach(() => warn.mockRestore());

  test('gives disjoint subsets that cover the data, each within one row of its share', () => {
    forAll(
      generators,
      (seed) => {
        const g = generator(seed);
        const rows = g.int(1, 60);
        const proportions = g.shuffled([
          g.unit() + 0.01,
          ...count(g.int(0, 4)).map(() => g.pick([0, 1, 80, g.unit()])),
        ]);
        warn.mockClear();
        const subsets = splitData({ x: count(rows), y: count(rows) }, proportions, { key: seed });
        expect(subsets.flatMap(({ x }) => x).sort((a, b) => a - b)).toEqual(count(rows));
        const total = proportions.reduce((a, b) => a + b);
        subsets.forEach(({ x, y }, index) => {
          expect(y).toEqual(x);
          expect(Math.abs(x.length - (rows * proportions[index]) / total)).toBeLessThan(1);
        });
        expect(warn).toHaveBeenCalledTimes(subsets.filter(({ x }) => x.length === 0).length);
      },
      100,
    );
  });

  test('shuffles, and keeps the form and precision of each leaf', () => {
    const values = count(20).map((row) => 1e9 + row / 1000);
    const data = {
      id: tf.range(0, 20),
      typed: Float64Array.from(values),
      matrix: Matrix.columnVector(values),
      wide: [values],
      fixed: 3,
    };
    const [part] = splitData(data, [1, 3], { batchAxis: { id: 0, typed: 0, matrix: 0, wide: 1, fixed: null } });
    const expected = numbers(part.id).map((row) => values[row]);
    expect(expected).not.toEqual(values.slice(0, 5));
    expect([part.typed, part.matrix.to1DArray(), part.wide, part.fixed]).toEqual([
      Float64Array.from(expected),
      expected,
      [expected],
      3,
    ]);
  });

  test('refuses proportions that are negative or all zero', () => {
    expectThrow(() => splitData([[1]], [1, -1]), 'INVALID_OPTION', /proportions\[1\]/);
    expectThrow(() => splitData([[1]], [0, 0]), 'INVALID_OPTION', /at least one positive/);
  });
});
