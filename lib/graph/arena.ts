/** Static memory planning: every array of a program gets an address, and temporaries reuse space by their lifetimes. */
import { sizeOf } from '../array/shape.js';
import type { ElementType, NodeType } from './elements.js';
import type { Step } from './fuse.js';
import { baseOf, type Body, type Node } from './node.js';

/** How arrays are laid out, in whatever unit addresses count. */
export interface Packing {
  elementSize(dtype: ElementType): number;
  /** The size of an input, an output or a constant is rounded up to a multiple of this. */
  alignment: number;
  /** The size of a temporary is rounded up to a multiple of this. */
  scratchAlignment: number;
  /** What different threads write starts at multiples of this, so that they share no cache line. */
  threadAlignment: number;
}

/** The memory of a program: its inputs, then its outputs, its constants, and each shard's scratch space. */
export interface Arena {
  addresses: Map<Node, number>;
  inputAddresses: number[];
  scratchSize: number;
  end: number;
}

export const roundUp = (size: number, unit: number): number => Math.ceil(size / unit) * unit;

export function paddedSize({ shape, dtype }: NodeType, packing: Packing): number {
  return roundUp(sizeOf(shape) * packing.elementSize(dtype), packing.alignment);
}

/** A first-fit allocator. */
class Scratch {
  private readonly taken: { start: number; end: number }[] = [];
  peak = 0;

  take(size: number): number {
    let start = 0;
    let index = 0;
    while (index < this.taken.length && this.taken[index].start - start < size) start = this.taken[index++].end;
    this.taken.splice(index, 0, { start, end: start + size });
    this.peak = Math.max(this.peak, start + size);
    return start;
  }

  release(start: number): void {
    const index = this.taken.findIndex((range) => range.start === start);
    if (index >= 0) this.taken.splice(index, 1);
  }
}

/**
 * `phases` has the steps of each shard in each phase: `[[steps]]` for one thread. The arena starts at `origin`. The last
 * inputs may be stored already, at `externalAddresses`.
 */
export function planArena(
  { inputTypes, outputs, nodes }: Body,
  phases: readonly Step[][][],
  packing: Packing,
  origin = 0,
  externalAddresses: readonly number[] = [],
): Arena {
  const { scratchAlignment, threadAlignment } = packing;
  const addresses = new Map<Node, number>();
  let end = origin;
  function append(size: number, alignment = 1): number {
    const start = roundUp(end, alignment);
    end = start + size;
    return start;
  }

  const ownInputs = inputTypes.slice(0, inputTypes.length - externalAddresses.length);
  const inputAddresses = [...ownInputs.map((type) => append(paddedSize(type, packing))), ...externalAddresses];
  for (const node of nodes) if (node.op === 'input') addresses.set(node, inputAddresses[node.index]);
  for (const node of [...outputs, ...nodes.filter(({ op }) => op === 'constant')])
    addresses.set(node, append(paddedSize(node, packing)));

  // Writing to a cache line that another core has read stalls until that core has given it up. So an array that passes
  // between shards has a place of its own, and a shard reuses only its own space.
  const tasks = phases.flatMap((phase) => [...phase.entries()]);
  const writers = new Map<Node, number>();
  for (const [shard, steps] of tasks) {
    for (const { reads, writes } of steps) {
      for (const node of writes) writers.set(node, shard);
      for (const base of reads.map(baseOf)) {
        if (addresses.has(base) || (writers.get(base) ?? shard) === shard) continue;
        addresses.set(base, append(paddedSize(base, packing), threadAlignment));
      }
    }
  }

  const lastReader = new Map<Node, Step>();
  for (const step of phases.flat(2)) for (const read of step.reads) lastReader.set(baseOf(read), step);
  const spaces: Scratch[] = [];
  const temporaries = new Map<Node, { shard: number; offset: number }>();
  for (const [shard, steps] of tasks) {
    spaces[shard] ??= new Scratch();
    for (const step of steps) {
      const { writes, reads, workspace = [] } = step;
      for (const node of [...writes.filter((written) => !addresses.has(written)), ...workspace]) {
        const size = roundUp(Math.max(1, paddedSize(node, packing)), scratchAlignment);
        temporaries.set(node, { shard, offset: spaces[shard].take(size) });
      }
      for (const node of workspace) spaces[shard].release(temporaries.get(node)!.offset);
      for (const base of new Set(reads.map(baseOf))) {
        const place = lastReader.get(base) === step ? temporaries.get(base) : undefined;
        if (place) spaces[place.shard].release(place.offset);
      }
    }
  }
  const starts = spaces.map(({ peak }) => append(peak, threadAlignment));
  for (const [node, { shard, offset }] of temporaries) addresses.set(node, starts[shard] + offset);
  const scratchSize = spaces.reduce((sum, { peak }) => sum + peak, 0);
  return { addresses, inputAddresses, scratchSize, end: roundUp(end, threadAlignment) };
}
