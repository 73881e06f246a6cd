import { isNestedArray, isTensorLike, type TensorLike, toTensor } from '../array/arrays.js';
import { shapeMismatch, showShape } from '../array/shape.js';
import { isPlainObject } from '../base/checks.js';
import { SurrofitError } from '../base/errors.js';
import { describe, quoteAll } from '../base/text.js';
import { asFloat } from '../tensor/ops.js';
import { type Tensor, tf } from '../tensor/tf.js';

/** The length of the last axis, or `'scalar'` for values that have no such axis. */
export type Size = number | 'scalar';

/** The number of values that `size` stands for. */
export const widthOf = (size: Size): number => (size === 'scalar' ? 1 : size);

/** Whether `x` is one array of numbers in any form, as opposed to a list of tensors or of other trees. */
export const isNumericInput = (x: unknown): x is TensorLike =>
  isTensorLike(x) && (!Array.isArray(x) || isNestedArray(x));

/** `x` as floats `[..., size]`, where a scalar gains an axis of length 1. */
export function features(x: unknown, size: Size, subject = 'The input', option = 'inSize'): Tensor {
  if (isPlainObject(x) && 'u' in x) {
    throw new SurrofitError(
      'INVALID_DATA',
      `${subject} is { x, u }, but this module takes one tensor. Give odeint a function (x, t, u) that joins them.`,
    );
  }
  const input = toFloats(x, subject);
  if (size === 'scalar') return tf.expandDims(input, -1);
  if (input.shape.at(-1) === size) return input;
  const hint = size === 1 ? ` For inputs with no feature axis, use ${option}: "scalar".` : '';
  throw shapeMismatch(
    `${subject} has shape ${showShape(input.shape)}, but a module with ${option} ${size} takes [..., ${size}].${hint}`,
  );
}

export function checkInputList(owner: string, inputs: unknown, count: number): asserts inputs is readonly unknown[] {
  if (Array.isArray(inputs) && inputs.length === count) return;
  throw shapeMismatch(`This ${owner} takes an array of ${count} inputs, but was given ${describe(inputs)}.`);
}

/** `x`, a tensor or an array of any form, as a float32 tensor. `subject` names it in errors. */
export const toFloats = (x: unknown, subject = 'The input'): Tensor => asFloat(toTensor(x, subject));

/** The parts of an input `{ x, u }`. */
export function stateAndInput(owner: string, input: unknown, needsBoth: boolean): { x: unknown; u?: unknown } {
  if (!isPlainObject(input) && !needsBoth) return { x: input };
  const keys = isPlainObject(input) ? Object.keys(input).sort() : [];
  if (keys.join() === 'u,x' || (keys.join() === 'x' && !needsBoth)) return input as { x: unknown };
  throw new SurrofitError(
    'INVALID_DATA',
    `${owner} takes { x, u }, but was given ${keys.length > 0 ? `the keys ${quoteAll(keys)}` : describe(input)}.`,
  );
}

/** Checks that `x` and `u`, which both have a feature axis, have the same batch axes. */
export function checkSameBatch(owner: string, x: Tensor, u: Tensor): void {
  const xBatch = showShape(x.shape.slice(0, -1));
  const uBatch = showShape(u.shape.slice(0, -1));
  if (xBatch !== uBatch) throw shapeMismatch(`${owner}: x has the batch axes ${xBatch}, but u has ${uBatch}.`);
}
