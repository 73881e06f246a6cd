/** Sequences `[..., steps, size]` of which some steps are padding. */
import { SurrofitError } from '../../base/errors.js';
import { checkOptions, isPlainObject } from '../../base/checks.js';
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { keepWhere } from '../../tensor/ops.js';
import { sameShape, type Shape, showShape } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { features } from '../inputs.js';

export interface Masked {
  x: TensorLike;
  /** `[..., steps]`: true or 1 for a real step, and 0 for padding. */
  mask?: TensorLike;
}

/** A bare sequence as `{ x }`. */
export function partsIn<Input extends Masked>(
  owner: string,
  input: TensorLike | Input,
  more: (keyof Input & string)[],
): Input {
  if (!isPlainObject(input)) return { x: input } as Input;
  checkOptions(`The input of ${owner}`, input as Input, ['x', 'mask', ...more]);
  return input as Input;
}

export function sequenceOf(owner: string, x: TensorLike, size: number): Tensor {
  const input = features(x, size);
  if (input.shape.at(-2)) return input;
  throw new SurrofitError(
    'SHAPE_MISMATCH',
    `This ${owner} takes [..., steps, ${size}], but the input has shape ${showShape(input.shape)}.`,
  );
}

/** As booleans. */
export function maskOf(where: string, given: TensorLike, ...shapes: Shape[]): Tensor {
  const mask = toTensor(given, where);
  if (shapes.some((shape) => sameShape(mask.shape, shape))) return mask.cast('bool');
  throw new SurrofitError(
    'SHAPE_MISMATCH',
    `${where} must have the shape ${shapes.map(showShape).join(' or ')}, but has ${showShape(mask.shape)}.`,
  );
}

/** As booleans that broadcast to `x`, whose first axes it has. */
export function maskFor(x: Tensor, given: TensorLike): Tensor {
  const { rank } = toTensor(given, 'The mask');
  return maskOf('The mask', given, x.shape.slice(0, rank)).reshape(x.shape.map((size, at) => (at < rank ? size : 1)));
}

export const withoutPadding = (x: Tensor, mask: TensorLike): Tensor => keepWhere(maskFor(x, mask), x);

/** `x` with zeros for padding that is NaN or infinite, which would spoil the gradients of the real steps. */
export const withFinitePadding = (x: Tensor, mask: TensorLike | undefined): Tensor =>
  mask === undefined ? x : keepWhere(maskFor(x, mask).logicalOr(tf.isFinite(x)), x);
