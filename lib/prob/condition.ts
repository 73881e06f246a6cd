import { SurrofitError } from '../base/errors.js';
import { checkInteger } from '../base/checks.js';
import { features, type Size } from '../nn/inputs.js';
import type { TensorLike } from '../array/arrays.js';
import { insist } from '../tensor/kernels/assertions.js';
import { asFloat, broadcastTo, positions } from '../tensor/ops.js';
import type { Shape } from '../array/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { valuesOf } from './parameters.js';

/** What a conditional model is given: values, or the number of a class. */
export interface Conditioning {
  readonly conditionSize: Size | null;
  readonly classes?: number | null;
}

/** As `[..., size]`, with a class one-hot, or nothing for a model that has none. */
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
  const isHot = valuesOf('The condition', given)
    .expandDims(-1)
    .equal(positions([checkInteger('classes', classes, 1)]));
  return insist(
    asFloat(isHot),
    isHot.any(-1),
    'INVALID_DATA',
    `${owner}: the condition must be a whole number below ${classes}.`,
  );
}

export const withBatch = (x: Tensor, batch: Shape): Tensor => broadcastTo(x, [...batch, x.shape.at(-1)!]);

/** Side by side along the last axis, with the others broadcast to `batch`. */
export const joined = (x: Tensor, condition: Tensor | undefined, batch: Shape): Tensor =>
  condition ? tf.concat([withBatch(x, batch), withBatch(condition, batch)], -1) : x;
