/** Fused maps, and the copies that make a concatenation. */
import type { Shape } from '../../array/shape.js';
import type { Step } from '../../graph/fuse.js';
import { type Layout, layoutOf, type Node } from '../../graph/node.js';
import type { Kernel } from './kernel.js';
import { type Axis, storeLanes } from './loops.js';
import { Traversal } from './traversal.js';

/** Stores each of the step's `writes` at the target beside it, by default its own array. */
export function mapKernel(step: Step, targets = step.writes.map(layoutOf)): Kernel {
  const traversal = new Traversal(step.writes[0].shape, step, targets);
  const { w, cursor, vector, others, capacity } = traversal;
  const isAcross = (axis: Axis): boolean =>
    axis.length >= 4 && step.reads.some((_, at) => traversal.isAcross(at, axis));
  const across = capacity > 1 ? others.find(isAcross) : undefined;
  const rows = across ?? others.at(-1) ?? traversal.flat;
  const vectors = across ? Math.ceil(capacity / 4) : Math.min(capacity, Math.ceil(vector.length / 4));

  const tile = (height: number, width: number): void => {
    const computed = traversal.compute(rows, height, width);
    step.writes.forEach((node, write) => {
      const operand = step.reads.length + write;
      const [down, along] = [rows.strides[operand], vector.strides[operand]];
      computed.forEach((line, row) =>
        line.forEach(({ lanes, values }, index) =>
          w.emit(
            storeLanes(cursor.address(operand), 4 * row * down + 16 * index * along, along, lanes, values.get(node)!),
          ),
        ),
      );
    });
  };
  cursor.each(
    others.filter((axis) => axis !== rows),
    () =>
      cursor.inBlocks(rows, across ? 4 : Math.floor(capacity / vectors), (height) =>
        cursor.inBlocks(vector, 4 * vectors, (width) => tile(height, width)),
      ),
  );
  return traversal.kernel;
}

/** Copies an array of the given shape from one layout to another. */
export function copyKernel(shape: Shape, from: Layout, to: Layout): Kernel {
  const source: Node = { ...from, op: 'view', id: -1, inputs: [from.base], shape, dtype: from.base.dtype };
  return mapKernel({ nodes: [], reads: [source], writes: [source] }, [to]);
}

export function concatKernels(node: Extract<Node, { op: 'concat' }>): Kernel[] {
  const { strides } = layoutOf(node);
  let offset = 0;
  return node.inputs.map((part) => {
    const kernel = copyKernel(part.shape, layoutOf(part), { base: node, offset, strides });
    offset += part.shape[node.axis] * strides[node.axis];
    return kernel;
  });
}
