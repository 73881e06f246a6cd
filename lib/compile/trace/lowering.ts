import type { Graph } from '../../graph/graph.js';
import type { Node } from '../../graph/node.js';
import type { KernelAttributes } from '../../tensor/engine.js';

/**
 * Turns a call of a TensorFlow.js kernel into primitives that give what the CPU backend would. It throws where that
 * backend would, and returns `undefined` for a case that it leaves to a host call.
 */
export type Lowering = (
  graph: Graph,
  inputs: Record<string, Node>,
  attrs: KernelAttributes,
) => Node | Node[] | undefined;
