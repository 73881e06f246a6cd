/** Turns the steps of a program into procedures of the IR. */
import { showShape, sizeOf } from '../array/shape.js';
import { type Arena, planArena } from '../graph/arena.js';
import { BYTE_PACKING } from '../graph/block.js';
import { type Carry, shiftAddress } from '../graph/carry.js';
import { elementBytes } from '../graph/elements.js';
import { fuse, type Step } from '../graph/fuse.js';
import { type HostCall, type Layout, layoutOf, type Node, operationKey } from '../graph/node.js';
import type { Phase } from '../graph/parallel/phases.js';
import { Builder } from './ir/builder.js';
import { add, eq, loadScalar, type Procedure, toValue, type Value } from './ir/ir.js';
import { gatherKernel, scatterKernel, shuffleKernel } from './kernels/index-kernels.js';
import { loopProcedure } from './kernels/loop-kernel.js';
import type { Kernel } from './kernels/loops.js';
import { concatKernels, mapKernel } from './kernels/map-kernels.js';
import { matMulKernels } from './kernels/matmul-kernel.js';
import { withPanels } from './kernels/panels.js';
import { reduceKernel } from './kernels/reduce-kernel.js';
import type { Target } from './target.js';

export interface PlacedHostCall extends HostCall {
  guard?: boolean;
  inputAddresses: number[];
  outputAddress: number;
}

function kernelsOf(target: Target, step: Step): Kernel[] {
  const node = step.nodes.at(-1)!;
  switch (node.op) {
    case 'reduce':
      return [reduceKernel(target, step, node)];
    case 'matmul':
      return matMulKernels(target, step);
    case 'concat':
      return concatKernels(target, node);
    case 'gather':
      return [gatherKernel(target, node)];
    case 'scatter':
      return [scatterKernel(target, node)];
    case 'shuffle':
      return [shuffleKernel(target, node)];
    default:
      return [mapKernel(target, step)];
  }
}

/** Such as `add mul [32, 16]`. */
function labelOf({ nodes }: Step): string {
  const parts = nodes.map((node) => {
    if (node.op === 'map') return node.fn;
    return node.op === 'matmul' || node.op === 'reduce' ? `${node.op}${showShape(node.inputs[0].shape)}` : node.op;
  });
  return `${[...new Set(parts)].join(' ')} ${showShape(nodes.at(-1)!.shape)}`;
}

/** Equal for steps that compute the same from arrays that are laid out alike, wherever those arrays are. */
function structureOf({ reads, nodes, writes }: Step): string {
  const all = [...reads, ...nodes];
  const numbers = (some: readonly Node[]): string => some.map((node) => all.indexOf(node)).join();
  const operands = reads.map((read) => `${read.dtype} ${read.shape.join()} ${layoutOf(read).strides.join()}`);
  const operations = nodes.map((node) => `${operationKey(node)} (${numbers(node.inputs)})`);
  return [...operands, ...operations, numbers(writes)].join(';');
}

export interface Emitted {
  /** For each phase, the procedure of each shard. */
  tasks: Procedure[][];
  /** The end of the memory, in which the bodies of loops follow the arena. */
  bytes: number;
  hostCalls: PlacedHostCall[];
}

export function emit(target: Target, phases: readonly Phase[], arena: Arena, carry: Carry): Emitted {
  const hostCalls: PlacedHostCall[] = [];
  const generated = new Map<string, Builder>();
  let bytes = arena.end;

  /** Layers, shards and parameters of one shape repeat their fused kernels, which are most of the work of compiling. */
  function cachedKernelsOf(step: Step): Kernel[] {
    if (step.nodes[0].op !== 'map' && step.nodes[0].op !== 'reduce') return kernelsOf(target, step);
    const key = structureOf(step);
    if (!generated.has(key)) generated.set(key, kernelsOf(target, step)[0].ir);
    return [{ ir: generated.get(key)!, operands: [...step.reads, ...step.writes].map(layoutOf) }];
  }

  /** Where what was planned for `address` is in this run. */
  function locate(address: number): Value {
    const shift = shiftAddress(carry, address);
    return shift === undefined ? toValue(address) : add(address, loadScalar(shift));
  }

  function callHost(ir: Builder, node: Node & { op: 'host' }, outputAddress: number, inputAddresses: number[]): void {
    const number = hostCalls.push({ ...node.call, guard: node.guard, inputAddresses, outputAddress }) - 1;
    if (!node.guard) return ir.call('hostCall', number);
    ir.when(eq(loadScalar(locate(inputAddresses[0])), 0), () => ir.call('hostCall', number));
    ir.store({ address: locate(outputAddress), dtype: node.dtype }, 0, 1, 1, ir.constant(1, node.dtype));
  }

  function loopOf(node: Node & { op: 'loop' }, result: number, inputs: number[]): Procedure {
    const { body } = node;
    const steps = fuse(body.nodes, body.outputs).map((step) => withPanels(target, step));
    const inner = planArena(body, [[steps]], BYTE_PACKING, bytes, inputs.slice(node.carried + node.scanned));
    bytes = inner.end;
    return loopProcedure(target, node, taskOf(steps, inner), {
      inputs: inputs.map(locate),
      result: locate(result),
      bodyInputs: inner.inputAddresses.map((address) => toValue(address)),
      bodyOutputs: body.outputs.map((output) => toValue(inner.addresses.get(output)!)),
    });
  }

  function taskOf(steps: readonly Step[], { addresses }: Arena): Procedure {
    const addressOf = ({ base, offset }: Layout): number => addresses.get(base)! + offset * elementBytes(base.dtype);
    const task = new Builder(target, 'task');
    for (const step of steps) {
      const node = step.nodes.at(-1)!;
      if (sizeOf(node.shape) === 0) continue;
      if (node.op === 'host' || node.op === 'loop') {
        const [output, ...inputs] = [node, ...node.inputs].map(layoutOf).map(addressOf);
        if (node.op === 'host') callHost(task, node, output, inputs);
        else task.call(loopOf(node, output, inputs));
        continue;
      }
      for (const { ir, operands } of cachedKernelsOf(step)) {
        ir.label = labelOf(step);
        task.call(ir, ...operands.map(addressOf).map(locate));
      }
    }
    return task;
  }

  const tasks = phases.map((phase) => phase.map((steps) => taskOf(steps, arena)));
  return { tasks, bytes, hostCalls };
}
