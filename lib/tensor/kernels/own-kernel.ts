import type { HostArray } from '../../array/host-array.js';
import { wrapArray } from '../../array/tensors.js';
import { engine, type KernelAttributes, type KernelInputs, runKernel } from '../engine.js';
import { type Tensor, tf } from '../tf.js';

/** Adds a kernel that TensorFlow.js lacks, and returns the function that runs it. The kernel works on any backend. */
export function defineKernel(
  kernelName: string,
  compute: (inputs: Record<string, HostArray>, attrs: KernelAttributes) => HostArray,
): (inputs: KernelInputs, attrs?: KernelAttributes) => Tensor {
  const read = ({ shape, dtype, dataId }: Tensor): HostArray =>
    ({ shape, dtype, values: engine.readSync(dataId) }) as HostArray;
  const kernelFunc: tf.KernelFunc = ({ inputs, attrs = {} }) => {
    const arrays = Object.entries(inputs as KernelInputs).map(([name, tensor]) => [name, read(tensor)] as const);
    return wrapArray(compute(Object.fromEntries(arrays), attrs));
  };
  const registerOn = (backendName: string): void => {
    if (!tf.getKernel(kernelName, backendName)) tf.registerKernel({ kernelName, backendName, kernelFunc });
  };
  // The tracer takes its list of kernels from the CPU backend.
  registerOn('cpu');
  return (inputs, attrs) => {
    registerOn(engine.backendName);
    return runKernel(kernelName, inputs, attrs);
  };
}
