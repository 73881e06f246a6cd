import { range } from '../../array/shape.js';
import type { Step } from '../../graph/fuse.js';
import { type Layout, layoutOf, type Node } from '../../graph/node.js';
import { Builder } from '../ir/builder.js';
import { add, fma, mul, type Value } from '../ir/ir.js';
import type { Target } from '../target.js';
import { axesFor, type Axis, Cursor, type Kernel, laneCounts, typesOf } from './loops.js';
import { packingKernels, panelShapes, panelWidths } from './panels.js';

/** So many elements of A stay in the second-level cache while all of B goes by. */
const BLOCK_SIZE = 65_536;

/** How a factor is read: its strides along the depth, across it within a panel, and across it from panel to panel. */
interface Factor {
  layout: Layout;
  depth: number;
  within: number;
  between: number;
}

const isPacked = ({ within, between }: Factor): boolean => within !== between;

/** C = A·B, one register tile of C at a time. */
function productKernel(target: Target, node: Node, a: Factor, b: Factor): Kernel {
  const operands = [a.layout, b.layout, layoutOf(node)];
  const ir = new Builder(target, 'matmul', operands.length, [node.dtype]);
  const { lanes } = ir;
  const [height, width] = node.shape.slice(-2);
  const strides = operands.map((operand) => operand.strides);
  const batch = axesFor(node.shape.slice(0, -2), strides);
  const rows = (length: number, stride: number): Axis => ({ length, strides: [stride, 0, width] });
  const columns = (length: number, stride: number): Axis => ({ length, strides: [0, stride, 1] });
  const depth = { length: node.inputs[0].shape.at(-1)!, strides: [a.depth, b.depth, 0] };
  const axes = [...batch, rows(0, a.within), rows(0, a.between), columns(0, b.within), depth];
  const cursor = new Cursor(ir, typesOf(operands), axes);
  const { productTile, vectorRegisters } = target;
  const fitsHalfTheRegisters = (vectors: number): boolean => depth.length * vectors <= vectorRegisters / 2;
  const isShallow = fitsHalfTheRegisters(productTile.vectors);
  // With half the depth, or half the rows, the registers hold a tile of twice the width.
  const isWide = isShallow ? fitsHalfTheRegisters(2 * productTile.vectors) : height <= productTile.rows / 2;
  const tileWidth = (isWide ? 2 : 1) * productTile.vectors * lanes;
  // A narrow tile has too few sums to hide the latency of a fused instruction.
  const accumulate = width > lanes ? fma : (x: Value, y: Value, sum: Value): Value => add(mul(x, y), sum);
  const zero = ir.constant(0, node.dtype);

  const loadA = (row: number, k = 0): Value => ir.bind(ir.load(cursor.pointer(0), k * a.depth + row * a.within, 0));
  const loadB = (counts: number[], k = 0): Value[] =>
    counts.map((count, index) => ir.bind(ir.load(cursor.pointer(1), k * b.depth + lanes * index, 1, count)));
  const storeC = (counts: number[], row: number, sums: Value[]): void =>
    sums.forEach((sum, index) => ir.store(cursor.pointer(2), row * width + lanes * index, 1, counts[index], sum));

  /** The loop over the depth is not unrolled: V8 would move all the loads to the top, and spill the sums to make room. */
  function deepTile(tileRows: number, counts: number[]): void {
    const sums = range(tileRows).map(() => counts.map(() => ir.variable(zero)));
    cursor.each([depth], () => {
      const factors = loadB(counts);
      sums.forEach((rowSums, row) => {
        const x = loadA(row);
        rowSums.forEach((sum, index) => ir.assign(sum, accumulate(x, factors[index], sum)));
      });
    });
    sums.forEach((rowSums, row) => storeC(counts, row, rowSums));
  }

  /** All of the tile's part of B stays in registers. */
  function shallowTile(tileRows: number, counts: number[]): void {
    const factors = range(depth.length).map((k) => loadB(counts, k));
    for (const row of range(tileRows)) {
      const xs = factors.map((_, k) => loadA(row, k));
      const sums = counts.map((_, index) => ir.bind(xs.reduce((sum, x, k) => fma(x, factors[k][index], sum), zero)));
      storeC(counts, row, sums);
    }
  }

  const tile = isShallow ? shallowTile : deepTile;
  const tiles = (someRows: number, someColumns: number): void =>
    cursor.inBlocks(rows(someRows, a.within), productTile.rows, (tileRows) =>
      cursor.inBlocks(columns(someColumns, b.within), tileWidth, (count) => tile(tileRows, laneCounts(ir, count))),
    );
  const [panelRows, panelColumns] = panelWidths(target, node);
  const blockRows = panelRows * Math.max(2, Math.floor(BLOCK_SIZE / depth.length / panelRows));
  cursor.each(batch, () =>
    cursor.inBlocks(rows(height, a.between), isPacked(b) ? blockRows : height, (block) =>
      cursor.inBlocks(columns(width, b.between), isPacked(b) ? panelColumns : width, (someColumns) =>
        cursor.inBlocks(rows(block, a.between), isPacked(a) ? panelRows : block, (someRows) =>
          tiles(someRows, someColumns),
        ),
      ),
    ),
  );
  return { ir, operands };
}

/** The first operand may have any strides. The rows of the second are contiguous. */
export function matMulKernels(target: Target, { nodes: [node], workspace = [] }: Step): Kernel[] {
  const shapes = panelShapes(target, node);
  const packing: Kernel[] = [];
  const [a, b] = node.inputs.map((input, index): Factor => {
    const axis = index === 0 ? -2 : -1;
    const layout = layoutOf(input);
    const within = layout.strides.at(axis)!;
    if (!shapes[index]) return { layout, depth: layout.strides.at(-3 - axis)!, within, between: within };
    const panels = workspace.at(index === 0 ? 0 : -1)!;
    packing.push(...packingKernels(target, input, axis, panels));
    return { layout: layoutOf(panels), depth: panels.shape[2], within: 1, between: panels.shape[1] };
  });
  return [...packing, productKernel(target, node, a, b)];
}
