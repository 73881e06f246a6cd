import type { HostArray } from '../array/host-array.js';
import { readTensor, wrapArray } from '../array/tensors.js';
import {
  discardingTensors,
  engine,
  type KernelAttributes,
  type KernelInputs,
  offTape,
  onBackend,
} from '../tensor/engine.js';

/** Runs one kernel on the CPU backend. A kernel with several outputs gives an array. */
export function runOnHost(
  kernel: string,
  inputs: [name: string, HostArray][],
  attrs: KernelAttributes,
): HostArray | HostArray[] {
  const run = (): HostArray | HostArray[] => {
    const named: KernelInputs = Object.fromEntries(inputs.map(([name, array]) => [name, wrapArray(array)]));
    const tensors = '0' in named ? (Object.values(named) as unknown as KernelInputs) : named;
    const result = engine.runKernel(kernel, tensors, attrs);
    const where = `The result of ${kernel}`;
    return Array.isArray(result) ? result.map((tensor) => readTensor(tensor, where)) : readTensor(result, where);
  };
  return onBackend('cpu', () => offTape(() => discardingTensors(run)));
}
