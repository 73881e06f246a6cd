import type { Step } from '../fuse.js';
import { layoutOf, type Node } from '../node.js';

/** The steps of each lane. Lanes run side by side, and all end before the next phase begins. */
export type Phase = Step[][];

/** Orders `steps` into phases that alternate between the main thread alone and all `lanes`, each step in the earliest. */
export function phasesOf(steps: readonly Step[], lanes: ReadonlyMap<Node, number>): Phase[] {
  const phases: Phase[] = [];
  const ready = new Map<Node, number>();
  for (const step of steps) {
    const lane = lanes.get(step.nodes[0]);
    const earliest = step.reads.reduce((latest, read) => Math.max(latest, ready.get(layoutOf(read).base) ?? 0), 0);
    const index = earliest % 2 === (lane === undefined ? 0 : 1) ? earliest : earliest + 1;
    ((phases[index] ??= [])[lane ?? 0] ??= []).push(step);
    for (const node of step.writes) ready.set(node, index);
  }
  return phases.filter(Boolean).map((phase) => Array.from(phase, (lane: Step[] | undefined) => lane ?? []));
}
