import { tf } from '../lib/index.js';
import { expectClose } from './helpers.js';

test('expectClose tells shapes apart, and not only values', () => {
  const column = tf.tensor([[1], [2]]);
  expectClose(column, [[1], [2]]);
  for (const other of [[1, 2], [[1, 2]], column.transpose()]) expect(() => expectClose(column, other)).toThrow(/shape/);
  expect(() => expectClose(tf.tensor([1]), 1)).toThrow(/shape/);
  expect(() => expectClose(column, [[1], [3]])).toThrow(/Element 1/);
});
