import { range, withLength } from '../../array/shape.js';
import { concat, map } from '../arithmetic.js';
import type { Graph } from '../graph.js';
import { layoutOf, type Node } from '../node.js';
import { slice } from '../views.js';
import { type Division, inputAxes, MIN_ROWS_PER_SHARD } from './division.js';

/** The first row of each shard, and then the number of rows. */
function boundsOf({ rows, shards }: Division): number[] {
  const startOf = (shard: number): number =>
    MIN_ROWS_PER_SHARD * Math.floor((rows * shard) / shards / MIN_ROWS_PER_SHARD);
  return [...range(shards).map(startOf), rows];
}

/** Adds to `graph` a copy of the divided nodes for each shard. Gives the new outputs, and the shard of each copy. */
export function divide(
  graph: Graph,
  nodes: readonly Node[],
  outputs: readonly Node[],
  division: Division,
): { outputs: Node[]; shards: Map<Node, number> } {
  const { rows, axes, partial } = division;
  const bounds = boundsOf(division);
  const shards = new Map<Node, number>();
  const wholes = new Map<Node, Node>();
  const parts = new Map<Node, Node[]>();

  const startOf = ({ shape }: Node, axis: number, shard: number): number => (shape[axis] / rows) * bounds[shard];
  const shapeOf = (node: Node, axis: number, shard: number): number[] =>
    withLength(node.shape, axis, startOf(node, axis, shard + 1) - startOf(node, axis, shard));

  function wholeOf(node: Node): Node {
    if (node.op === 'view') return graph.view(wholeOf(node.inputs[0]), node.shape, node.offset, node.strides);
    return wholes.get(node) ?? concat(graph, parts.get(node)!, axes.get(node)!);
  }

  /**
   * A matrix that every shard needs whole. A further shard first copies it from end to end, which fetches it from the
   * main thread's cache much faster than a product's strides would. Each shard also does its own transposing.
   */
  function localCopy(node: Node, shard: number): Node {
    const { base, offset, strides } = layoutOf(node);
    const isRearranged = base.op === 'map' && base.fn === 'copy' && !axes.has(base);
    if (!isRearranged && (shard === 0 || base.op === 'constant')) return wholeOf(node);
    const source = isRearranged ? localCopy(base.inputs[0], shard) : wholeOf(base);
    const copy = graph.copy(source, `shard ${shard}`);
    shards.set(copy, shard);
    return graph.view(copy, node.shape, offset, strides);
  }

  function partOf(node: Node, axis: number, shard: number): Node {
    if (axis < 0) return localCopy(node, shard);
    const { base, offset, strides } = layoutOf(node);
    const own = axes.get(node) === axis ? parts.get(base)?.[shard] : undefined;
    if (own) return node === base ? own : graph.view(own, shapeOf(node, axis, shard), offset, strides);
    const begin = node.shape.map((_, index) => (index === axis ? startOf(node, axis, shard) : 0));
    return slice(graph, wholeOf(node), shapeOf(node, axis, shard), begin);
  }

  function copies(node: Node, along: number[], axis?: number): Node[] {
    return range(division.shards).map((shard) => {
      const inputs = node.inputs.map((input, index) => partOf(input, along[index], shard));
      const copy = graph.add({ ...node, shape: axis === undefined ? node.shape : shapeOf(node, axis, shard) }, inputs);
      shards.set(copy, shard);
      return copy;
    });
  }

  for (const node of nodes) {
    const axis = axes.get(node);
    if (node.op === 'view') continue;
    if (node.inputs.length === 0) wholes.set(node, node);
    else if (axis !== undefined) parts.set(node, copies(node, inputAxes(node, axis), axis));
    else if (!partial.has(node)) wholes.set(node, graph.add(node, node.inputs.map(wholeOf)));
    else {
      const combine = (a: Node, b: Node): Node => map(graph, node.op === 'reduce' ? node.fn : 'add', [a, b]);
      wholes.set(node, copies(node, partial.get(node)!).reduce(combine));
    }
  }
  return { outputs: outputs.map(wholeOf), shards };
}
