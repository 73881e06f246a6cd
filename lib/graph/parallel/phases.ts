import type { Step } from '../fuse.js';
import { baseOf, type Node } from '../node.js';

/** The steps of each shard. Shards run side by side, and all end before the next phase begins. */
export type Phase = Step[][];

/** Orders `steps` into phases that alternate between the main thread alone and all `shards`, each step in the earliest. */
export function phasesOf(steps: readonly Step[], shards: ReadonlyMap<Node, number>): Phase[] {
  const phases: Phase[] = [];
  const ready = new Map<Node, number>();
  for (const step of steps) {
    const shard = shards.get(step.nodes[0]);
    const earliest = step.reads.reduce((latest, read) => Math.max(latest, ready.get(baseOf(read)) ?? 0), 0);
    const index = earliest % 2 === (shard === undefined ? 0 : 1) ? earliest : earliest + 1;
    ((phases[index] ??= [])[shard ?? 0] ??= []).push(step);
    for (const node of step.writes) ready.set(node, index);
  }
  return phases.filter(Boolean).map((phase) => Array.from(phase, (shard: Step[] | undefined) => shard ?? []));
}
