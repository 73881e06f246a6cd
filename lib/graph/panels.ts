/** A large product first copies its operands into narrow panels, which it then reads from end to end. */
import { type Shape, sizeOf } from '../array/shape.js';
import type { Step } from './fuse.js';
import { layoutOf, type Node } from './node.js';

/** One cache line. */
export const PANEL_WIDTH = 16;
/** With more elements than this, an operand that is read by columns no longer stays in the first-level cache. */
const MOST_UNPACKED = 8192;
/** Packing an operand pays if it is multiplied by this many rows or columns of the other. */
const LEAST_USES = 32;

/** For each operand of `node` that is to be packed, the shape `[panels, depth, PANEL_WIDTH]` that it then has. */
export function panelShapes(node: Node): (Shape | undefined)[] {
  if (node.op !== 'matmul' || sizeOf(node.shape.slice(0, -2)) > 1) return [];
  const [rows, columns] = node.shape.slice(-2);
  const depth = node.inputs[0].shape.at(-1)!;
  const packed = (length: number, uses: number): Shape | undefined =>
    length > PANEL_WIDTH && length * depth > MOST_UNPACKED && uses >= LEAST_USES
      ? [Math.ceil(length / PANEL_WIDTH), depth, PANEL_WIDTH]
      : undefined;
  // Rows of the first operand that are contiguous are read from end to end as they are.
  const isContiguous = layoutOf(node.inputs[0]).strides.at(-1) === 1;
  return [isContiguous ? undefined : packed(rows, columns), packed(columns, rows)];
}

/** `step`, with room for its panels. */
export function withPanels(step: Step): Step {
  const [node] = step.nodes;
  return { ...step, workspace: panelShapes(node).flatMap((shape) => (shape ? [{ ...node, shape }] : [])) };
}
