/** Which nodes of a graph need memory, and where that is. */
import { layoutOf, type Node } from '../../graph/node.js';

/**
 * For each node that is computed, the statement that does so. An element-wise one whose users are all in one statement, and
 * read it as it is, is computed there and never stored.
 */
export function statementsOf(nodes: readonly Node[], outputs: readonly Node[]): Map<Node, Node> {
  const [owners, wanted] = [new Map<Node, Node>(), new Map<Node, Node | null>(outputs.map((node) => [node, null]))];
  for (const node of nodes.toReversed()) {
    const owner = (node.op === 'map' && wanted.get(node)) || node;
    if (!['input', 'constant', 'view'].includes(node.op)) owners.set(node, owner);
    const offer = ['map', 'reduce', 'concat'].includes(node.op) ? owner : null;
    for (const input of node.inputs) wanted.set(input, wanted.has(input) && wanted.get(input) !== offer ? null : offer);
  }
  return owners;
}

/** For each statement, the stored nodes that no later one reads. */
export function lastUses(owners: Map<Node, Node>, outputs: readonly Node[]): Map<Node, Node[]> {
  const last = new Map<Node, Node>();
  for (const [node, owner] of owners)
    for (const { base } of node.inputs.map(layoutOf))
      if (owners.get(base) === base && (last.get(base)?.id ?? -1) < owner.id) last.set(base, owner);
  const released = new Map<Node, Node[]>();
  for (const [node, owner] of last)
    if (!outputs.includes(node)) released.set(owner, [...(released.get(owner) ?? []), node]);
  return released;
}

/** Hands out parts of one array, the first gap that fits. */
export class WorkArray {
  size = 0;
  private readonly taken: { start: number; end: number }[] = [];

  take(size: number): number {
    const { taken } = this;
    const gap = taken.findIndex(({ start }, at) => start - (taken[at - 1]?.end ?? 0) >= size);
    const at = gap < 0 ? taken.length : gap;
    const start = taken[at - 1]?.end ?? 0;
    taken.splice(at, 0, { start, end: start + size });
    this.size = Math.max(this.size, start + size);
    return start;
  }

  release(start: number): void {
    this.taken.splice(
      this.taken.findIndex((part) => part.start === start),
      1,
    );
  }
}
