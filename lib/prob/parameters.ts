/** The parameters of distributions and bijectors: their conversion, their checks and their shapes. */
import { checkFinite, isTensorLike, type TensorLike, toHostArray } from '../array/arrays.js';
import { type Shape, shapeMismatch, showShape } from '../array/shape.js';
import { isTensor, wrapArray } from '../array/tensors.js';
import { optionError } from '../base/checks.js';
import { is } from '../base/options.js';
import { quoteAll } from '../base/text.js';
import { type Parameter, Wrapper } from '../nn/wrappers/wrapper.js';
import { errorUnless } from '../tensor/kernels/assertions.js';
import { asFloat } from '../tensor/ops.js';
import { type Tensor, tf } from '../tensor/tf.js';

/** With a wrapper, `fit` can keep the parameter positive or leave it fixed. */
export type ParameterLike = TensorLike | Wrapper;

export const parameterOption = is.satisfying<ParameterLike>(
  'a number, an array, a tensor or a wrapper',
  (value) => value instanceof Wrapper || isTensorLike(value),
);

/** Converts the option `name` to a float32 parameter. Plain numbers must be finite, except that logits may be infinite. */
export function asParameter(owner: string, name: string, value: ParameterLike): Parameter;
export function asParameter(owner: string, name: string, value?: ParameterLike): Parameter | null;
export function asParameter(owner: string, name: string, value?: ParameterLike): Parameter | null {
  if (value === undefined) return null;
  const where = `${owner}: ${name}`;
  if (value instanceof Wrapper) return value;
  if (isTensor(value)) return asFloat(value);
  const array = toHostArray(value, where);
  const isAllowed = (each: number): boolean => name === 'logits' && Math.abs(each) === Infinity;
  checkFinite({ ...array, values: array.values.map((each) => (isAllowed(each) ? 0 : each)) }, where);
  return asFloat(wrapArray(array));
}

export function checkExactlyOne<T>(owner: string, options: T, names: readonly (keyof T & string)[]): void {
  if (names.filter((name) => options[name] !== undefined).length !== 1)
    throw optionError(`${owner} takes exactly one of ${quoteAll(names)}.`);
}

/** Returns `x`, and throws, in compiled code too, if `isWrong` holds anywhere. NaN passes, so that `fit` can report divergence. */
export function errorIf(x: Parameter, isWrong: (x: Tensor) => Tensor, message: string): Tensor {
  return errorUnless(x as Tensor, tf.logicalNot(isWrong(x as Tensor)), 'INVALID_OPTION', message);
}

export const isNoProbability = (p: Tensor): Tensor => p.less(0).logicalOr(p.greater(1));

export function positive(owner: string, name: string, x: Parameter): Tensor {
  const message = `${owner}: ${name} must be above 0. To keep it so in training, wrap it in nn.Positive.`;
  return errorIf(x, (each) => each.lessEqual(0), message);
}

export function broadcastShape(owner: string, ...shapes: Shape[]): number[] {
  try {
    return shapes.reduce<number[]>((all, shape) => tf.backend_util.assertAndGetBroadcastShape(all, [...shape]), []);
  } catch {
    throw shapeMismatch(`${owner}: the shapes ${shapes.map(showShape).join(' and ')} do not broadcast.`);
  }
}

/** Whether `shape` broadcasts to `target` and adds nothing to it. */
export const broadcastsTo = (shape: Shape, target: Shape): boolean =>
  shape.length <= target.length && shape.every((length, axis) => [1, target.at(axis - shape.length)].includes(length));

export function sumLast(x: Tensor, count: number): Tensor {
  return count === 0 ? x : x.sum(x.shape.map((_, axis) => axis).slice(-count));
}
