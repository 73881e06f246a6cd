import { sizeOf } from '../../tensor/shape.js';
import type { Arena } from '../graph/arena.js';
import type { Step } from '../graph/fuse.js';
import { type HostCall, type Layout, layoutOf } from '../graph/node.js';
import type { Phase } from '../threads/phases.js';
import { emitPhase, helperFunction } from '../threads/protocol.js';
import { FunctionWriter } from './function.js';
import { importIndex } from './imports.js';
import { gatherKernel, scatterKernel, shuffleKernel } from './index-kernels.js';
import { type Code, control, i32 } from './instructions.js';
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

/**
 * The module whose `run` performs `phases` in `arena`, and the host calls that it makes by number. If its memory
 * `isShared`, the lanes' words follow the arena, and other threads may join in through `help`.
 */
export function emit(
  phases: readonly Phase[],
  arena: Arena,
  isShared: boolean,
): { bytes: Uint8Array; hostCalls: PlacedHostCall[] } {
  const module = new ModuleWriter();
  const hostCalls: PlacedHostCall[] = [];
  const addressOf = ({ base, offset }: Layout): number => arena.addresses.get(base)! + 4 * offset;

  function callsOf(step: Step): Code {
    const node = step.nodes.at(-1)!;
    if (sizeOf(node.shape) === 0) return [];
    if (node.op !== 'host') {
      return kernelsOf(step).map(({ code, operands }) =>
        control.call(module.add(code), operands.map(addressOf).map(i32.const)),
      );
    }
    const [outputAddress, ...inputAddresses] = [node, ...node.inputs].map(layoutOf).map(addressOf);
    return control.call(
      importIndex('hostCall'),
      i32.const(hostCalls.push({ ...node.call, inputAddresses, outputAddress }) - 1),
    );
  }

  function taskOf(steps: readonly Step[]): number {
    const task = new FunctionWriter(0);
    task.emit(steps.map(callsOf));
    return module.add(task);
  }

  const tasks = phases.map((phase) => phase.map(taskOf));
  const run = new FunctionWriter(0);
  for (const phase of tasks) emitPhase(run, phase, arena.bytes);
  const entries: Record<string, number> = { run: module.add(run) };
  if (isShared) entries.help = module.add(helperFunction([...new Set(tasks.flatMap((phase) => phase.slice(1)))]));
  return { bytes: module.finish(entries, isShared), hostCalls };
}
