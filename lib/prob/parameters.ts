/** The parameters of distributions and bijectors: their conversion, their checks and their shapes. */
import { SurrofitError } from '../base/errors.js';
import { invalidOption } from '../base/checks.js';
import { quoteAll } from '../base/text.js';
import { type Parameter, Wrapper } from '../nn/wrappers/wrapper.js';
import { checkFinite, isTensorLike, type TensorLike, toHostArray, toTensor } from '../array/arrays.js';
import { isTensor, wrapArray } from '../array/tensors.js';
import { insist } from '../tensor/kernels/assertions.js';
import { asFloat } from '../tensor/ops.js';
import { type Shape, showShape } from '../array/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';

/** With a wrapper, `fit` can keep it positive or leave it alone. */
export type ParameterLike = TensorLike | Wrapper;

/** Logits alone may be infinite. */
export function parameter(owner: string, name: string, value: ParameterLike | undefined): Parameter {
  const where = `${owner}: ${name}`;
  if (value instanceof Wrapper) return value;
  if (isTensor(value)) return asFloat(value);
  if (!isTensorLike(value)) throw invalidOption(where, 'a number, an array, a tensor or a wrapper', value);
  const array = toHostArray(value, where);
  const isAllowed = (each: number): boolean => name === 'logits' && Math.abs(each) === Infinity;
  checkFinite({ ...array, values: array.values.map((each) => (isAllowed(each) ? 0 : each)) }, where);
  return asFloat(wrapArray(array));
}

/** The parameter that is given, and `null` for its alternatives. */
export function oneOf<Name extends string>(
  owner: string,
  options: Partial<Record<Name, ParameterLike>>,
  names: readonly Name[],
): (Parameter | null)[] {
  if (names.filter((name) => options[name] !== undefined).length !== 1)
    throw new SurrofitError('INVALID_OPTION', `${owner} takes exactly one of ${quoteAll(names)}.`);
  return names.map((name) => (options[name] === undefined ? null : parameter(owner, name, options[name])));
}

export const valuesOf = (where: string, x: TensorLike): Tensor => asFloat(toTensor(x, where));

/** `x`, if it is nowhere wrong. NaN is not, so that a fit which diverges is reported as that. */
export function unless(x: Parameter, isWrong: (x: Tensor) => Tensor, message: string): Tensor {
  return insist(x as Tensor, tf.logicalNot(isWrong(x as Tensor)), 'INVALID_OPTION', message);
}

export function positive(owner: string, name: string, x: Parameter): Tensor {
  const message = `${owner}: ${name} must be above 0. One that is trained stays so in nn.Positive.`;
  return unless(x, (each) => each.lessEqual(0), message);
}

export function broadcastShape(owner: string, ...shapes: Shape[]): number[] {
  try {
    return shapes.reduce<number[]>((all, shape) => tf.backend_util.assertAndGetBroadcastShape(all, [...shape]), []);
  } catch {
    throw new SurrofitError(
      'SHAPE_MISMATCH',
      `${owner}: the shapes ${shapes.map(showShape).join(' and ')} do not broadcast.`,
    );
  }
}

/** Whether `shape` broadcasts to `target` and adds nothing to it. */
export const fitsIn = (shape: Shape, target: Shape): boolean =>
  shape.length <= target.length && shape.every((length, axis) => [1, target.at(axis - shape.length)].includes(length));

export function sumLast(x: Tensor, count: number): Tensor {
  return count === 0 ? x : x.sum(x.shape.map((_, axis) => axis).slice(-count));
}
