import { range, withLength } from '../../array/shape.js';
import { concat, map } from '../arithmetic.js';
import type { Graph } from '../graph.js';
import { layoutOf, type Node } from '../node.js';
import { slice } from '../views.js';
import { type Division, inputAxes } from './division.js';

/** The rows before each lane's and after the last, in whole tiles and vectors where possible. */
function boundsOf({ rows, lanes }: Division): number[] {
  return range(lanes + 1).map((lane) => (lane === lanes ? rows : 4 * Math.floor((rows * lane) / lanes / 4)));
}

/** Adds to `graph` a copy of the divided nodes for each lane. It gives the new outputs, and the lane of each copy. */
export function divide(
  graph: Graph,
  nodes: readonly Node[],
  outputs: readonly Node[],
  division: Division,
): { outputs: Node[]; lanes: Map<Node, number> } {
  const { rows, axes, partial } = division;
  const bounds = boundsOf(division);
  const lanes = new Map<Node, number>();
  const wholes = new Map<Node, Node>();
  const parts = new Map<Node, Node[]>();

  const startOf = ({ shape }: Node, axis: number, lane: number): number => (shape[axis] / rows) * bounds[lane];
  const shapeOf = (node: Node, axis: number, lane: number): number[] =>
    withLength(node.shape, axis, startOf(node, axis, lane + 1) - startOf(node, axis, lane));

  function wholeOf(node: Node): Node {
    if (node.op === 'view') return graph.view(wholeOf(node.inputs[0]), node.shape, node.offset, node.strides);
    return wholes.get(node) ?? concat(graph, parts.get(node)!, axes.get(node)!);
  }

  /**
   * A matrix that every lane needs whole. A further lane first copies it from end to end, which fetches it from the
   * main thread's cache much faster than a product's strides would. Each lane also does its own transposing.
   */
  function localCopy(node: Node, lane: number): Node {
    const { base, offset, strides } = layoutOf(node);
    const isRearranged = base.op === 'map' && base.fn === 'copy' && !axes.has(base);
    if (!isRearranged && (lane === 0 || base.op === 'constant')) return wholeOf(node);
    const source = isRearranged ? localCopy(base.inputs[0], lane) : wholeOf(base);
    const copy = graph.add({ op: 'map', fn: 'copy', label: `lane ${lane}`, shape: base.shape, dtype: base.dtype }, [
      source,
    ]);
    lanes.set(copy, lane);
    return graph.view(copy, node.shape, offset, strides);
  }

  function partOf(node: Node, axis: number, lane: number): Node {
    if (axis < 0) return localCopy(node, lane);
    const { base, offset, strides } = layoutOf(node);
    const own = axes.get(node) === axis ? parts.get(base)?.[lane] : undefined;
    if (own) return node === base ? own : graph.view(own, shapeOf(node, axis, lane), offset, strides);
    const begin = node.shape.map((_, index) => (index === axis ? startOf(node, axis, lane) : 0));
    return slice(graph, wholeOf(node), shapeOf(node, axis, lane), begin);
  }

  function copies(node: Node, along: number[], axis?: number): Node[] {
    return range(division.lanes).map((lane) => {
      const inputs = node.inputs.map((input, index) => partOf(input, along[index], lane));
      const copy = graph.add({ ...node, shape: axis === undefined ? node.shape : shapeOf(node, axis, lane) }, inputs);
      lanes.set(copy, lane);
      return copy;
    });
  }

  for (const node of nodes) {
    const axis = axes.get(node);
    if (node.op === 'view') continue;
    if (node.inputs.length === 0) wholes.set(node, node);
    else if (axis !== undefined) parts.set(node, copies(node, inputAxes(node, axis), axis));
    else if (!partial.has(node)) wholes.set(node, graph.add(node, node.inputs.map(wholeOf)));
    else
      wholes.set(
        node,
        copies(node, partial.get(node)!).reduce((a, b) => map(graph, node.op === 'reduce' ? node.fn : 'add', [a, b])),
      );
  }
  return { outputs: outputs.map(wholeOf), lanes };
}
