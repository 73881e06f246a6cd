import { showShape, sizeOf } from '../../array/shape.js';
import { type Carry, shiftWord } from '../../graph/carry.js';
import { type Arena, planArena } from '../../graph/arena.js';
import { BYTE_PACKING } from '../../graph/block.js';
import { withPanels } from '../../graph/panels.js';
import { fuse, type Step } from '../../graph/fuse.js';
import { type HostCall, type Layout, layoutOf, type Node } from '../../graph/node.js';
import type { Phase } from '../../graph/parallel/phases.js';
import { isSelfContained } from '../../graph/parallel/division.js';
import { backgroundCode, helperFunction, phaseCode } from '../threads/protocol.js';
import { FunctionWriter } from './function.js';
import { importIndex } from './imports.js';
import { gatherKernel, scatterKernel, shuffleKernel } from '../kernels/index-kernels.js';
import { type Code, control, i32 } from './instructions.js';
import type { Kernel } from '../kernels/kernel.js';
import { loopFunction } from '../kernels/loop-kernel.js';
import { concatKernels, mapKernel } from '../kernels/map-kernels.js';
import { matMulKernels } from '../kernels/matmul-kernel.js';
import { ModuleWriter } from './module.js';
import { reduceKernel } from '../kernels/reduce-kernel.js';

export interface PlacedHostCall extends HostCall {
  guard?: boolean;
  inputAddresses: number[];
  outputAddress: number;
}

function kernelsOf(step: Step): Kernel[] {
  const node = step.nodes.at(-1)!;
  switch (node.op) {
    case 'reduce':
      return [reduceKernel(step, node)];
    case 'matmul':
      return matMulKernels(step);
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

/** Such as `add mul [32, 16]`. */
function labelOf({ nodes }: Step): string {
  const parts = nodes.map((node) => {
    if (node.op === 'map') return node.fn;
    return node.op === 'matmul' || node.op === 'reduce' ? `${node.op}${showShape(node.inputs[0].shape)}` : node.op;
  });
  return `${[...new Set(parts)].join(' ')} ${showShape(nodes.at(-1)!.shape)}`;
}

const FLOAT_ONE = 0x3f800000;

export interface Emitted {
  code: Uint8Array;
  /** The size of the memory, in which the bodies of loops follow `arena`. If it is shared, the lanes' words come next. */
  bytes: number;
  hostCalls: PlacedHostCall[];
}

/** The module whose `run` performs `phases` in `arena`. If its memory `isShared`, threads may join in through `help`.
 * If one of them could do all of it, `start` and `finish` are a run in two halves. */
export function emit(phases: readonly Phase[], arena: Arena, carry: Carry, isShared: boolean): Emitted {
  const module = new ModuleWriter();
  const hostCalls: PlacedHostCall[] = [];
  let bytes = arena.end;

  function locate(address: number): Code {
    const word = shiftWord(carry, address);
    return word === undefined ? i32.const(address) : i32.add(i32.const(address), i32.load(0, i32.const(word)));
  }

  function hostCall(node: Extract<Node, { op: 'host' }>, outputAddress: number, inputAddresses: number[]): Code {
    const number = hostCalls.push({ ...node.call, guard: node.guard, inputAddresses, outputAddress }) - 1;
    const call = control.call(importIndex('hostCall'), i32.const(number));
    if (!node.guard) return call;
    const fails = i32.isZero(i32.load(0, locate(inputAddresses[0])));
    return [control.when(fails, call), i32.store(0, locate(outputAddress), i32.const(FLOAT_ONE))];
  }

  function loopCall(node: Extract<Node, { op: 'loop' }>, result: number, inputs: number[]): Code {
    const { body } = node;
    const steps = fuse(body.nodes, body.outputs).map(withPanels);
    const inner = planArena(body, [[steps]], BYTE_PACKING, bytes, inputs.slice(node.carried + node.scanned));
    bytes = inner.end;
    const bodyOutputs = body.outputs.map((output) => inner.addresses.get(output)!);
    const places = {
      inputs: inputs.map(locate),
      result: locate(result),
      bodyInputs: inner.inputAddresses,
      bodyOutputs,
    };
    return control.call(module.add(loopFunction(module, node, taskOf(steps, inner), places), 'loop'));
  }

  function taskOf(steps: readonly Step[], { addresses }: Arena): number {
    const addressOf = ({ base, offset }: Layout): number => addresses.get(base)! + 4 * offset;
    const task = new FunctionWriter(0);
    for (const step of steps) {
      const node = step.nodes.at(-1)!;
      if (sizeOf(node.shape) === 0) continue;
      if (node.op === 'host' || node.op === 'loop') {
        const [output, ...inputs] = [node, ...node.inputs].map(layoutOf).map(addressOf);
        task.emit(node.op === 'host' ? hostCall(node, output, inputs) : loopCall(node, output, inputs));
      } else {
        task.emit(
          kernelsOf(step).map(({ code, operands }) =>
            control.call(module.add(code, labelOf(step)), operands.map(addressOf).map(locate)),
          ),
        );
      }
    }
    return module.add(task, 'task');
  }

  const tasks = phases.map((phase) => phase.map((steps) => taskOf(steps, arena)));
  const define = (name: string, body: Code): number => {
    const w = new FunctionWriter(0);
    w.emit(body);
    return module.add(w, name);
  };
  const entries: Record<string, number> = {
    run: define(
      'run',
      tasks.map((phase) => phaseCode(phase, bytes)),
    ),
  };
  const helped = tasks.flatMap((phase) => phase.slice(1));
  if (isShared && phases.flat(2).every(({ nodes }) => nodes.every(isSelfContained))) {
    const whole = define(
      'whole',
      tasks.flat().map((task) => control.call(task)),
    );
    for (const [name, body] of Object.entries(backgroundCode(whole, bytes))) entries[name] = define(name, body);
    helped.push(whole);
  }
  if (isShared) entries.help = module.add(helperFunction([...new Set(helped)]), 'help');
  return { code: module.finish(entries, isShared), bytes, hostCalls };
}
