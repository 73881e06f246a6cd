/** Kernels whose addresses depend on the values of an index array. */
import { bytesOf } from '../../graph/elements.js';
import { layoutOf, type Node } from '../../graph/node.js';
import { Builder, offsetBy, type Pointer } from '../ir/builder.js';
import { add, apply, eq, loadScalar, scalarAt, type Value } from '../ir/ir.js';
import type { Target } from '../target.js';
import { axesFor, Cursor, type Kernel, typesOf } from './loops.js';

/** An empty kernel over the inputs of `node`, of which the last holds the indices, and its result. */
function indexKernel(target: Target, node: Node): Kernel {
  const { dtype } = node.inputs.at(-1)!;
  if (dtype !== 'int32') throw new Error(`there is no kernel for ${node.op} at indices of ${dtype}`);
  const operands = [...node.inputs, node].map(layoutOf);
  return { ir: new Builder(target, node.op, operands.length, [node.dtype]), operands };
}

/** Read as unsigned, a negative index is too large. */
const isWithin = (index: Value, length: number): Value => apply('ltUnsigned', [index, length]);

export function gatherKernel(target: Target, node: Node): Kernel {
  const { ir, operands } = indexKernel(target, node);
  const [source, indices, result] = operands.map(({ strides }) => strides);
  const axes = axesFor(node.shape, [source.with(2, 0), [indices[0], 0, indices[1], 0], result]);
  const length = node.inputs[0].shape[2];
  const cursor = new Cursor(ir, typesOf(operands), axes);
  cursor.each(axes.slice(0, 3), () => {
    const index = ir.bind(loadScalar(cursor.pointer(1).address));
    ir.when(eq(isWithin(index, length), 0), () => ir.call('badIndex', index, length));
    const row = offsetBy(cursor.pointer(0), index, source[2]);
    cursor.inBlocks(axes[3], ir.lanes, (count) =>
      ir.store(cursor.pointer(2), 0, 1, count, ir.load(row, 0, source[3], count)),
    );
  });
  return { ir, operands };
}

export function scatterKernel(target: Target, node: Node): Kernel {
  const { ir, operands } = indexKernel(target, node);
  const [length, width] = node.shape;
  const [rows, columns] = axesFor(node.inputs[0].shape, [operands[0].strides, [1, 0], [0, 1]]);
  const cursor = new Cursor(ir, typesOf(operands), [rows, columns]);
  ir.emit({ op: 'copy', to: cursor.pointer(2).address, bytes: bytesOf(node) });
  cursor.each([rows], () => {
    const index = ir.bind(loadScalar(cursor.pointer(1).address));
    const sums = offsetBy(cursor.pointer(2), index, width);
    ir.when(isWithin(index, length), () =>
      cursor.inBlocks(columns, ir.lanes, (count) => {
        const terms = ir.load(cursor.pointer(0), 0, columns.strides[0], count);
        ir.store(sums, 0, 1, count, add(ir.load(sums, 0, 1, count), terms));
      }),
    );
  });
  return { ir, operands };
}

/** The inside-out form of the Fisher–Yates shuffle. Choice i is at most i. */
export function shuffleKernel(target: Target, node: Node): Kernel {
  const { ir, operands } = indexKernel(target, node);
  const [choices, result] = ir.parameters.map((address): Pointer => ({ address, dtype: 'int32' }));
  const position = ir.declare();
  ir.repeat(node.shape[0], () => {
    const chosen = ir.bind(offsetBy(result, loadScalar(offsetBy(choices, position).address)).address);
    ir.emit({ op: 'store', access: scalarAt(offsetBy(result, position).address), value: loadScalar(chosen) });
    ir.emit({ op: 'store', access: scalarAt(chosen), value: position });
    ir.assign(position, add(position, 1));
  });
  return { ir, operands };
}
