import { type ErrorCode, SurrofitError } from '../base/errors.js';
import { copyArray } from './host-array.js';
import { defineKernel } from './own-kernel.js';
import { type Tensor, tf } from './tf.js';

export const INSIST = 'Insist';

const oneOrError = defineKernel(INSIST, ({ holds }, { code, message }) => {
  if (!holds.values[0]) throw new SurrofitError(code as ErrorCode, message as string);
  return copyArray({ shape: [], dtype: 'float32' }, [1]);
});

/** `x`, once all of `condition` is true. If it is not, this raises an error, in compiled code as well. */
export function insist(x: Tensor, condition: Tensor, code: ErrorCode, message: string): Tensor {
  // As a factor of 1, so that the check is made wherever the result is needed.
  return tf.mul(x, oneOrError({ holds: tf.all(condition) }, { code, message }));
}
