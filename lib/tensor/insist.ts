import { type ErrorCode, SurrofitError } from '../base/errors.js';
import { engine, runKernel } from './engine.js';
import { type Tensor, tf } from './tf.js';

export const INSIST = 'Insist';

function registerOn(backendName: string): void {
  const kernelFunc: tf.KernelFunc = ({ inputs, attrs = {} }) => {
    if (!engine.readSync(inputs.holds!.dataId)[0])
      throw new SurrofitError(attrs.code as ErrorCode, attrs.message as string);
    return tf.scalar(1);
  };
  tf.registerKernel({ kernelName: INSIST, backendName, kernelFunc });
}

registerOn('cpu');

/** `x`, once all of `condition` is true. If it is not, this raises an error, in compiled code as well. */
export function insist(x: Tensor, condition: Tensor, code: ErrorCode, message: string): Tensor {
  if (!tf.getKernel(INSIST, engine.backendName)) registerOn(engine.backendName);
  // As a factor of 1, so that the check is made wherever the result is needed.
  return tf.mul(x, runKernel(INSIST, { holds: tf.all(condition) }, { code, message }));
}
