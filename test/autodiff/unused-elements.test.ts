import { grad, jit, scan, tf, vmap } from '../../lib/index.js';
import { expectClose } from '../helpers.js';

const ints = (values: any) => tf.tensor(values, undefined, 'int32') as any;

describe.each([
  ['eager', (fn: any) => fn],
  ['compiled', jit],
])('%s: an element that never reaches the result has the gradient 0', (_, wrap: any) => {
  // Each takes the first two of four elements.
  test.each<[string, (y: any) => any]>([
    ['slice', (y) => y.slice(0, 2)],
    ['stridedSlice', (y) => y.stridedSlice([1], [-5], [-1])],
    ['split', (y) => y.split(2)[0]],
    ['unstack', (y) => y.reshape([2, 2]).unstack()[0]],
    ['gather', (y) => y.gather([1, 0])],
    ['gather at computed indices', (y) => y.gather(y.isFinite().cast('int32').cumsum(0, true).slice(0, 2))],
    ['batched gather', (y) => tf.gather(y.reshape([2, 2]).transpose(), ints([0, 0]), 1, 1)],
    ['gatherND', (y) => tf.gatherND(y, ints([[0], [1]]))],
    ['unsortedSegmentSum', (y) => tf.unsortedSegmentSum(y, ints([0, 0, -1, 7]), 1)],
    ['an exclusive cumsum', (y) => y.cumsum(0, true).slice(2, 1)],
    ['tensorScatterUpdate', (y) => tf.tensorScatterUpdate(y, ints([[2], [3]]), tf.zeros([2]))],
    ['topk', (y) => tf.topk(tf.where(y.isNaN(), -1, y), 2).values],
    ['a slice of a product', (y) => y.reshape([2, 2]).matMul(tf.eye(2)).slice(0, 1)],
    ['a carry that is emitted late', (y) => scan((c: any, x: any) => [x, c], tf.zeros([2]), y.reshape([2, 2]))[1]],
    [
      'a carry that is overwritten',
      (y) => scan((_: any, x: any) => [x, null], y.slice(2), y.reshape([2, 2]), { reverse: true })[0],
    ],
    ['rows of vmap', (y) => vmap((x: any) => x.mul(1))(y).slice(0, 2)],
  ])('%s', (_, take) => {
    const first = grad((x: any) => take(x.sqrt()).sum());
    const second = grad((x: any) => first(x).sum());
    const x = tf.tensor([4, 16, 0, -1]);
    expectClose(wrap(first)(x), [1 / 4, 1 / 8, 0, 0]);
    expectClose(wrap(second)(x), [-1 / 32, -1 / 256, 0, 0]);
  });

  test('also where an operation whose elements cannot be followed gives an unused last carry', () => {
    const product = (c: any, x: any) => [tf.einsum('i,i->i', c, x.log()), c] as const;
    const total = (xs: any) => scan(product, tf.tensor([3]), xs)[1].sum();
    expectClose(wrap(grad(total))(tf.tensor([[2], [0]])), [[3 / 2], [0]]);
  });

  test('but a singular element that is taken keeps its infinity or NaN', () => {
    const slope = grad((x: any) => x.sqrt().slice(1).sum());
    expectClose(wrap(slope)(tf.tensor([-1, 0, -1])), [0, Infinity, NaN]);
  });
});
