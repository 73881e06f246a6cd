import { positionArray } from '../array/host-array.js';
import { range, sameShape, type Shape, sizeOf } from '../array/shape.js';
import { wrapArray } from '../array/tensors.js';
import { offTape } from './engine.js';
import { type Tensor, tf } from './tf.js';

export function moveAxis(x: Tensor, from: number, to: number): Tensor {
  if (from === to) return x;
  const order = range(x.rank).filter((axis) => axis !== from);
  order.splice(to, 0, from);
  return tf.transpose(x, order);
}

export function broadcastTo(x: Tensor, shape: Shape): Tensor {
  if (sameShape(x.shape, shape)) return x;
  // tf.broadcastTo leaves an axis of length 1 where 0 is asked for.
  return sizeOf(shape) === 0 ? tf.zeros([...shape], x.dtype) : tf.broadcastTo(x, [...shape]);
}

/** Two batches of matrices, broadcast to the same batch axes. */
export function broadcastBatches(a: Tensor, b: Tensor): Tensor[] {
  const batch = tf.backend_util.assertAndGetBroadcastShape(a.shape.slice(0, -2), b.shape.slice(0, -2));
  return [a, b].map((x) => broadcastTo(x, [...batch, ...x.shape.slice(-2)]));
}

/** Undoes a broadcast from `shape`, by summing (or otherwise reducing) over the axes that it added or stretched. */
export function reduceTo(x: Tensor, shape: Shape, reduce: (x: Tensor, axes: number[]) => Tensor = tf.sum): Tensor {
  if (sameShape(x.shape, shape)) return x;
  const axes = tf.backend_util.getReductionAxes([...shape], x.shape);
  return tf.reshape(axes.length > 0 ? reduce(x, axes) : x, [...shape]);
}

/** `x` where `mask` is true and 0 elsewhere, even where `x` is NaN or infinite. */
export function keepWhere(mask: Tensor, x: Tensor): Tensor {
  return tf.where(mask, x, tf.zerosLike(x));
}

/** The positions of a tensor of this shape in row-major order. */
export function positions(shape: Shape): Tensor {
  return wrapArray(positionArray(shape));
}

export function asFloat(x: Tensor): Tensor {
  return x.dtype === 'float32' ? x : tf.cast(x, 'float32');
}

/** |x|, with a gradient of 0 at 0. The gradient of `tf.abs` there is −1. */
export function absolute(x: Tensor): Tensor {
  // Off the tape, where a gradient that a user has registered for Sign cannot change it.
  const sign = offTape(() => tf.sign(x));
  return tf.mul(x, sign);
}

/**
 * A copy of a scalar that JavaScript's own operators take as its number, where they would otherwise see text and get NaN.
 * Reading it makes a compiled function run eagerly.
 */
export function readableAsNumber(scalar: Tensor): Tensor {
  const copy = tf.clone(scalar);
  return Object.assign(copy, { [Symbol.toPrimitive]: () => copy.dataSync()[0] });
}
