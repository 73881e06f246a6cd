import { range, type Shape } from '../../array/shape.js';
import type { FunctionWriter, Local } from '../wasm/function.js';
import { type Code, i32, v128 } from '../wasm/instructions.js';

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
 * The axis that is cheapest to take four elements at a time, for a loop body of about `work` instructions. The first
 * `reads` operands are read, and the rest written.
 */
export function vectorAxis(axes: readonly Axis[], work: number, reads: number): Axis {
  const access = (stride: number, operand: number): number => {
    if (stride === 0 || stride === 1) return 1;
    return operand < reads && axes.some(({ length, strides }) => strides[operand] === 1 && length >= 4) ? 3 : 6;
  };
  const cost = ({ length, strides }: Axis): number =>
    (strides.reduce((sum, stride, operand) => sum + access(stride, operand), work) * Math.ceil(length / 4)) / length;
  return axes.reduce((best, axis) => (cost(axis) <= cost(best) ? axis : best));
}

/** The columns of the square whose rows are four bound vectors. */
export function transposed(w: FunctionWriter, [a, b, c, d]: Code[]): Code[] {
  return [
    [0, 4, 1, 5],
    [2, 6, 3, 7],
  ].flatMap((lanes) => {
    const [upper, lower] = [w.bind(v128.shuffle(a, b, lanes)), w.bind(v128.shuffle(c, d, lanes))];
    return [w.bind(v128.shuffle(upper, lower, [0, 1, 4, 5])), w.bind(v128.shuffle(upper, lower, [2, 3, 6, 7]))];
  });
}

/** How many lanes each vector has when `count` elements are taken four at a time. */
export function lanesOf(count: number): number[] {
  return range(Math.ceil(count / 4)).map((vector) => Math.min(4, count - 4 * vector));
}

/** Up to four elements that lie `stride` apart from `address + offset`. Nothing beyond them is read. */
export function loadLanes(address: Code, offset: number, stride: number, lanes: number): Code {
  // An instruction's own offset cannot be negative.
  if (offset < 0) return loadLanes(i32.add(address, i32.const(offset)), 0, stride, lanes);
  if (stride === 0) return v128.loadSplat(offset, address);
  if (stride === 1 && lanes === 4) return v128.load(offset, address);
  const paired = stride === 1 && lanes > 1;
  return range(lanes)
    .slice(paired ? 2 : 1)
    .reduce(
      (vector, lane) => v128.loadLane(lane, offset, i32.add(address, i32.const(4 * lane * stride)), vector),
      paired ? v128.load64(offset, address) : v128.load32(offset, address),
    );
}

/** The counterpart of `loadLanes`, for a positive `stride` and a bound `vector`. */
export function storeLanes(address: Code, offset: number, stride: number, lanes: number, vector: Code): Code {
  if (stride === 1 && lanes === 4) return v128.store(offset, address, vector);
  const paired = stride === 1 && lanes > 1;
  const singles = range(lanes).map((lane) => v128.storeLane(lane, offset + 4 * lane * stride, address, vector));
  return paired ? [v128.storePair(0, offset, address, vector), singles.slice(2)] : singles;
}

/** Walks a kernel's operands through nested loops. Operands that move alike share one running offset. */
export class Cursor {
  private readonly offsets: Local[];
  /** One operand for each distinct offset. */
  private readonly leaders: number[] = [];

  constructor(
    private readonly w: FunctionWriter,
    axes: readonly Axis[],
  ) {
    const shared = new Map<string, Local>();
    this.offsets = w.parameters.map((_, operand) => {
      const key = axes.map(({ strides }) => strides[operand]).join();
      if (!shared.has(key)) {
        shared.set(key, w.local('i32'));
        this.leaders.push(operand);
      }
      return shared.get(key)!;
    });
  }

  address(operand: number): Code {
    return i32.add(this.w.parameters[operand].get, this.offsets[operand].get);
  }

  /** The address of every operand, computed here, once. */
  addresses(): Code[] {
    return this.offsets.map((_, operand) => this.w.local('i32', this.address(operand)).get);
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
    this.w.repeat(blocks, () => {
      body(size);
      this.advance(axis, size);
    });
    if (axis.length % size > 0) body(axis.length % size);
    this.advance(axis, -blocks * size);
  }

  private advance({ strides }: Axis, positions: number): void {
    for (const operand of this.leaders) {
      const offset = this.offsets[operand];
      if (strides[operand] !== 0)
        this.w.emit(offset.set(i32.add(offset.get, i32.const(4 * strides[operand] * positions))));
    }
  }
}
