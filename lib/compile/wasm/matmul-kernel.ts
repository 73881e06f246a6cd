import { range } from '../../tensor/shape.js';
import { layoutOf, type Node } from '../graph/node.js';
import { FunctionWriter } from './function.js';
import { f32x4 } from './instructions.js';
import type { Kernel } from './kernel.js';
import { axesFor, Cursor, lanesOf, loadLanes, storeLanes } from './loops.js';

/** A tile's sums, a row of B and a column of A just fit the vector registers of x64. */
const TILE_ROWS = 4;
const TILE_COLUMNS = 8;

/** C = A·B, one register tile of C at a time. A may have any strides; the rows of B are contiguous. */
export function matMulKernel(node: Node): Kernel {
  const operands = [...node.inputs, node].map(layoutOf);
  const { shape } = node;
  const [a, b, c] = operands.map(({ strides }) => ({ row: strides.at(-2)!, column: strides.at(-1)! }));
  const batch = axesFor(
    shape.slice(0, -2),
    operands.map(({ strides }) => strides),
  );
  const rows = { length: shape.at(-2)!, strides: [a.row, 0, c.row] };
  const columns = { length: shape.at(-1)!, strides: [0, 1, 1] };
  const depth = { length: node.inputs[0].shape.at(-1)!, strides: [a.column, b.row, 0] };
  const w = new FunctionWriter(3);
  const cursor = new Cursor(w, [...batch, rows, columns, depth]);

  function tile(height: number, width: number): void {
    const lanes = lanesOf(width);
    const sums = range(height).map(() => lanes.map(() => w.local('v128', w.float(0))));
    // Not unrolled: V8 would move all the loads to the top, and spill the sums to make room.
    cursor.each([depth], () => {
      const right = lanes.map((count, index) => w.bind(loadLanes(cursor.address(1), 16 * index, 1, count)));
      sums.forEach((rowSums, row) => {
        const left = w.bind(loadLanes(cursor.address(0), 4 * row * a.row, 0, 4));
        rowSums.forEach((sum, index) => w.emit(sum.set(f32x4.add(sum.get, f32x4.mul(left, right[index])))));
      });
    });
    sums.forEach((rowSums, row) =>
      rowSums.forEach((sum, index) =>
        w.emit(storeLanes(cursor.address(2), 4 * row * c.row + 16 * index, 1, lanes[index], sum.get)),
      ),
    );
  }

  cursor.each(batch, () =>
    cursor.inBlocks(rows, TILE_ROWS, (height) =>
      cursor.inBlocks(columns, TILE_COLUMNS, (width) => tile(height, width)),
    ),
  );
  return { code: w, operands };
}
