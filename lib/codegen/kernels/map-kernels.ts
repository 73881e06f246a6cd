/** Fused maps, and the copies that make a concatenation. */
import type { Shape } from '../../array/shape.js';
import type { Step } from '../../graph/fuse.js';
import { type Layout, layoutOf, type Node } from '../../graph/node.js';
import type { Target } from '../target.js';
import type { Axis, Kernel } from './loops.js';
import { Traversal } from './traversal.js';

/** Stores each of the step's `writes` at the destination beside it, by default its own array. */
export function mapKernel(target: Target, step: Step, destinations = step.writes.map(layoutOf)): Kernel {
  const traversal = new Traversal(target, step.writes[0].shape, step, destinations);
  const { ir, cursor, vector, others, unroll } = traversal;
  const { lanes } = ir;
  const isTransposed = (axis: Axis): boolean =>
    axis.length >= lanes && step.reads.some((_, operand) => traversal.isTransposed(operand, axis));
  const transposed = unroll > 1 ? others.find(isTransposed) : undefined;
  const rows = transposed ?? others.at(-1) ?? traversal.unitAxis;
  const vectors = transposed ? Math.ceil(unroll / lanes) : Math.min(unroll, Math.ceil(vector.length / lanes));

  const tile = (height: number, width: number): void => {
    const computed = traversal.compute(rows, height, width);
    step.writes.forEach((node, write) => {
      const operand = step.reads.length + write;
      const pointer = cursor.pointer(operand);
      const stride = vector.strides[operand];
      computed.forEach((chunks, row) =>
        chunks.forEach(({ count, values }, index) =>
          ir.store(pointer, row * rows.strides[operand] + index * lanes * stride, stride, count, values.get(node)!),
        ),
      );
    });
  };
  const outer = others.filter((axis) => axis !== rows);
  cursor.each(outer, () =>
    cursor.inBlocks(rows, transposed ? lanes : Math.floor(unroll / vectors), (height) =>
      cursor.inBlocks(vector, lanes * vectors, (width) => tile(height, width)),
    ),
  );
  return traversal;
}

/** Copies an array of the given shape from one layout to another. */
export function copyKernel(target: Target, shape: Shape, from: Layout, to: Layout): Kernel {
  const source: Node = { ...from, op: 'view', id: -1, inputs: [from.base], shape, dtype: from.base.dtype };
  return mapKernel(target, { nodes: [], reads: [source], writes: [source] }, [to]);
}

export function concatKernels(target: Target, node: Node & { op: 'concat' }): Kernel[] {
  const { strides } = layoutOf(node);
  let offset = 0;
  return node.inputs.map((part) => {
    const kernel = copyKernel(target, part.shape, layoutOf(part), { base: node, offset, strides });
    offset += part.shape[node.axis] * strides[node.axis];
    return kernel;
  });
}
