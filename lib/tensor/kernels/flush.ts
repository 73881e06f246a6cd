import type { Tensor } from '../tf.js';
import { defineKernel } from './own-kernel.js';
import { overrideGradient } from './registry.js';

export const FLUSH = 'FlushSubnormals';
const LEAST_NORMAL = 2 ** -126;

const kernel = defineKernel(FLUSH, ({ x }) => ({
  ...x,
  values: Float32Array.from(x.values).map((value) => (Math.abs(value) < LEAST_NORMAL ? 0 : value)),
}));

overrideGradient({ kernelName: FLUSH, gradFunc: (dy) => ({ x: () => dy as Tensor }) });

/**
 * `x`, flushed to 0 below 2⁻¹²⁶. A moment whose gradient has vanished would otherwise decay to a subnormal number and, by
 * rounding, stay there. Many processors take a hundred times as long with subnormal numbers.
 */
export function flushSubnormals(x: Tensor): Tensor {
  return kernel({ x });
}
