import { jit, tf } from '../../lib/index.js';
import { expectClose, forAll, generator, type Generator, generators } from '../helpers.js';
import { describeOperations, expectCompiledEqualsEager, LENGTHS } from './operations.js';

describeOperations(20);

test('random programs, whose operations fuse and share memory, equal eager', () => {
  const moves: ((g: Generator, x: any, y: any) => (x: any, y: any) => any)[] = [
    (g) => g.pick([tf.tanh, tf.sin, tf.softplus, tf.neg, tf.abs]),
    (g, x, y) =>
      tf.util.arraysEqual(x.shape, y.shape) ? g.pick([tf.add, tf.sub, tf.maximum]) : (a, b) => a.mul(b.mean()),
    (g) => {
      const axis = g.int(0, 1);
      return (x) => x.sub(x.mean(axis, true));
    },
    () => (x) => x.transpose(),
    () => (x) => x.reverse(),
    () => (x) => x.reshape([x.shape[1], x.shape[0]]),
    () => (x) => tf.matMul(x, x, true, false).div(x.shape[0]).tanh(),
    (_, x, y) =>
      x.shape[1] === y.shape[0] ? (a, b) => a.matMul(b).tanh() : (a) => a.slice([0, 0], [1, -1]).tile([3, 1]),
    (_, x, y) =>
      x.shape[0] === y.shape[0] && x.shape[1] < 20 ? (a, b) => tf.concat([a, b], 1) : (a) => a.max(1, true),
  ];
  forAll(
    generators,
    (seed) => {
      const g = generator(seed);
      const shape = [g.pick(LENGTHS), g.pick(LENGTHS)];
      const inputs = [g.tensor(shape), g.tensor(shape)];
      const values: any[] = [...inputs];
      const program = Array.from({ length: g.int(5, 40) }, () => {
        const [i, j] = [g.int(Math.max(0, values.length - 4), values.length - 1), g.int(0, values.length - 1)];
        const move = g.pick([moves[0], moves[1], moves[1], ...moves])(g, values[i], values[j]);
        values.push(move(values[i], values[j]));
        return { move, i, j, returned: g.unit() < 0.2 };
      });
      const fn = (...xs: any[]) => {
        for (const { move, i, j } of program) xs.push(move(xs[i], xs[j]));
        return [xs.at(-1), xs.slice(2).filter((_, index) => program[index].returned)];
      };
      expectCompiledEqualsEager(fn, inputs, 1e-4);
    },
    150,
  );
});

test('a chain of operations too long for one kernel', () => {
  const fn = (x: any) => Array.from({ length: 1500 }).reduce((y: any) => y.mul(0.5).add(x).tanh(), x);
  expectCompiledEqualsEager(fn, [generator(0).tensor([5])], 1e-5);
});

test('tensors with no elements', () => {
  const fn = (x: any, y: any) => [
    x.exp(),
    x.sum(0),
    tf.concat([x, y]),
    y.slice([1, 0], [0, 3]).sum(),
    x.matMul(y, false, true),
  ];
  const inputs = [tf.zeros([0, 3]), generator(0).tensor([2, 3])];
  const compiled = jit(fn);
  expect(compiled(inputs[0], inputs[1]).map((x) => x.arraySync())).toEqual(
    fn(inputs[0], inputs[1]).map((x) => x.arraySync()),
  );
  expect(compiled.engine).toBe('wasm');
});

test('a sum of a million terms keeps its digits', () => {
  expectClose(jit((x: any) => x.sum())(tf.fill([1e6], 0.1)), 1e6 * Math.fround(0.1), 1e-7);
});

test('products large enough to be packed and blocked, with ragged edges and any strides', () => {
  forAll(
    generators,
    (seed) => {
      const g = generator(seed);
      const [m, n] = [1, 2].map(() => g.pick([1, 5, 17, 32, 47, 64, 131]));
      const k = g.pick([3, 70, 260, 1100]);
      const [ta, tb, reversed] = [g.flag(), g.flag(), g.flag()];
      // Whole numbers, so that the product is exact in any order.
      const inputs = [ta ? [k, m] : [m, k], tb ? [n, k] : [k, n]].map((shape) => g.filled(shape, () => g.int(-9, 9)));
      const fn = (a: any, b: any) => tf.matMul(reversed ? a.reverse() : a, b, ta, tb);
      expectClose(jit(fn)(inputs[0], inputs[1]), fn(inputs[0], inputs[1]), 0);
    },
    40,
  );
});
