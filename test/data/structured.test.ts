import { calibrate, design, HashTable, jit, Pool, PriorityQueue, RingBuffer, Schema, tf } from '../../lib/index.js';
import { expectThrow, forAll, generator, type Generator, generators, numbers } from '../helpers.js';

const range = (count: number) => [...Array(count).keys()];
const inner = new Schema({ flag: { dtype: 'bool', fill: true }, grid: { shape: [2, 1], fill: NaN } });
const schema = new Schema<any>({ id: { dtype: 'int32', fill: -1 }, inner });

/** A row is known by its id, and −1 stands for the fill values. Nested lists of ids stand for batches. */
const deep = (ids: any, fn: (id: number) => unknown): any =>
  Array.isArray(ids) ? ids.map((each) => deep(each, fn)) : fn(ids);
const batchOf = (ids: any) => ({
  id: ids,
  inner: {
    flag: deep(ids, (id) => id % 2 !== 0),
    grid: deep(ids, (id) => (id < 0 ? [[NaN], [NaN]] : [[id / 2], [id + 0.25]])),
  },
});
function expectRows(actual: any, ids: any) {
  const described = ({ id, inner: { flag, grid } }: any) =>
    [id, flag, grid].map((each) => [each.dtype, each.shape, numbers(each)]);
  expect(described(actual)).toEqual(described(schema.validate(batchOf(ids))));
}
const table = (rows: number, columns: number, at: (row: number, column: number) => number) =>
  range(rows).map((row) => range(columns).map((column) => at(row, column)));
const across = (ids: number[][]) => table(ids[0].length, ids.length, (row, column) => ids[column][row]);

type Case = (a: number[][], b: number[][], g: Generator) => [(a: any, b: any) => any, unknown];
const OPERATIONS: Record<string, Case> = {
  concat: (a, b) => [(x, y) => schema.concat([x, y], -1), a.map((row, at) => [...row, ...b[at]])],
  stack: (a, b) => [(x, y) => schema.stack([x, y], -1), a.map((row, i) => row.map((id, j) => [id, b[i][j]]))],
  split: (a) => [(x) => schema.split(x, [1, a[0].length - 1], 1)[1], a.map((row) => row.slice(1))],
  take(a, _, g) {
    const at = table(2, 3, () => g.int(0, a[0].length - 1));
    return [(x) => schema.take(x, at, 1), a.map((row) => deep(at, (each) => row[each]))];
  },
  takeAlongAxis(a, _, g) {
    const at = table(3, a[0].length, () => g.int(0, a.length - 1));
    return [(x) => schema.takeAlongAxis(x, at), at.map((row) => row.map((each, column) => a[each][column]))];
  },
  pad: (a) => [
    (x) =>
      schema.pad(x, [
        [0, 1],
        [2, 0],
      ]),
    table(a.length + 1, a[0].length + 2, (i, j) => a[i]?.[j - 2] ?? -1),
  ],
  tile: (a) => [(x) => schema.tile(x, [1, 2]), a.map((row) => [...row, ...row])],
  repeat: (a) => [
    (x) =>
      schema.repeat(
        x,
        range(a.length).map((at) => at + 1),
      ),
    a.flatMap((row, at) => Array(at + 1).fill(row)),
  ],
  reshape: (a) => [(x) => schema.reshape(x, [-1, 1]), a.flat().map((id) => [id])],
  flatten: (a) => [(x) => schema.flatten(x), a.flat()],
  transpose: (a) => [(x) => schema.transpose(x), across(a)],
  expandDims: (a) => [(x) => schema.expandDims(x, -1), deep(a, (id) => [id])],
  squeeze: (a) => [(x) => schema.squeeze(schema.take(x, [0]), 0), a[0]],
  where: (a, b) => [
    (x, y) => schema.where(x.id.less(y.id), x, y),
    table(a.length, a[0].length, (i, j) => Math.min(a[i][j], b[i][j])),
  ],
  fill: (a) => [(x) => schema.fill(x), deep(a, () => -1)],
  update(a, b, g) {
    const [old, values] = [a.flat(), b.flat()];
    const [at, condition] = [values.map(() => g.int(0, old.length - 1)), values.map(g.flag)];
    const expected = old.map((id, row) => values.find((_, write) => condition[write] && at[write] === row) ?? id);
    return [(x, y) => schema.update(schema.flatten(x), at, schema.flatten(y), condition), expected];
  },
};

test.each(Object.keys(OPERATIONS))('%s does to a batch what a loop does to its rows, eager and compiled', (name) =>
  forAll(
    generators,
    (seed) => {
      const g = generator(seed);
      const [rows, columns] = [g.int(1, 3), g.int(2, 4)];
      const [a, b] = [0, 1].map(() => table(rows, columns, () => g.int(0, 99)));
      const [fn, expected] = OPERATIONS[name](a, b, g);
      const compiled = jit(fn);
      for (const run of [fn, compiled])
        expectRows(run(schema.validate(batchOf(a)), schema.validate(batchOf(b))), expected);
      expect(compiled.engine).toBe('wasm');
    },
    8,
  ),
);

test('the mask of unique rows keeps the cheapest valid one, and of those the first', () =>
  forAll(generators, (seed) => {
    const g = generator(seed);
    const [ids, cost, valid] = [() => g.int(-1, 2), () => g.int(0, 2), () => Number(g.unit() < 0.8)].map((draw) =>
      range(12).map(draw),
    );
    const isBeaten = (row: number) =>
      ids.some((id, other) => valid[other] && id === ids[row] && (cost[other] - cost[row] || other - row) < 0);
    expect(numbers(schema.uniqueMask(batchOf(ids), { cost, valid }))).toEqual(
      ids.map((_, row) => Number(valid[row] && !isBeaten(row))),
    );
  }));

test('a schema gives defaults and random rows, is read from data, and copes with no rows', () => {
  expectRows(schema.defaults([1, 2]), [[-1, -1]]);
  expect([schema.batchShape(schema.random(0, [3, 2])), new Set(numbers(schema.random(0, 9).id)).size]).toEqual([
    [3, 2],
    9,
  ]);
  expect(Schema.of([tf.zeros([4, 2]), { b: [true, false, true, true] }]).defaults(1)[1].b.dtype).toBe('bool');
  const none = schema.take(batchOf([1, 2]), []);
  expectRows(schema.concat([schema.concat([none, none]), schema.pad(none, [[1, 0]])]), [-1]);
});

test.each<[() => unknown, string, RegExp]>([
  [() => schema.validate({ ...batchOf([1]), id: [1.5] }), 'INVALID_DATA', /"id" must be int32, but has the value 1.5/],
  [() => schema.validate({ ...batchOf([1]), id: [1, 2] }), 'SHAPE_MISMATCH', /"inner.flag" has shape \[1\]/],
  [() => schema.validate({ id: [1] }), 'TREE_MISMATCH', /"inner" is missing/],
  [() => schema.take(batchOf([1]), [1]), 'INDEX_OUT_OF_RANGE', /from 0 to 0/],
  [() => schema.update(batchOf([1]), [3], batchOf([2])), 'INDEX_OUT_OF_RANGE', /index 3/],
  [() => schema.concat([batchOf([1]), batchOf([1])], 1), 'INVALID_OPTION', /axis/],
  [
    () =>
      schema.where(
        [1, 0],
        batchOf([
          [1, 2],
          [3, 4],
        ]),
        batchOf(5),
      ),
    'SHAPE_MISMATCH',
    /condition must have the shape \[2, 2\]/,
  ],
  [() => new RingBuffer({ schema, capacity: 2 }).sample(0, 1), 'INVALID_DATA', /nothing has been added/],
  [() => new PriorityQueue({ schema }).insert([NaN], batchOf([1])), 'INVALID_DATA', /NaN/],
])('refuses %#', (...args) => void expectThrow(...args));

test('a hash table does what a Map does', () =>
  forAll(generators, (seed) => {
    const [g, own, map] = [generator(seed), new HashTable({ schema }), new Map<string, number>()];
    for (let round = 0; round < 12; round++) {
      const keys = range(g.int(1, 9)).map(() => [g.pick([0, -0, NaN, 1, 1 + 1e-12]), g.int(0, 5)]);
      const [names, ids, action] = [keys.map(String), keys.map(() => g.int(0, 99)), g.int(0, 3)];
      if (action < 2)
        expect(own.insert(keys, batchOf(ids))).toEqual(names.map((name, at) => map.size < map.set(name, ids[at]).size));
      if (action === 2) expect(own.remove(keys)).toEqual(names.map((name) => map.delete(name)));
      const { found, values } = own.lookup(keys);
      expect([found, own.size]).toEqual([names.map((name) => map.has(name)), map.size]);
      expectRows(
        values,
        names.map((name) => map.get(name) ?? -1),
      );
    }
  }));

test('a priority queue does what sorting does', () =>
  forAll(generators, (seed) => {
    const g = generator(seed);
    const capacity = g.pick([undefined, 1, 6]);
    let [sorted, next] = [[] as number[][], 0];
    const queue = new PriorityQueue({ schema, capacity });
    for (let round = 0; round < 8; round++) {
      const added = range(g.int(1, 15)).map(() => [g.pick([-1, 0, 1, 1 + 1e-12, 2, Infinity]), next++]);
      queue.insert(across(added)[0], batchOf(across(added)[1]));
      sorted = [...sorted, ...added].sort((a, b) => a[0] - b[0] || 0).slice(0, capacity);
      const [count, isPeek] = [g.int(1, 8), g.flag()];
      const [{ priorities, batch }, expected] = isPeek
        ? [queue.peek(count), sorted.slice(0, count)]
        : [queue.remove(count), sorted.splice(0, count)];
      expect([priorities, queue.size]).toEqual([across(expected)[0], sorted.length]);
      expectRows(batch, across(expected)[1]);
    }
  }));

test('a ring buffer wraps round, and samples only what was written', () => {
  const buffer = new RingBuffer({ schema, capacity: 4 });
  buffer.add(batchOf([1, 2]));
  expect(new Set(numbers(buffer.sample(0, 50).id))).toEqual(new Set([1, 2]));
  buffer.add(batchOf([3, 4, 5, 6, 7]));
  expectRows(buffer.data, [4, 5, 6, 7]);
});

test('a pool samples each row equally often and never twice, and takes rows back', () => {
  const pool = new Pool({ data: { value: range(5) } });
  const draws = range(1000).map((key) => pool.sample(key, 3).indices);
  expect(draws.every((each) => new Set(each).size === 3)).toBe(true);
  for (const row of range(5)) expect(Math.abs(draws.filter((each) => each[2] === row).length - 200)).toBeLessThan(45);
  const { indices, batch } = pool.sample(0, 2);
  pool.update(indices, { value: batch.value.add(10) });
  expect(numbers(pool.data)).toEqual(range(5).map((row) => (indices.includes(row) ? row + 10 : row)));
});

test('a design repeats no point, and a calibration no run of its simulator', async () => {
  const bounds = { a: { integer: [1, 4] }, b: { choice: ['x', 'y', 'z'] } } as const;
  const [some, all] = [11, 30].map((runs) => design(bounds, { runs }));
  expect(
    [some, all].map((plan) => [plan.rows, new Set(plan.toRecords().map((row) => JSON.stringify(row))).size]),
  ).toEqual([
    [11, 11],
    [12, 12],
  ]);
  expect(all.notices).toEqual([expect.stringMatching(/12 runs/)]);
  const runs: string[] = [];
  const simulate = ({ k }: any, { x, run }: any) => (
    runs.push(`${run[0]} ${k}`),
    x.map((each: number) => Math.exp(k * each))
  );
  const data = { run: [...'aabb'], x: [1, 2, 1, 2], y: [2, 4, 3, 9] };
  const { values } = await calibrate({ simulate }, data, { target: 'y', start: { k: 1 }, by: 'run', local: ['k'] });
  expect([Object.values(values), new Set(runs).size]).toEqual([
    [2, 3].map((each) => expect.closeTo(Math.log(each), 6)),
    runs.length,
  ]);
});
