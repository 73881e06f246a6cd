import { range } from '../../array/shape.js';
import type { Step } from '../../graph/fuse.js';
import { denseStrides, type Layout, layoutOf, type Node } from '../../graph/node.js';
import { PANEL_WIDTH, panelShapes } from '../../graph/panels.js';
import { mulAdd } from '../wasm/features.js';
import { FunctionWriter } from '../wasm/function.js';
import { type Code, f32x4 } from '../wasm/instructions.js';
import type { Kernel } from './kernel.js';
import { axesFor, type Axis, Cursor, lanesOf, loadLanes, storeLanes } from './loops.js';
import { copyKernel } from './map-kernels.js';

/** So many elements of A stay in the second-level cache while all of B goes by. */
const BLOCK_SIZE = 65_536;
const MOST_SHALLOW = 4;

/** How an operand is read: the strides along the depth, and across it within a panel and from one panel to the next. */
interface Side {
  layout: Layout;
  depth: number;
  within: number;
  between: number;
}

/** Copies the matrix `source`, whose axis `across` is not the depth, into `panels`. */
function packingKernels(source: Node, across: number, panels: Node): Kernel[] {
  const { base, offset, strides } = layoutOf(source);
  const [length, depth] = [source.shape.at(across)!, panels.shape[1]];
  const [side, down] = [strides.at(across)!, strides.at(-3 - across)!];
  const whole = Math.floor(length / PANEL_WIDTH);
  const copy = (first: number, count: number, width: number): Kernel =>
    copyKernel(
      [count, depth, width],
      { base, offset: offset + first * PANEL_WIDTH * side, strides: [PANEL_WIDTH * side, down, side] },
      { base: panels, offset: first * PANEL_WIDTH * depth, strides: denseStrides(panels.shape) },
    );
  return [copy(0, whole, PANEL_WIDTH), ...(whole < panels.shape[0] ? [copy(whole, 1, length % PANEL_WIDTH)] : [])];
}

/** C = A·B, one register tile of C at a time. */
function productKernel(node: Node, a: Side, b: Side): Kernel {
  const operands = [a.layout, b.layout, layoutOf(node)];
  const [height, width] = node.shape.slice(-2);
  const batch = axesFor(
    node.shape.slice(0, -2),
    operands.map(({ strides }) => strides),
  );
  const rows = (length: number, stride: number): Axis => ({ length, strides: [stride, 0, width] });
  const columns = (length: number, stride: number): Axis => ({ length, strides: [0, stride, 1] });
  const depth = { length: node.inputs[0].shape.at(-1)!, strides: [a.depth, b.depth, 0] };
  const w = new FunctionWriter(3);
  const cursor = new Cursor(w, [...batch, rows(0, a.within), rows(0, a.between), columns(0, b.within), depth]);
  // A tile's sums, a row of B and a column of A just fit the vector registers of x64.
  const tileWidth = depth.length <= 2 || (height <= 2 && depth.length > MOST_SHALLOW) ? 16 : 8;
  // A narrow tile has too few sums to hide the latency of a fused instruction.
  const accumulate = width > 4 ? mulAdd : (x: Code, y: Code, sum: Code): Code => f32x4.add(f32x4.mul(x, y), sum);

  const left = (row: number, k = 0): Code =>
    w.bind(loadLanes(cursor.address(0), 4 * (k * a.depth + row * a.within), 0, 4));
  const right = (lanes: number[], k = 0): Code[] =>
    lanes.map((count, index) => w.bind(loadLanes(cursor.address(1), 4 * k * b.depth + 16 * index, 1, count)));
  const store = (lanes: number[], row: number, sums: Code[]): void =>
    w.emit(sums.map((sum, index) => storeLanes(cursor.address(2), 4 * row * width + 16 * index, 1, lanes[index], sum)));

  /** Not unrolled: V8 would move all the loads to the top, and spill the sums to make room. */
  function deepTile(tileRows: number, lanes: number[]): void {
    const sums = range(tileRows).map(() => lanes.map(() => w.local('v128', w.float(0))));
    cursor.each([depth], () => {
      const factors = right(lanes);
      sums.forEach((rowSums, row) => {
        const x = left(row);
        w.emit(rowSums.map((sum, index) => sum.set(accumulate(x, factors[index], sum.get))));
      });
    });
    sums.forEach((rowSums, row) =>
      store(
        lanes,
        row,
        rowSums.map(({ get }) => get),
      ),
    );
  }

  /** All of the tile's part of B stays in registers. */
  function shallowTile(tileRows: number, lanes: number[]): void {
    const factors = range(depth.length).map((k) => right(lanes, k));
    for (const row of range(tileRows)) {
      const xs = factors.map((_, k) => left(row, k));
      const sum = (index: number): Code => xs.reduce((all, x, k) => mulAdd(x, factors[k][index], all), w.float(0));
      store(
        lanes,
        row,
        lanes.map((_, index) => w.bind(sum(index))),
      );
    }
  }

  const tile = depth.length <= MOST_SHALLOW ? shallowTile : deepTile;
  const tiles = (someRows: number, someColumns: number): void =>
    cursor.inBlocks(rows(someRows, a.within), 4, (tileRows) =>
      cursor.inBlocks(columns(someColumns, b.within), tileWidth, (tileColumns) => tile(tileRows, lanesOf(tileColumns))),
    );
  const isPacked = (side: Side): boolean => side.within !== side.between;
  const blockRows = PANEL_WIDTH * Math.max(2, Math.floor(BLOCK_SIZE / depth.length / PANEL_WIDTH));
  cursor.each(batch, () =>
    cursor.inBlocks(rows(height, a.between), isPacked(b) ? blockRows : height, (block) =>
      cursor.inBlocks(columns(width, b.between), isPacked(b) ? PANEL_WIDTH : width, (panelColumns) =>
        cursor.inBlocks(rows(block, a.between), isPacked(a) ? PANEL_WIDTH : block, (panelRows) =>
          tiles(panelRows, panelColumns),
        ),
      ),
    ),
  );
  return { code: w, operands };
}

/** The first operand may have any strides. The rows of the second are contiguous. */
export function matMulKernels({ nodes: [node], workspace = [] }: Step): Kernel[] {
  const unused = [...workspace];
  const panels = panelShapes(node).map((shape) => shape && unused.shift());
  const ACROSS = [-2, -1];
  const [a, b] = node.inputs.map((input, index): Side => {
    const packed = panels[index];
    if (packed) return { layout: layoutOf(packed), depth: PANEL_WIDTH, within: 1, between: packed.shape[1] };
    const layout = layoutOf(input);
    const within = layout.strides.at(ACROSS[index])!;
    return { layout, depth: layout.strides.at(ACROSS[1 - index])!, within, between: within };
  });
  const packing = panels.flatMap((packed, index) =>
    packed ? packingKernels(node.inputs[index], ACROSS[index], packed) : [],
  );
  return [...packing, productKernel(node, a, b)];
}
