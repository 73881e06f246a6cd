/** A large product first packs its operands into narrow panels, which it then reads from end to end. */
import { type Shape, sizeOf } from '../../array/shape.js';
import type { Step } from '../../graph/fuse.js';
import { denseStrides, layoutOf, type Node } from '../../graph/node.js';
import { lanesFor, type Target } from '../target.js';
import type { Kernel } from './loops.js';
import { copyKernel } from './map-kernels.js';

/** With more elements than this, an operand that is read by columns no longer stays in the first-level cache. */
const MAX_UNPACKED = 8192;
/** Packing an operand pays if it is multiplied by this many rows or columns of the other. */
const MIN_USES = 32;
/** How many register tiles span a panel of A, and one of B. */
const TILES_PER_PANEL = { rows: 4, columns: 2 };

/** The rows in a panel of A, and the columns in a panel of B. */
export function panelWidths(target: Target, { dtype }: Node): [number, number] {
  const { rows, vectors } = target.productTile;
  return [TILES_PER_PANEL.rows * rows, TILES_PER_PANEL.columns * vectors * lanesFor(target, [dtype])];
}

/** For each operand of `node` that is to be packed, the shape `[panels, depth, width]` that it then has. */
export function panelShapes(target: Target, node: Node): (Shape | undefined)[] {
  if (node.op !== 'matmul' || sizeOf(node.shape.slice(0, -2)) > 1) return [];
  const [rows, columns] = node.shape.slice(-2);
  const depth = node.inputs[0].shape.at(-1)!;
  const [panelRows, panelColumns] = panelWidths(target, node);
  const packed = (length: number, width: number, uses: number): Shape | undefined =>
    length > width && length * depth > MAX_UNPACKED && uses >= MIN_USES
      ? [Math.ceil(length / width), depth, width]
      : undefined;
  // Rows of the first operand that are contiguous are read from end to end as they are.
  const isContiguous = layoutOf(node.inputs[0]).strides.at(-1) === 1;
  return [isContiguous ? undefined : packed(rows, panelRows, columns), packed(columns, panelColumns, rows)];
}

/** `step`, with room for its panels. */
export function withPanels(target: Target, step: Step): Step {
  const [node] = step.nodes;
  return { ...step, workspace: panelShapes(target, node).flatMap((shape) => (shape ? [{ ...node, shape }] : [])) };
}

/** Copies the matrix `source` into `panels`. `axis`, counted from the end, is the one that is not the depth. */
export function packingKernels(target: Target, source: Node, axis: number, panels: Node): Kernel[] {
  const { base, offset, strides } = layoutOf(source);
  const [panelCount, depth, width] = panels.shape;
  const length = source.shape.at(axis)!;
  const stride = strides.at(axis)!;
  const whole = Math.floor(length / width);
  const copy = (first: number, count: number, used: number): Kernel =>
    copyKernel(
      target,
      [count, depth, used],
      { base, offset: offset + first * width * stride, strides: [width * stride, strides.at(-3 - axis)!, stride] },
      { base: panels, offset: first * width * depth, strides: denseStrides(panels.shape) },
    );
  return [copy(0, whole, width), ...(whole < panelCount ? [copy(whole, 1, length % width)] : [])];
}
