import type { NodeType } from './elements.js';
import { Graph } from './graph.js';
import type { Body, Node } from './node.js';

const widenType = ({ shape, dtype }: NodeType): NodeType => ({ shape, dtype: dtype === 'float32' ? 'float64' : dtype });

/**
 * Copies `body` into `graph` with float64 in the place of float32, and gives the copies of its outputs. `inputOf` gives
 * the node for each input, which must not be a view.
 */
export function widenInto(graph: Graph, body: Body, inputOf: (index: number, type: NodeType) => Node): Node[] {
  const copies = new Map<Node, Node>();
  function copyOf(node: Node): Node {
    const type = widenType(node);
    if (node.op === 'input') return inputOf(node.index, type);
    if (node.op === 'constant') return graph.array(node.values, type);
    const inputs = node.inputs.map((input) => copies.get(input)!);
    const operation = node.op === 'loop' ? { ...node, body: widenBody(node.body) } : node;
    return graph.add({ ...operation, ...type }, inputs);
  }
  for (const node of body.nodes) copies.set(node, copyOf(node));
  return body.outputs.map((node) => copies.get(node)!);
}

function widenBody(body: Body): Body {
  const graph = new Graph();
  const outputs = widenInto(graph, body, (index, type) => graph.add({ op: 'input', index, ...type }));
  return { inputTypes: body.inputTypes.map(widenType), nodes: graph.needed(outputs), outputs };
}
