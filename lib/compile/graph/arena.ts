import type { ArrayType } from '../../tensor/host-array.js';
import { footprint } from '../block.js';
import type { Step } from './fuse.js';
import { layoutOf, type Node } from './node.js';

/** The memory of a program: its inputs from address 0, then its outputs, its constants, and reused scratch space. */
export interface Arena {
  addresses: Map<Node, number>;
  bytes: number;
}

/** Hands out the lowest range that is free. */
class Scratch {
  private readonly taken: { start: number; end: number }[] = [];
  peak: number;

  constructor(private readonly floor: number) {
    this.peak = floor;
  }

  take(bytes: number): number {
    let [start, index] = [this.floor, 0];
    while (index < this.taken.length && this.taken[index].start - start < bytes) start = this.taken[index++].end;
    this.taken.splice(index, 0, { start, end: start + bytes });
    this.peak = Math.max(this.peak, start + bytes);
    return start;
  }

  release(start: number): void {
    const index = this.taken.findIndex((range) => range.start === start);
    if (index >= 0) this.taken.splice(index, 1);
  }
}

export function planArena(
  inputs: readonly ArrayType[],
  outputs: readonly Node[],
  nodes: readonly Node[],
  steps: readonly Step[],
): Arena {
  const addresses = new Map<Node, number>();
  let next = 0;
  const inputAddresses = inputs.map((type) => (next += footprint(type)) - footprint(type));
  for (const node of nodes) if (node.op === 'input') addresses.set(node, inputAddresses[node.index]);
  for (const node of [...outputs, ...nodes.filter(({ op }) => op === 'constant')]) {
    addresses.set(node, next);
    next += footprint(node);
  }

  const lastReader = new Map<Node, Step>();
  for (const step of steps) for (const read of step.reads) lastReader.set(layoutOf(read).base, step);
  const scratch = new Scratch(next);
  const temporaries = new Set<Node>();
  for (const step of steps) {
    for (const node of step.writes.filter((written) => !addresses.has(written))) {
      addresses.set(node, scratch.take(Math.max(16, footprint(node))));
      temporaries.add(node);
    }
    for (const { base } of step.reads.map(layoutOf)) {
      if (lastReader.get(base) === step && temporaries.delete(base)) scratch.release(addresses.get(base)!);
    }
  }
  return { addresses, bytes: scratch.peak };
}
