import { sizeOf, stridesOf } from '../array/shape.js';
import { Graph } from './graph.js';
import { type Body, layoutOf, type Node } from './node.js';
import { dense } from './views.js';

/** One iteration, in terms of `parameter` nodes that stand for the carry and for one row of each scanned array. */
export interface Iteration {
  carry: Node[];
  rows: Node[];
  nextCarry: Node[];
  emitted: Node[];
}

export interface ScanOrder {
  length: number;
  reverse: boolean;
}

/**
 * Loop-invariant code motion. Copies the nodes that change from one iteration to the next into a graph of their own. What
 * they read of the rest is `free`, and is computed once, before the loop.
 */
function extractBody(graph: Graph, { carry, rows, nextCarry, emitted }: Iteration): { body: Body; free: Node[] } {
  const inner = new Graph();
  const copies = new Map<Node, Node>();
  const inputs: Node[] = [];
  const addInput = (node: Node): Node => {
    const input = inner.add({ op: 'input', index: inputs.length, shape: node.shape, dtype: node.dtype });
    copies.set(node, input);
    inputs.push(node);
    return input;
  };
  const varying = new Set([...carry, ...rows]);
  varying.forEach(addInput);
  const copyOf = (node: Node): Node => {
    const { base, offset, strides } = layoutOf(node);
    return inner.view(copies.get(base) ?? addInput(base), node.shape, offset, strides);
  };
  const results = [...nextCarry, ...emitted];
  for (const node of graph.needed(results)) {
    if (!node.inputs.some((input) => varying.has(input))) continue;
    varying.add(node);
    if (node.op !== 'view') copies.set(node, inner.add(node, node.inputs.map(copyOf)));
  }
  const outputs = results.map((node) => inner.result(copyOf(node)));
  const inputTypes = inputs.map(({ shape, dtype }) => ({ shape, dtype }));
  return {
    body: { inputTypes, nodes: inner.needed(outputs), outputs },
    free: inputs.slice(carry.length + rows.length),
  };
}

/** Runs `iteration` over the first axis of `arrays`. Gives the last carry, then each emitted value stacked. */
export function loop(graph: Graph, iteration: Iteration, initial: Node[], arrays: Node[], order: ScanOrder): Node[] {
  const { length, reverse } = order;
  const { body, free } = extractBody(graph, iteration);
  const types = [...initial, ...iteration.emitted.map(({ shape, dtype }) => ({ shape: [length, ...shape], dtype }))];
  const size = types.reduce((sum, { shape }) => sum + sizeOf(shape), 0);
  const inputs = [...initial, ...arrays].map((node) => dense(graph, node)).concat(free);
  const counts = { carried: initial.length, scanned: arrays.length };
  // The results lie end to end in one array. If that is float32, an int32 or a mask keeps its bits there. If it is
  // float64, which holds any other element exactly, each keeps its value.
  const packedType = types.some(({ dtype }) => dtype === 'float64') ? 'float64' : 'float32';
  const packed = graph.add({ op: 'loop', body, ...counts, length, reverse, shape: [size], dtype: packedType }, inputs);
  let end = 0;
  return types.map(({ shape, dtype }) => {
    const part = graph.view(packed, shape, end, stridesOf(shape));
    end += sizeOf(shape);
    return dtype === packedType ? part : graph.add({ op: 'map', fn: 'unpack', shape, dtype }, [part]);
  });
}
