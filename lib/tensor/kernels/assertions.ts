import { copyArray } from '../../array/host-array.js';
import { warnOfLoss } from '../../array/precision.js';
import { type ErrorCode, SurrofitError } from '../../base/errors.js';
import { type Tensor, tf } from '../tf.js';
import { defineKernel } from './own-kernel.js';

export const ASSERT = 'Assert';

/** The warnings that compiled code has raised since it was traced, and does not repeat at every run. */
const warned = new Set<string>();

const oneOrError = defineKernel(ASSERT, ({ holds }, attrs) => {
  const { code, message } = attrs as { code?: ErrorCode; message: string };
  if (!holds.values[0]) {
    if (code) throw new SurrofitError(code, message);
    if (!warned.has(message)) warnOfLoss(message);
    warned.add(message);
  }
  return copyArray({ shape: [], dtype: 'float32' }, [1]);
});

/** `x`, if every element of `condition` is true. Otherwise this raises an error, in compiled code as well. */
export function errorUnless(x: Tensor, condition: Tensor, code: ErrorCode, message: string): Tensor {
  // The check is a factor of 1, so that the compiler keeps it wherever the result is needed.
  return tf.mul(x, oneOrError({ holds: tf.all(condition) }, { code, message }));
}

/** `x`, with a warning of lost precision unless every element of `condition` is true, in compiled code as well. */
export function warnUnless(x: Tensor, condition: Tensor, message: string): Tensor {
  warned.delete(message);
  return tf.mul(x, oneOrError({ holds: tf.all(condition) }, { message }));
}

export function badIndex(index: number, length: number): never {
  throw new SurrofitError('INDEX_OUT_OF_RANGE', `gather: the index value ${index} is not in [0, ${length - 1}].`);
}
