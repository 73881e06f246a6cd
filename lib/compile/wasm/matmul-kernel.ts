import { range } from '../../tensor/shape.js';
import { layoutOf, type Node } from '../graph/node.js';
import { FunctionWriter } from './function.js';
import { type Code, f32x4, i32, v128 } from './instructions.js';
import type { Kernel } from './kernel.js';
import { axesFor, Cursor, loadLanes, storeLanes } from './loops.js';

/** A tile's sums, a row of B and one element of A must fit the 14 vector registers that V8 hands out on x64. */
const TILE_ROWS = 4;
const TILE_COLUMNS = 8;

/** C = A·B, one register tile of C at a time. A may have any strides; the rows of B are contiguous. */
export function matMulKernel(node: Node): Kernel {
  const operands = [...node.inputs, node].map(layoutOf);
  const [a, b, c] = operands.map(({ strides }) => ({ row: strides.at(-2)!, column: strides.at(-1)! }));
  const batch = axesFor(
    node.shape.slice(0, -2),
    operands.map(({ strides }) => strides),
  );
  const rows = { length: node.shape.at(-2)!, strides: [a.row, 0, c.row] };
  const columns = { length: node.shape.at(-1)!, strides: [0, 1, 1] };
  const depth = { length: node.inputs[0].shape.at(-1)!, strides: [a.column, b.row, 0] };
  const w = new FunctionWriter(3);
  const cursor = new Cursor(w, [...batch, rows, columns, depth]);

  function tile(height: number, width: number): void {
    const lanes = range(Math.ceil(width / 4)).map((vector) => Math.min(4, width - 4 * vector));
    const sums = range(height).map(() => lanes.map(() => w.local('v128', w.float(0))));
    const element = (row: number): Code =>
      a.row >= 0
        ? v128.loadSplat(4 * row * a.row, cursor.address(0))
        : v128.loadSplat(0, i32.add(cursor.address(0), i32.const(4 * row * a.row)));
    cursor.each([depth], () => {
      const right = lanes.map((count, vector) => w.bind(loadLanes(cursor.address(1), 16 * vector, 1, count)));
      sums.forEach((rowSums, row) => {
        const left = w.bind(element(row));
        rowSums.forEach((sum, vector) => w.emit(sum.set(f32x4.add(sum.get, f32x4.mul(left, right[vector])))));
      });
    });
    sums.forEach((rowSums, row) =>
      rowSums.forEach((sum, vector) =>
        w.emit(storeLanes(cursor.address(2), 4 * row * c.row + 16 * vector, 1, lanes[vector], sum.get)),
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
