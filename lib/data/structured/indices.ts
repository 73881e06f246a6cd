/** The arguments of a schema's methods that hold a value for each row: indices, conditions and costs. */
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { sameShape, type Shape, shapeMismatch, showShape } from '../../array/shape.js';
import { errorUnless } from '../../tensor/kernels/assertions.js';
import { asFloat, broadcastTo } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';

/** The indices as int32, after checking that they are whole numbers, and below `length` if that is given. */
export function indicesIn(given: TensorLike, length?: number): Tensor {
  const indices = asFloat(toTensor(given, 'The indices'));
  const whole = indices.floor();
  const allowed = length === undefined ? whole : whole.maximum(0).minimum(length - 1);
  const message = `The indices must be whole numbers${length === undefined ? '' : ` from 0 to ${length - 1}`}.`;
  if (indices.size === 0) return indices.cast('int32');
  const one = errorUnless(tf.scalar(1), indices.equal(allowed).logicalAnd(length !== 0), 'INDEX_OUT_OF_RANGE', message);
  return toTensor(given, 'The indices').cast('int32').mul(one.cast('int32'));
}

export function perRow(name: string, given: TensorLike, shape: Shape): Tensor {
  const values = toTensor(typeof given === 'boolean' ? Number(given) : given, name);
  if (values.rank === 0 || sameShape(values.shape, shape)) return broadcastTo(values, shape);
  throw shapeMismatch(`${name} must have the shape ${showShape(shape)}, but has ${showShape(values.shape)}.`);
}
