import type { Layout } from '../../graph/node.js';
import type { FunctionWriter } from '../wasm/function.js';

/** A function, and the arrays whose addresses it is called with. It depends on their strides, never on their place. */
export interface Kernel {
  code: FunctionWriter;
  operands: Layout[];
}
