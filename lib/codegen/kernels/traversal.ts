/** The loops of a kernel that visits each element once, and the code for one tile of them. */
import { range, type Shape } from '../../array/shape.js';
import { instructionsOf, isPolynomial } from '../../graph/cost.js';
import type { Step } from '../../graph/fuse.js';
import { type Layout, layoutOf, type Node } from '../../graph/node.js';
import { Builder } from '../ir/builder.js';
import type { Value } from '../ir/ir.js';
import type { Target } from '../target.js';
import { expression } from './expressions.js';
import {
  axesFor,
  type Axis,
  Cursor,
  type Kernel,
  laneCounts,
  mergeAxes,
  transpose,
  typesOf,
  vectorAxis,
} from './loops.js';

/** `count` elements that share a vector, with the value of each node for them. */
export interface Chunk {
  count: number;
  values: Map<Node, Value>;
}

/** About how many registers the work on one vector needs. */
const REGISTERS_PER_CHAIN = 4;

export class Traversal implements Kernel {
  readonly ir: Builder;
  readonly operands: Layout[];
  readonly cursor: Cursor;
  /** The axis that is vectorised. */
  readonly vector: Axis;
  readonly others: Axis[];
  /** How many vectors a tile should have. */
  readonly unroll: number;
  /** Whether the work on a vector is only a few instructions. */
  readonly isLight: boolean;
  private readonly invariants: (Value | undefined)[];

  constructor(
    target: Target,
    shape: Shape,
    private readonly step: Step,
    destinations: Layout[],
  ) {
    const { nodes, reads } = step;
    this.operands = [...reads.map(layoutOf), ...destinations];
    const dtypes = [...reads, ...nodes].map(({ dtype }) => dtype);
    const ir = (this.ir = new Builder(target, 'traversal', this.operands.length, dtypes));
    const strides = this.operands.map((operand) => operand.strides);
    const axes = mergeAxes(axesFor(shape, strides), strides.length);
    const work = nodes.reduce((sum, node) => sum + instructionsOf(node), 0);
    this.cursor = new Cursor(ir, typesOf(this.operands), axes);
    this.vector = vectorAxis(axes, ir.lanes, work, reads.length);
    this.others = axes.filter((axis) => axis !== this.vector);
    this.isLight = work <= 8;
    // A polynomial is one long chain of dependent instructions, and it takes as many side by side as the registers hold
    // to keep the processor busy. Other work only needs enough to outweigh the loop around it.
    const chains = Math.floor(target.vectorRegisters / REGISTERS_PER_CHAIN);
    if (nodes.some(isPolynomial)) this.unroll = work > 200 ? 1 : chains;
    else this.unroll = this.isLight ? chains : work > 32 ? 1 : 2;
    this.invariants = reads.map(({ dtype }, operand) =>
      axes.every((axis) => axis.strides[operand] === 0)
        ? ir.hoist(ir.load({ address: ir.parameters[operand], dtype }, 0, 0))
        : undefined,
    );
  }

  /** An axis of one position, for a tile that has no second axis. */
  get unitAxis(): Axis {
    return { length: 1, strides: this.vector.strides.map(() => 0) };
  }

  /** Whether `operand` is contiguous along `rows` and not along the vectors, so that it is best read in squares. */
  isTransposed(operand: number, rows: Axis): boolean {
    return rows.strides[operand] === 1 && Math.abs(this.vector.strides[operand]) > 1;
  }

  /** Emits the loads and the maps for `height` positions along `rows` by `width` along `vector`, from the cursor on. */
  compute(rows: Axis, height: number, width: number): Chunk[][] {
    const { ir, vector, step } = this;
    const { lanes } = ir;
    const pointers = step.reads.map((_, operand) => this.cursor.pointer(operand));
    for (const pointer of pointers) pointer.address = ir.bind(pointer.address);
    const loaded = new Map<string, Value[]>();
    const once = (key: string, make: () => Value[]): Value[] => loaded.get(key) ?? loaded.set(key, make()).get(key)!;

    const load = (operand: number, row: number, column: number, count: number): Value => {
      const pointer = pointers[operand];
      const stride = vector.strides[operand];
      const offsetOf = (down: number, along: number): number => down * rows.strides[operand] + along * stride;
      const top = row - (row % lanes);
      if (count === lanes && top + lanes <= height && this.isTransposed(operand, rows)) {
        const columnAt = (lane: number): Value => ir.bind(ir.load(pointer, offsetOf(top, column + lane), 1));
        return once(`${operand} square ${top} ${column}`, () => transpose(ir, range(lanes).map(columnAt)))[row - top];
      }
      const offset = offsetOf(row, column);
      const key = `${operand} ${offset} ${stride && count}`;
      return once(key, () => [ir.bind(ir.load(pointer, offset, stride, count))])[0];
    };

    const tile = range(height).map((row) =>
      laneCounts(ir, width).map((count, index) => ({
        count,
        values: new Map(
          step.reads.map((read, at) => [read, this.invariants[at] ?? load(at, row, lanes * index, count)]),
        ),
      })),
    );
    const chunks = tile.flat();
    for (const node of step.nodes.filter((each) => each.op === 'map')) {
      for (const { values, count } of chunks) {
        const operands = node.inputs.map((input) => values.get(input)!);
        values.set(node, ir.bind(expression(ir, node, operands, count)));
      }
    }
    return tile;
  }
}
