/** How the built-in losses read a batch, and average over it. */
import { isNestedArray, isTensorLike, toTensor } from '../../array/arrays.js';
import { sameShape, shapeMismatch, showShape, sizeOf } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { isPlainObject } from '../../base/checks.js';
import { invalidModel, SurrofitError } from '../../base/errors.js';
import { type Declarations, readOptions, type SettingsOf } from '../../base/options.js';
import { describe, quoteAll } from '../../base/text.js';
import type { CallContext, Module } from '../../nn/module.js';
import { errorUnless } from '../../tensor/kernels/assertions.js';
import { asFloat, moveAxis } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { flattenTree, unflattenTree } from '../../tree/flatten.js';
import { spreadPrefix } from '../../tree/match.js';
import type { LossContext } from './loss.js';
import { callByMember, meanOf } from './members.js';

/** A loss that also works outside `fit`, with no context. It is generic, so it does not constrain other terms of a sum. */
export type BuiltInLoss = <Model, Batch>(model: Model, batch: Batch, context?: Partial<LossContext>) => Tensor;

/** `readOptions` for a function that makes a loss. If that function is mistaken for the loss itself, its options are a model. */
export function readLossOptions<D extends Declarations>(
  path: string,
  declarations: D,
  options: unknown,
): SettingsOf<D> {
  const name = path.split('.')[1];
  const areOptions = isPlainObject(options) && Object.keys(options).every((key) => key in declarations);
  return readOptions(areOptions ? name : `${name}, which makes a loss and is used as ${path}()`, declarations, options);
}

export type BatchParts = Partial<Record<'x' | 'y' | 'gradient' | 'weights', unknown>>;

/** The parts of `batch` as tensors, with the batch axis first as modules expect. A tuple lists them in the order of `names`. */
export function readBatch(
  batch: unknown,
  { batchAxis = 0 }: Partial<LossContext>,
  names: readonly (keyof BatchParts)[],
  optional: readonly (keyof BatchParts)[],
): BatchParts {
  const ownKeys = isPlainObject(batch) ? Object.keys(batch) : [];
  const keys = Array.isArray(batch) ? batch.map((_, index) => names[index]) : ownKeys;
  const needed = names.filter((name) => !optional.includes(name));
  if (!keys.every((key) => names.includes(key as keyof BatchParts)) || !needed.every((name) => keys.includes(name))) {
    const given = isPlainObject(batch) ? `has the keys ${quoteAll(keys)}` : `is ${describe(batch)}`;
    throw new SurrofitError(
      'INVALID_DATA',
      `This loss takes { ${needed.join(', ')} }, and optionally ${optional.join(' and ')}, but the data ${given}. Pass a loss of your own for other data.`,
    );
  }
  const [leaves, structure] = flattenTree(batch, { isLeaf: (value, path) => path.length > 0 && isNestedArray(value) });
  const axes = spreadPrefix(batchAxis, structure, 'batchAxis does not fit the batch') as (number | null)[];
  const tensors = leaves.map((leaf, index) => {
    if (!isTensorLike(leaf)) return leaf;
    const tensor = toTensor(leaf, 'The batch');
    const axis = axes[index];
    return axis ? moveAxis(tensor, (axis + tensor.rank) % tensor.rank, 0) : tensor;
  });
  const values = Object.values(unflattenTree(structure, tensors) as object) as unknown[];
  return Object.fromEntries(keys.map((key, index) => [key, values[index]]));
}

export function asModule(model: unknown): Module {
  if (typeof (model as Partial<Module> | null)?.call === 'function' && typeof model !== 'function')
    return model as Module;
  throw invalidModel(
    `The built-in losses need a model with a call method, but it is ${describe(model)}. Extend nn.Module, or pass a loss of your own.`,
  );
}

export const callContext = ({ key, training }: Partial<LossContext>): CallContext => ({ key, training });

/** The predictions and the targets as floats, after checking that their shapes are equal. */
export function paired(predictions: unknown, targets: unknown, name = 'predictions'): [Tensor, Tensor] {
  if (!isTensor(predictions) || !isTensor(targets)) {
    throw shapeMismatch(
      `This loss compares two tensors, but the ${name} are ${describe(predictions)} and the targets ${describe(targets)}.`,
    );
  }
  if (sameShape(predictions.shape, targets.shape)) return [asFloat(predictions), asFloat(targets)];
  const hint =
    sizeOf(predictions.shape) === targets.size
      ? ' Targets of shape [rows] need outSize: "scalar", and targets of shape [rows, 1] need outSize: 1.'
      : '';
  throw shapeMismatch(
    `The ${name} have shape ${showShape(predictions.shape)}, but the targets have shape ${showShape(targets.shape)}.${hint}`,
  );
}

/** The mean of `terms`, in which each row counts in proportion to its weight. */
export function weightedMean(terms: Tensor, weights: unknown, { training }: Partial<LossContext>): Tensor {
  if (weights === undefined || weights === null) return tf.mean(terms);
  if (!isTensor(weights) || !sameShape(weights.shape, terms.shape.slice(0, 1))) {
    throw shapeMismatch(
      `weights must have one value for each row, shape ${showShape(terms.shape.slice(0, 1))}, but is ${describe(weights)}.`,
    );
  }
  // A batch may happen to hold only rows of weight 0, but the whole data may not.
  const hasWeight = training === false ? tf.greater(tf.max(weights), 0) : true;
  const isValid = tf.logicalAnd(tf.greaterEqual(weights, 0), hasWeight);
  const checked = errorUnless(asFloat(weights), isValid, 'INVALID_DATA', 'weights must not be negative, nor all 0.');
  const shares = tf.div(checked, tf.maximum(tf.sum(checked), 1e-37));
  return tf.sum(tf.mul(tf.mean(tf.reshape(terms, [weights.size, -1]), 1), shares));
}

type Terms = (output: unknown, y: unknown, context: Partial<LossContext>) => Tensor;

/** The loss for data `{ x, y, weights }` that averages the `terms` of the model's output and `y`, also over any members. */
export function supervised(terms: Terms): BuiltInLoss {
  return (model, batch, context = {}) =>
    tf.tidy(() => {
      const module = asModule(model);
      const { x, y, weights } = readBatch(batch, context, ['x', 'y', 'weights'], ['weights']);
      const outputs = callByMember(module, x, callContext(context), y);
      return meanOf(outputs.map((output) => weightedMean(terms(output, y, context), weights, context)));
    });
}
