/** Loop nests over strided arrays. */
import { range, type Shape } from '../../array/shape.js';
import { elementBytes, type ElementType } from '../../graph/elements.js';
import type { Layout } from '../../graph/node.js';
import type { Builder, Pointer } from '../ir/builder.js';
import { add, apply, type Value, type Variable } from '../ir/ir.js';

/** A procedure, and the arrays whose addresses it is called with. It depends on their strides, never on their place. */
export interface Kernel {
  ir: Builder;
  operands: Layout[];
}

export const typesOf = (operands: readonly Layout[]): ElementType[] => operands.map(({ base }) => base.dtype);

/** One loop: its length, and how many elements each operand moves by in an iteration. */
export interface Axis {
  length: number;
  strides: readonly number[];
}

export function axesFor(shape: Shape, strides: readonly (readonly number[])[]): Axis[] {
  return shape.map((length, axis) => ({ length, strides: strides.map((operand) => operand[axis]) }));
}

/** The same traversal in as few loops as possible, and at least one. */
export function mergeAxes(axes: readonly Axis[], operandCount: number): Axis[] {
  const merged: Axis[] = [];
  for (const axis of axes.filter(({ length }) => length !== 1)) {
    const outer = merged.at(-1);
    const continues = outer?.strides.every((stride, operand) => stride === axis.strides[operand] * axis.length);
    merged.push(continues ? { length: merged.pop()!.length * axis.length, strides: axis.strides } : axis);
  }
  return merged.length > 0 ? merged : [{ length: 1, strides: new Array<number>(operandCount).fill(1) }];
}

/**
 * The axis that is cheapest to vectorise, for a loop body of about `work` instructions. The first `reads` operands are
 * read, and the rest written.
 */
export function vectorAxis(axes: readonly Axis[], lanes: number, work: number, reads: number): Axis {
  const accessCost = (stride: number, operand: number): number => {
    if (stride === 0 || stride === 1) return 1;
    const canTranspose = operand < reads && axes.some((axis) => axis.strides[operand] === 1 && axis.length >= lanes);
    return canTranspose ? 1 + Math.log2(lanes) : 1.5 * lanes;
  };
  const cost = ({ length, strides }: Axis): number =>
    (strides.reduce((sum, stride, at) => sum + accessCost(stride, at), work) * Math.ceil(length / lanes)) / length;
  return axes.reduce((best, axis) => (cost(axis) <= cost(best) ? axis : best));
}

/** The columns of the square matrix with these rows, by log₂ n perfect shuffles. */
export function transpose(ir: Builder, rows: Value[]): Value[] {
  const half = rows.length / 2;
  const shuffled = (vectors: Value[]): Value[] =>
    vectors.map((_, at) => ir.bind(apply('interleave', [vectors[at >> 1], vectors[half + (at >> 1)]], at % 2)));
  return range(Math.log2(rows.length)).reduce(shuffled, rows);
}

/** How many lanes of each vector are in use when `count` elements are taken a vector at a time. */
export function laneCounts({ lanes }: Builder, count: number): number[] {
  return range(Math.ceil(count / lanes)).map((vector) => Math.min(lanes, count - lanes * vector));
}

/** Walks a kernel's operands through nested loops. Operands that move alike share one running offset. */
export class Cursor {
  private readonly offsets: Variable[];
  /** One operand for each distinct offset. */
  private readonly leaders: number[] = [];

  constructor(
    private readonly ir: Builder,
    private readonly dtypes: readonly ElementType[],
    axes: readonly Axis[],
  ) {
    const shared = new Map<string, Variable>();
    this.offsets = dtypes.map((_, operand) => {
      const key = axes.map((axis) => this.byteStride(axis, operand)).join();
      if (!shared.has(key)) {
        shared.set(key, ir.declare());
        this.leaders.push(operand);
      }
      return shared.get(key)!;
    });
  }

  pointer(operand: number): Pointer {
    return { address: add(this.ir.parameters[operand], this.offsets[operand]), dtype: this.dtypes[operand] };
  }

  /** Runs `body` at every position along `axes`, the first outermost. */
  each(axes: readonly Axis[], body: () => void): void {
    if (axes.length === 0) body();
    else this.inBlocks(axes[0], 1, () => this.each(axes.slice(1), body));
  }

  /** Runs `body` on each whole block of `size` positions along `axis`, and then on what is left. */
  inBlocks(axis: Axis, size: number, body: (count: number) => void): void {
    if (axis.length <= size) return body(axis.length);
    const blocks = Math.floor(axis.length / size);
    this.ir.repeat(blocks, () => {
      body(size);
      this.advance(axis, size);
    });
    if (axis.length % size > 0) body(axis.length % size);
    this.advance(axis, -blocks * size);
  }

  private byteStride({ strides }: Axis, operand: number): number {
    return strides[operand] * elementBytes(this.dtypes[operand]);
  }

  private advance(axis: Axis, positions: number): void {
    for (const operand of this.leaders) {
      const offset = this.offsets[operand];
      const bytes = positions * this.byteStride(axis, operand);
      if (bytes !== 0) this.ir.assign(offset, add(offset, bytes));
    }
  }
}
