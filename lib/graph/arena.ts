import { footprint } from './block.js';
import type { Step } from './fuse.js';
import { type Body, layoutOf, type Node } from './node.js';

/** The memory of a program: its inputs, then its outputs, its constants, and each lane's scratch space. */
export interface Arena {
  addresses: Map<Node, number>;
  inputAddresses: number[];
  scratchBytes: number;
  end: number;
}

const LINE_BYTES = 64;

/** To a pair of cache lines, which two cores should not share. */
export const aligned = (address: number): number => Math.ceil(address / 128) * 128;

/** Hands out the lowest range that is free. */
class Scratch {
  private readonly taken: { start: number; end: number }[] = [];
  peak = 0;

  take(bytes: number): number {
    let [start, index] = [0, 0];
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

/** The arena starts at `origin`. The last inputs may be elsewhere already, at the addresses `elsewhere`. */
export function planArena(
  { inputTypes, outputs, nodes }: Body,
  phases: readonly Step[][][],
  origin = 0,
  elsewhere: readonly number[] = [],
): Arena {
  const addresses = new Map<Node, number>();
  let next = origin;
  const own = inputTypes.slice(0, inputTypes.length - elsewhere.length);
  const inputAddresses = [...own.map((type) => (next += footprint(type)) - footprint(type)), ...elsewhere];
  for (const node of nodes) if (node.op === 'input') addresses.set(node, inputAddresses[node.index]);
  for (const node of [...outputs, ...nodes.filter(({ op }) => op === 'constant')]) {
    addresses.set(node, next);
    next += footprint(node);
  }

  // Writing to a line that another core has read stalls until that core has given it up. So an array that passes between
  // lanes has a place of its own, and a lane reuses only its own space.
  const writers = new Map<Node, number>();
  for (const [lane, steps] of phases.flatMap((phase) => [...phase.entries()])) {
    for (const { reads, writes } of steps) {
      for (const node of writes) writers.set(node, lane);
      for (const { base } of reads.map(layoutOf)) {
        if (addresses.has(base) || writers.get(base) === lane) continue;
        addresses.set(base, aligned(next));
        next = aligned(next) + footprint(base);
      }
    }
  }

  const lastReader = new Map<Node, Step>();
  for (const step of phases.flat(2)) for (const read of step.reads) lastReader.set(layoutOf(read).base, step);
  const spaces: Scratch[] = [];
  const temporaries = new Map<Node, { lane: number; offset: number }>();
  for (const [lane, steps] of phases.flatMap((phase) => [...phase.entries()])) {
    spaces[lane] ??= new Scratch();
    for (const step of steps) {
      const panels = step.panels.filter((node) => node !== undefined);
      for (const node of [...step.writes.filter((written) => !addresses.has(written)), ...panels]) {
        temporaries.set(node, {
          lane,
          offset: spaces[lane].take(LINE_BYTES * Math.max(1, Math.ceil(footprint(node) / LINE_BYTES))),
        });
      }
      for (const node of panels) spaces[lane].release(temporaries.get(node)!.offset);
      for (const base of new Set(step.reads.map((read) => layoutOf(read).base))) {
        const place = lastReader.get(base) === step ? temporaries.get(base) : undefined;
        if (place) spaces[place.lane].release(place.offset);
      }
    }
  }
  const starts = spaces.map(({ peak }) => (next = aligned(next) + peak) - peak);
  for (const [node, { lane, offset }] of temporaries) addresses.set(node, starts[lane] + offset);
  return {
    addresses,
    inputAddresses,
    scratchBytes: spaces.reduce((sum, { peak }) => sum + peak, 0),
    end: aligned(next),
  };
}
