/**
 * Data parallelism. Finds the rows that a graph can be divided by, so that each thread takes one shard of them through
 * the whole computation. Moving data between cores costs about as much as computing it, so dividing each kernel by
 * itself would gain little.
 */
import { sizeOf } from '../../array/shape.js';
import { costOf } from '../cost.js';
import { baseOf, type Node } from '../node.js';
import { axisOfView } from '../rows.js';

export interface Division {
  rows: number;
  /** The nodes of which each shard has its own rows, with the axis that counts them. */
  axes: Map<Node, number>;
  /** The nodes that sum or otherwise reduce over the rows, with the axis of each input that counts them. */
  partial: Map<Node, number[]>;
  shards: number;
  /** In nanoseconds a run, by a rough estimate. */
  saving: number;
}

/** In nanoseconds: moving one element to another core, and one barrier between two threads. */
const TRANSFER_COST = 1;
const BARRIER_COST = 2000;
/** A shard starts at a multiple of this, so that it has whole register tiles. */
export const MIN_ROWS_PER_SHARD = 4;

/** Whether a node may run on another thread, which cannot call back into the main thread's JavaScript. */
export function isSelfContained(node: Node): boolean {
  if (node.op === 'loop') return node.body.nodes.every(isSelfContained);
  return node.op === 'map' ? node.fn !== 'mod' && node.fn !== 'floorDiv' : node.op !== 'host' && node.op !== 'gather';
}

function isDivisible(node: Node): boolean {
  return ['map', 'reduce', 'matmul', 'concat'].includes(node.op) && isSelfContained(node);
}

/** The axis of each input to divide along, or −1 to take it whole, for `node` to be divided along `axis`. */
export function inputAxes(node: Node, axis: number): number[] {
  if (node.op !== 'matmul' || axis < node.shape.length - 2) return node.inputs.map(() => axis);
  return [axis, -1];
}

/** Follows the first axis of `source` through the graph. */
function propagateRows(nodes: readonly Node[], source: Node): Pick<Division, 'rows' | 'axes' | 'partial'> {
  const [rows] = source.shape;
  const axes = new Map([[source, 0]]);
  const partial = new Map<Node, number[]>();
  const hasRows = (node: Node): boolean => axes.has(node);
  for (const node of nodes) {
    const carrier = node.inputs.find(hasRows);
    if (!carrier) continue;
    const first = axes.get(carrier)!;
    const last = node.shape.length - 1;
    let axis: number | undefined = first;
    if (node.op === 'view') axis = axisOfView(node, first, rows);
    else if (!isDivisible(node) || (node.op === 'concat' && node.axis === first)) axis = undefined;
    else if (node.op === 'reduce' && node.shape[first] === 1) partial.set(node, [first]);
    else if (node.op === 'matmul' && first === (hasRows(node.inputs[0]) ? last : last - 1))
      partial.set(node, [last, last - 1]);
    else if (node.op === 'matmul' && first === last) axis = undefined;
    if (axis !== undefined && !partial.has(node)) axes.set(node, axis);
  }
  return { rows, axes, partial };
}

/** How many elements each further shard exchanges with the main thread, and at how many barriers. */
function communicationOf(
  nodes: readonly Node[],
  { axes, partial }: Pick<Division, 'axes' | 'partial'>,
): { exchanged: number; barriers: number } {
  const isDivided = (node: Node): boolean => axes.has(node) || partial.has(node);
  const crossing = new Set<Node>(partial.keys());
  const barriers = new Map<Node, number>();
  for (const node of nodes) {
    const crosses = (input: Node): boolean => axes.has(input) !== isDivided(node);
    for (const input of node.inputs) if (crosses(input)) crossing.add(baseOf(input));
    const after = node.inputs.map((input) => barriers.get(input)! + (isDivided(node) && crosses(input) ? 1 : 0));
    barriers.set(node, Math.max(0, ...after));
  }
  const exchanged = [...crossing].reduce((sum, { shape }) => sum + sizeOf(shape), 0);
  return { exchanged, barriers: [...barriers.values()].reduce((a, b) => Math.max(a, b), 1) };
}

/** The division into at most `cores` shards that saves the most time, if there is any at all. */
export function bestDivision(nodes: readonly Node[], cores: number): Division | undefined {
  let best: Division | undefined;
  for (const source of nodes) {
    if ((source.op !== 'input' && source.op !== 'constant') || !(source.shape[0] >= 2 * MIN_ROWS_PER_SHARD)) continue;
    const found = propagateRows(nodes, source);
    const isDivided = (node: Node): boolean => found.axes.has(node) || found.partial.has(node);
    const divided = nodes.filter(isDivided).reduce((sum, node) => sum + costOf(node), 0);
    // Not even free communication would make this division the best.
    if (best && divided * (1 - 1 / cores) <= best.saving) continue;
    const { exchanged, barriers } = communicationOf(nodes, found);
    for (let shards = 2; shards <= Math.min(cores, found.rows / MIN_ROWS_PER_SHARD); shards++) {
      const saving = divided * (1 - 1 / shards) - (shards - 1) * (exchanged * TRANSFER_COST + barriers * BARRIER_COST);
      if (!best || saving > best.saving) best = { ...found, shards, saving };
    }
  }
  return best;
}
