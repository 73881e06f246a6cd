/** The loops of a kernel that visits each element once, and the code for one tile of them. */
import { range, type Shape } from '../../array/shape.js';
import { instructionsOf, isPolynomial } from '../../graph/cost.js';
import type { Step } from '../../graph/fuse.js';
import { type Layout, layoutOf, type Node } from '../../graph/node.js';
import { evaluate } from './expressions.js';
import { FunctionWriter } from '../wasm/function.js';
import { type Code, v128 } from '../wasm/instructions.js';
import type { Kernel } from './kernel.js';
import { axesFor, type Axis, Cursor, lanesOf, loadLanes, mergeAxes, transposed, vectorAxis } from './loops.js';

/** Four or fewer elements, with what has been computed of them. */
export interface Vector {
  lanes: number;
  values: Map<Node, Code>;
}

export class Traversal {
  readonly w: FunctionWriter;
  readonly kernel: Kernel;
  readonly cursor: Cursor;
  /** The axis that is taken four elements at a time. */
  readonly vector: Axis;
  readonly others: Axis[];
  /** How many vectors a tile should have. */
  readonly capacity: number;
  private readonly invariants: (Code | undefined)[];

  constructor(
    shape: Shape,
    private readonly step: Pick<Step, 'nodes' | 'reads'>,
    targets: Layout[],
  ) {
    const { nodes, reads } = step;
    const operands = [...reads.map(layoutOf), ...targets];
    const w = (this.w = new FunctionWriter(operands.length));
    const strides = operands.map((operand) => operand.strides);
    const axes = mergeAxes(axesFor(shape, strides), operands.length);
    const work = nodes.reduce((sum, node) => sum + instructionsOf(node), 0);
    this.kernel = { code: w, operands };
    this.cursor = new Cursor(w, axes);
    this.vector = vectorAxis(axes, work, reads.length);
    this.others = axes.filter((axis) => axis !== this.vector);
    // A polynomial is one long chain of dependent instructions, and it takes four side by side to keep the processor
    // busy. More would not fit its registers. Other work only needs enough to outweigh the loop around it.
    if (nodes.some(isPolynomial)) this.capacity = work > 200 ? 1 : 4;
    else this.capacity = work > 32 ? 1 : work > 8 ? 2 : 4;
    this.invariants = reads.map((_, operand) =>
      axes.every((axis) => axis.strides[operand] === 0)
        ? w.hoist(v128.loadSplat(0, w.parameters[operand].get))
        : undefined,
    );
  }

  /** An axis of one position, for a tile that has no second axis. */
  get flat(): Axis {
    return { length: 1, strides: this.vector.strides.map(() => 0) };
  }

  /** Whether `operand` lies along `rows`, across the vectors, so that it is best read in squares of four. */
  isAcross(operand: number, rows: Axis): boolean {
    return (
      operand < this.step.reads.length && rows.strides[operand] === 1 && Math.abs(this.vector.strides[operand]) > 1
    );
  }

  /** Emits the loads and the maps for `height` positions along `rows` by `width` along `vector`, from the cursor on. */
  compute(rows: Axis, height: number, width: number): Vector[][] {
    const { w, vector, step } = this;
    const addresses = this.cursor.addresses();
    const loaded = new Map<string, Code[]>();
    const once = (key: string, make: () => Code[]): Code[] => loaded.get(key) ?? loaded.set(key, make()).get(key)!;

    const load = (operand: number, row: number, index: number, lanes: number): Code => {
      const [down, along] = [rows.strides[operand], vector.strides[operand]];
      const at = (position: number, column: number): number => 4 * (position * down + column * along);
      const top = row - (row % 4);
      if (lanes === 4 && top + 4 <= height && this.isAcross(operand, rows)) {
        const column = (lane: number): Code => w.bind(loadLanes(addresses[operand], at(top, 4 * index + lane), 1, 4));
        return once(`${operand} square ${top} ${index}`, () => transposed(w, range(4).map(column)))[row - top];
      }
      const offset = at(row, 4 * index);
      return once(`${operand} ${offset} ${along && lanes}`, () => [
        w.bind(loadLanes(addresses[operand], offset, along, lanes)),
      ])[0];
    };

    const tile = range(height).map((row) =>
      lanesOf(width).map((lanes, index) => ({
        lanes,
        values: new Map(step.reads.map((read, at) => [read, this.invariants[at] ?? load(at, row, index, lanes)])),
      })),
    );
    for (const node of step.nodes) for (const { values, lanes } of tile.flat()) evaluate(w, node, values, lanes);
    return tile;
  }
}
