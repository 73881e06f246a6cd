import { tf } from '../../lib/index.js';
import { expectClose, generator, numbers } from '../helpers.js';

const g = generator(0);

test('matMul broadcasts batch axes that match in part', () => {
  const [a, b] = [g.tensor([2, 1, 2, 3]), g.tensor([1, 3, 3, 2])];
  expectClose(tf.matMul(a, b), a.expandDims(-1).mul(b.expandDims(-3)).sum(-2));
});

test('einsum sums a letter that only one operand has', () => {
  const [a, b] = [g.tensor([2, 3]), g.tensor([4, 3])];
  expectClose(tf.einsum('ij,kl->ki', a, b), tf.outerProduct(b.sum(1) as any, a.sum(1) as any));
  expectClose(tf.einsum('ij,kj->ik', a, b), tf.matMul(a, b, false, true));
});

test('a NaN stays in its own segment', () => {
  expectClose(tf.unsortedSegmentSum([1, NaN, 2, 8], tf.tensor1d([0, 1, 0, -1], 'int32'), 3), [3, NaN, 0]);
});

test('tensorScatterUpdate leaves its input alone', () => {
  const x = tf.tensor([1, 2]);
  expectClose(
    [tf.tensorScatterUpdate(x, tf.tensor([[0]], [1, 1], 'int32'), [9]), x],
    [
      [9, 2],
      [1, 2],
    ],
  );
});

test('cumsum and cumprod take a negative axis', () => {
  expectClose(numbers([tf.cumsum([[1, 2, 3]], -1), tf.cumprod([[2], [3]], -2)]), [1, 3, 6, 2, 6]);
});

test('a strided slice that also drops an axis', () => {
  const x = tf.range(0, 24).reshape([4, 6]);
  expect(tf.stridedSlice(x, [1, 0], [2, 6], [1, 2], 0, 0, 0, 0, 1).arraySync()).toEqual([6, 8, 10]);
  expect(tf.stridedSlice(x, [-1, -2], [0, 0], [-2, 1], 0, 1, 0, 0, 2).arraySync()).toEqual([22, 10]);
});

test('the difference of booleans has a sign', () => {
  const x = tf.tensor([-2, 0, 3]);
  expect([x.greater(0).sub(x.less(0)).arraySync(), x.less(0).neg().arraySync()]).toEqual([
    [-1, 0, 1],
    [-1, 0, 0],
  ]);
});
