import type { TensorLike } from '../array/arrays.js';
import type { Shape } from '../array/shape.js';
import { checkInteger } from '../base/checks.js';
import { SurrofitError } from '../base/errors.js';
import { is, type OptionsOf } from '../base/options.js';
import { features, type Size, toFloats } from '../nn/inputs.js';
import { errorUnless } from '../tensor/kernels/assertions.js';
import { asFloat, broadcastTo, positions } from '../tensor/ops.js';
import { type Tensor, tf } from '../tensor/tf.js';

export const CONDITION_OPTIONS = {
  /** For a conditional model: the values, or the index of the class, to condition on. */
  condition: is.checkedLater<TensorLike>(),
};

export type ConditionOptions = OptionsOf<typeof CONDITION_OPTIONS>;

/** The kind of condition that a model takes: real values, or the index of a class. */
export interface Conditioning {
  readonly conditionSize: Size | null;
  readonly classes?: number | null;
}

/** The condition as `[..., size]`, with a class one-hot encoded, or `undefined` for an unconditional model. */
export function conditionOf(
  owner: string,
  { conditionSize, classes }: Conditioning,
  given: TensorLike | undefined,
): Tensor | undefined {
  const isConditional = (conditionSize ?? classes ?? null) !== null;
  if (isConditional !== (given !== undefined))
    throw new SurrofitError(
      'INVALID_DATA',
      `This ${owner} ${isConditional ? 'needs a' : 'takes no'} condition, which in data is x beside y.`,
    );
  if (given === undefined) return undefined;
  if (conditionSize !== null) return features(given, conditionSize, 'The condition', 'conditionSize');
  const isHot = toFloats(given, 'The condition')
    .expandDims(-1)
    .equal(positions([checkInteger('classes', classes, 1)]));
  const message = `${owner}: the condition must be a whole number below ${classes}.`;
  return errorUnless(asFloat(isHot), isHot.any(-1), 'INVALID_DATA', message);
}

export const withBatch = (x: Tensor, batch: Shape): Tensor => broadcastTo(x, [...batch, x.shape.at(-1)!]);

/** Concatenates `x` and `condition` along the last axis, with their other axes broadcast to `batch`. */
export const joined = (x: Tensor, condition: Tensor | undefined, batch: Shape): Tensor =>
  condition ? tf.concat([withBatch(x, batch), withBatch(condition, batch)], -1) : x;
