/** Sequences `[..., steps, size]` of which some steps are padding. */
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { sameShape, type Shape, shapeMismatch, showShape } from '../../array/shape.js';
import { isPlainObject } from '../../base/checks.js';
import { givenOptions, is } from '../../base/options.js';
import { keepWhere } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { features } from '../inputs.js';

export interface Masked {
  x: TensorLike;
  /** `[..., steps]`: true or 1 for a real step, and 0 for padding. */
  mask?: TensorLike;
}

/** Refuses an input that has keys besides `x`, `mask` and `extraKeys`. The layers check the values. */
export function checkInputKeys(owner: string, input: object, extraKeys: readonly string[]): void {
  givenOptions(owner, Object.fromEntries(['x', 'mask', ...extraKeys].map((name) => [name, is.checkedLater()])), input);
}

/** The input of a layer as an object. A bare sequence becomes `{ x }`. */
export function sequenceParts<Input extends Masked>(
  owner: string,
  input: TensorLike | Input,
  extraKeys: (keyof Input & string)[],
): Input {
  if (!isPlainObject(input)) return { x: input } as Input;
  checkInputKeys(`The input of ${owner}`, input, extraKeys);
  return input as Input;
}

export function sequenceOf(owner: string, x: TensorLike, size: number): Tensor {
  const input = features(x, size);
  if (input.shape.at(-2)) return input;
  throw shapeMismatch(`This ${owner} takes [..., steps, ${size}], but the input has shape ${showShape(input.shape)}.`);
}

/** The mask as booleans. It must have one of the `shapes`. */
export function maskOf(where: string, given: TensorLike, ...shapes: Shape[]): Tensor {
  const mask = toTensor(given, where);
  if (shapes.some((shape) => sameShape(mask.shape, shape))) return mask.cast('bool');
  throw shapeMismatch(
    `${where} must have the shape ${shapes.map(showShape).join(' or ')}, but has ${showShape(mask.shape)}.`,
  );
}

/** A mask over the leading axes of `x`, as booleans that broadcast to `x`. */
export function maskFor(x: Tensor, given: TensorLike): Tensor {
  const { rank } = toTensor(given, 'The mask');
  return maskOf('The mask', given, x.shape.slice(0, rank)).reshape(x.shape.map((size, at) => (at < rank ? size : 1)));
}

export const withoutPadding = (x: Tensor, mask: TensorLike): Tensor => keepWhere(maskFor(x, mask), x);

/** `x` with zeros for padding that is NaN or infinite, which would spoil the gradients of the real steps. */
export const withFinitePadding = (x: Tensor, mask: TensorLike | undefined): Tensor =>
  mask === undefined ? x : keepWhere(maskFor(x, mask).logicalOr(tf.isFinite(x)), x);
