/** Tests numerically whether a function treats its rows independently, where its tape does not prove it. */
import { range, type Shape, showShape, sizeOf } from '../../array/shape.js';
import { copyToTensor } from '../../array/tensors.js';
import { type KernelAttributes, offTape } from '../../tensor/engine.js';
import { errorUnless } from '../../tensor/kernels/assertions.js';
import { broadcastTo, keepWhere } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';

/** The shape of a model's output, in its parts. */
export interface OutputAxes {
  members: Shape;
  batch: Shape;
  out: Shape;
}

const MIXES = 'the model mixes what was taken for independent rows';

/** Powers of two, so that scaling by them rounds nothing. */
const ROW_WEIGHTS = [1, -2, 4, -1, 2, -4, 0.5, -8, 0.25, -0.5, 8, -0.25, 16, -0.125, 0.125, -16, 32];

/** What rounding may leave of terms that cancel between rows, relative to the largest derivative by one input, and by any. */
const TOLERANCE = { input: 1e-4, all: 1e-6 };

const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;

const filled = (shape: Shape, value: (position: number) => number): Tensor =>
  copyToTensor({ shape, dtype: 'float32' }, range(sizeOf(shape)).map(value));

const ones = (count: number): number[] => range(count).fill(1);

/** If rows are independent, scaling the cotangent of one scales the gradient of that row by as much, and no other. */
function areIndependent(x: Tensor, { members, batch, out }: OutputAxes, pullBack: (dy: Tensor) => Tensor): Tensor {
  // A period that divided a length would give equal weights to all the rows along another axis.
  const period = [17, 13, 11].find((prime) => sizeOf(batch) % prime !== 0) ?? 7;
  const weights = (rank: number): Tensor => filled([...batch, ...ones(rank)], (row) => ROW_WEIGHTS[row % period]);
  // The outputs get unequal weights, so that outputs with a constant sum do not cancel.
  const mixture = filled([...members, ...ones(batch.length), ...out], (index) => 1 + ((index * GOLDEN_RATIO) % 1));
  const dy = broadcastTo(mixture, [...members, ...batch, ...out]);
  const expected = tf.mul(pullBack(dy), weights(x.rank - batch.length));
  const found = pullBack(tf.mul(dy, weights(out.length)));
  const sizes = keepWhere(tf.isFinite(expected), tf.abs(expected));
  const perInput = tf.mul(tf.max(sizes, range(batch.length)), TOLERANCE.input);
  const allowed = tf.add(perInput, tf.mul(tf.max(sizes), TOLERANCE.all));
  const difference = tf.abs(tf.sub(found, expected));
  // A derivative that is not finite shows in the result itself, and one that underflows is not scaled exactly.
  return tf.logicalNot(tf.logicalAnd(tf.isFinite(difference), tf.greater(difference, tf.add(allowed, 1e-30))));
}

/** `result`, unless `pullBack` mixes rows. That is an error, which compiled code raises when it runs. */
export function checkRowsApart(
  owner: string,
  result: Tensor,
  x: Tensor,
  axes: OutputAxes,
  pullBack: (dy: Tensor) => Tensor,
): Tensor {
  const { batch } = axes;
  const example = showShape(x.shape.slice(batch.length > 1 ? 1 : 0));
  const message =
    `${owner}: ${MIXES}. Of x, with shape ${showShape(x.shape)}, the axes ${showShape(batch)} were taken for the batch, ` +
    `but the output of one row varies with the input of another. Give the shape of one row's input, as in { inSize: ${example} }.`;
  const isIndependent = offTape(() => tf.tidy(() => areIndependent(x, axes, pullBack)));
  return errorUnless(result, isIndependent, 'SHAPE_MISMATCH', message);
}

/** Whether the argument holds the attributes of `checkRowsApart` in a program, or is the error that this check raised. */
export const isRowCheck = ({ message }: KernelAttributes | Error): boolean => String(message).includes(MIXES);
