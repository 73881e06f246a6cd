import { isPolynomial } from './cost.js';
import { baseOf, type Node } from './node.js';

/** The nodes that one kernel computes: a single node, a group of maps, or a reduction with the maps that feed it. */
export interface Step {
  /** The step's nodes, each after its inputs. */
  nodes: Node[];
  /** The inputs from outside the step. They may be views. */
  reads: Node[];
  /** The nodes that are needed outside the step, and so are stored. */
  writes: Node[];
  /** Arrays that last for this step alone. A code generator may add them before the arena is planned. */
  workspace?: Node[];
}

interface Group {
  kind: Node['op'];
  /** How many kernels lie on the longest path from here to a result. */
  depth: number;
  nodes: Node[];
}

interface Use {
  by: Node;
  /** Whether the use is not through a view, so that element i of the user needs element i alone. */
  direct: boolean;
}

/** Bounds the size of a kernel, and so the time that a compiler takes to optimise one. */
const MAX_NODES = 128;

function usesOf(nodes: readonly Node[]): Map<Node, Use[]> {
  const uses = new Map(nodes.map((node): [Node, Use[]] => [node, []]));
  for (const by of nodes) {
    if (by.op === 'view') continue;
    for (const input of by.inputs) uses.get(baseOf(input))!.push({ by, direct: input.op !== 'view' });
  }
  return uses;
}

/**
 * Groups `nodes` into kernels, in an order they can run in. Every node is placed as late as its users allow, and joins
 * those that it can share a loop with. Any other path between two groups adds depth, so there is never a cycle.
 * Nodes in different `shards` stay apart.
 */
export function fuse(
  nodes: readonly Node[],
  outputs: readonly Node[],
  shards: ReadonlyMap<Node, number> = new Map(),
): Step[] {
  const results = new Set(outputs);
  const uses = usesOf(nodes);
  const groupOf = new Map<Node, Group>();

  function place(node: Node): Group {
    const users = uses.get(node)!.map(({ by, direct }) => ({
      group: groupOf.get(by)!,
      direct: direct && node.op === 'map' && shards.get(by) === shards.get(node),
    }));
    const first = users[0]?.group;
    const feedsOneReduction = first?.kind === 'reduce' && users.every(({ group, direct }) => direct && group === first);
    if (feedsOneReduction && !results.has(node) && first.nodes.length < MAX_NODES) return first;
    const depths = users.map(({ group, direct }) => group.depth + (direct && group.kind === 'map' ? 0 : 1));
    const depth = depths.reduce((a, b) => Math.max(a, b), 0);
    const peers = new Set(users.map(({ group }) => group).filter((group) => group.depth === depth));
    const members = [...peers].flatMap((group) => group.nodes);
    // Two short chains of instructions overlap better than one long one, and a value that is stored anyway separates them for free.
    const isStored = users.some(({ group }) => !peers.has(group));
    const lengthens = isStored && isPolynomial(node) && members.some(isPolynomial);
    if (members.length >= MAX_NODES || lengthens) return { kind: node.op, depth: depth + 1, nodes: [] };
    const merged = { kind: node.op, depth, nodes: members };
    for (const member of members) groupOf.set(member, merged);
    return merged;
  }

  for (const node of nodes.toReversed()) {
    if (node.op === 'input' || node.op === 'constant' || node.op === 'view') continue;
    const group = place(node);
    group.nodes.push(node);
    groupOf.set(node, group);
  }

  return [...new Set(groupOf.values())]
    .reverse()
    .sort((a, b) => b.depth - a.depth)
    .map((group) => {
      const members = group.nodes.sort((a, b) => a.id - b.id);
      const isOutside = (node: Node): boolean => groupOf.get(node) !== group;
      const escapes = (node: Node): boolean => results.has(node) || uses.get(node)!.some(({ by }) => isOutside(by));
      return {
        nodes: members,
        reads: [...new Set(members.flatMap((node) => node.inputs).filter(isOutside))],
        writes: members.filter(escapes),
      };
    });
}

/**
 * Reorders steps to follow the order in which their nodes were made, as far as their dependencies allow. `fuse` runs
 * independent branches side by side, such as an ensemble's members; one after another, they need far less memory.
 */
export function inProgramOrder(steps: readonly Step[]): Step[] {
  const writers = new Map(steps.flatMap((step) => step.writes.map((node) => [node, step] as const)));
  const ordered = new Set<Step>();
  function visit(step: Step | undefined): void {
    if (!step || ordered.has(step)) return;
    for (const node of step.reads) visit(writers.get(baseOf(node)));
    ordered.add(step);
  }
  for (const step of steps.toSorted((a, b) => a.nodes.at(-1)!.id - b.nodes.at(-1)!.id)) visit(step);
  return [...ordered];
}
