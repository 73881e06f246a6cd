import { sizeOf } from '../../tensor/shape.js';
import type { Arena } from '../graph/arena.js';
import type { Step } from '../graph/fuse.js';
import { type HostCall, type Layout, layoutOf } from '../graph/node.js';
import { FunctionWriter } from './function.js';
import { importIndex } from './imports.js';
import { gatherKernel, scatterKernel, shuffleKernel } from './index-kernels.js';
import { control, i32 } from './instructions.js';
import type { Kernel } from './kernel.js';
import { concatKernels, mapKernel, reduceKernel } from './map-kernels.js';
import { matMulKernel } from './matmul-kernel.js';
import { ModuleWriter } from './module.js';

export interface PlacedHostCall extends HostCall {
  inputAddresses: number[];
  outputAddress: number;
}

function kernelsOf(step: Step): Kernel[] {
  const node = step.nodes.at(-1)!;
  switch (node.op) {
    case 'reduce':
      return [reduceKernel(step, node)];
    case 'matmul':
      return [matMulKernel(node)];
    case 'concat':
      return concatKernels(node);
    case 'gather':
      return [gatherKernel(node)];
    case 'scatter':
      return [scatterKernel(node)];
    case 'shuffle':
      return [shuffleKernel(node)];
    default:
      return [mapKernel(step)];
  }
}

/** The module whose `run` performs `steps` in `arena`, and the host calls that it makes by number. */
export function emit(steps: readonly Step[], { addresses }: Arena): { bytes: Uint8Array; hostCalls: PlacedHostCall[] } {
  const addressOf = ({ base, offset }: Layout): number => addresses.get(base)! + 4 * offset;
  const module = new ModuleWriter();
  const run = new FunctionWriter(0);
  const hostCalls: PlacedHostCall[] = [];
  for (const step of steps) {
    const node = step.nodes.at(-1)!;
    if (sizeOf(node.shape) === 0) continue;
    if (node.op === 'host') {
      run.emit(control.call(importIndex('hostCall'), i32.const(hostCalls.length)));
      hostCalls.push({
        ...node.call,
        inputAddresses: node.inputs.map(layoutOf).map(addressOf),
        outputAddress: addresses.get(node)!,
      });
      continue;
    }
    for (const { code, operands } of kernelsOf(step)) {
      run.emit(control.call(module.add(code), operands.map(addressOf).map(i32.const)));
    }
  }
  return { bytes: module.finish(module.add(run)), hostCalls };
}
