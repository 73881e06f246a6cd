/** Losses for data of the form `{ x, y }` or `[x, y]`. */
import { SurrofitError } from '../base/errors.js';
import { isPlainObject } from '../base/options.js';
import { describe, quoteAll } from '../base/text.js';
import { isNestedArray, isTensorLike, toTensor } from '../data/arrays.js';
import type { Module } from '../nn/module.js';
import { isTensor } from '../tensor/host-array.js';
import { asFloat, moveAxis } from '../tensor/ops.js';
import { sameShape, showShape, sizeOf } from '../tensor/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { flattenTree, unflattenTree } from '../tree/flatten.js';
import { spreadPrefix } from '../tree/match.js';
import type { LossContext } from './loss.js';

/** The inputs and targets of `batch` as tensors, with the batch axis first as modules expect. */
function inputsAndTargets(batch: unknown, { batchAxis = 0 }: Partial<LossContext>): [unknown, unknown] {
  const isPair = Array.isArray(batch)
    ? batch.length === 2
    : isPlainObject(batch) && Object.keys(batch).sort().join() === 'x,y';
  if (!isPair) {
    const given = isPlainObject(batch) ? `has the keys ${quoteAll(Object.keys(batch))}` : `is ${describe(batch)}`;
    throw new SurrofitError(
      'INVALID_DATA',
      `The built-in losses take { x, y } or [x, y], but the data ${given}. Pass a loss of your own for other data.`,
    );
  }
  const [leaves, structure] = flattenTree(batch, { isLeaf: (value, path) => path.length > 0 && isNestedArray(value) });
  const axes = spreadPrefix(batchAxis, structure, 'batchAxis does not fit the batch') as (number | null)[];
  const tensors = leaves.map((leaf, index) => {
    if (!isTensorLike(leaf)) return leaf;
    const [tensor, axis] = [toTensor(leaf, 'The batch'), axes[index]];
    return axis ? moveAxis(tensor, (axis + tensor.rank) % tensor.rank, 0) : tensor;
  });
  const pair = unflattenTree(structure, tensors) as [unknown, unknown] | { x: unknown; y: unknown };
  return Array.isArray(pair) ? pair : [pair.x, pair.y];
}

/** Predictions minus targets, which must have the very same shape. */
function residuals(model: unknown, batch: unknown, context: Partial<LossContext>): Tensor {
  if (typeof (model as Partial<Module> | null)?.call !== 'function' || typeof model === 'function') {
    throw new SurrofitError(
      'INVALID_MODEL',
      `The built-in losses need a model with a call method, but it is ${describe(model)}. Extend nn.Module, or pass a loss of your own.`,
    );
  }
  const [x, y] = inputsAndTargets(batch, context);
  const predictions = (model as Module).call(x, { key: context.key, training: context.training });
  if (!isTensor(predictions) || !isTensor(y)) {
    throw new SurrofitError(
      'SHAPE_MISMATCH',
      `The built-in losses compare two tensors, but the model returned ${describe(predictions)} and y is ${describe(y)}.`,
    );
  }
  if (!sameShape(predictions.shape, y.shape)) {
    const hint =
      sizeOf(predictions.shape) === y.size
        ? ' Targets of shape [rows] need outSize: "scalar", and targets of shape [rows, 1] need outSize: 1.'
        : '';
    throw new SurrofitError(
      'SHAPE_MISMATCH',
      `The predictions have shape ${showShape(predictions.shape)}, but the targets have shape ${showShape(y.shape)}.${hint}`,
    );
  }
  return tf.sub(asFloat(predictions), asFloat(y));
}

/** The mean of the squared errors, over all rows and outputs. */
export function mse(model: unknown, batch: unknown, context: Partial<LossContext> = {}): Tensor {
  return tf.tidy(() => tf.mean(tf.square(residuals(model, batch, context))));
}
