/** The one kernel that dense float64 algebra spends its time in: the dot products of four rows with four others. */
import { range } from '../../array/shape.js';
import { Builder, type Pointer } from '../../codegen/ir/builder.js';
import { add, apply, fma, mul, toValue, type Value } from '../../codegen/ir/ir.js';
import type { Module } from '../../codegen/target.js';
import { canCompile } from '../../codegen/wasm/features.js';
import { WASM } from '../../codegen/wasm/target.js';
import { elementBytes } from '../../graph/elements.js';

export const TILE = 4;
/** The first numbers of a memory hold a tile's products, each as two halves to be added. */
export const RESULTS = 2 * TILE * TILE;

export interface Tiles {
  readonly memory: Float64Array;
  /** `a` and `b` are where the first rows start, `stride` leads to the next, and `length` is even. All count numbers. */
  readonly multiply: (a: number, b: number, stride: number, length: number) => void;
}

/** In two passes of four rows by two, whose sums and operands fit the registers. Each lane sums one of the halves. */
function compileKernel(): Module {
  const ir = new Builder(WASM, 'tile', 4, ['float64']);
  const pointerTo = (address: Value): Pointer => ({ address, dtype: 'float64' });
  const origin = pointerTo(toValue(0));
  const [a, b, stride, length] = ir.parameters.map((index) => mul(index, elementBytes('float64')));
  const rowOffsets = range(TILE - 1).map((row) => ir.bind(mul(stride, row + 1)));
  const rowAt = (start: Value, row: number): Value => (row === 0 ? start : add(start, rowOffsets[row - 1]));
  const loadRow = (start: Value, row: number): Value => ir.bind(ir.load(pointerTo(rowAt(start, row)), 0, 1));
  for (const first of [0, TILE / 2]) {
    const left = ir.variable(a);
    const right = ir.variable(rowAt(b, first));
    const end = ir.bind(add(a, length));
    const sums = range(TILE).map(() => range(TILE / 2).map(() => ir.declare(ir.constant(0, 'float64'))));
    const step = (): void => {
      const factors = range(TILE / 2).map((row) => loadRow(right, row));
      sums.forEach((rowSums, row) => {
        const x = loadRow(left, row);
        rowSums.forEach((sum, column) => ir.assign(sum, fma(x, factors[column], sum)));
      });
      for (const cursor of [left, right]) ir.assign(cursor, add(cursor, WASM.vectorBytes));
    };
    ir.when(length, () => ir.doWhile(step, apply('ltUnsigned', [left, end])));
    sums.forEach((rowSums, row) =>
      rowSums.forEach((sum, column) => ir.store(origin, ir.lanes * (TILE * row + first + column), 1, ir.lanes, sum)),
    );
  }
  return WASM.compile({ run: ir }, false);
}

function inJavaScript(size: number): Tiles {
  const memory = new Float64Array(size);
  function multiply(a: number, b: number, stride: number, length: number): void {
    for (let cell = 0; cell < TILE * TILE; cell++) {
      const left = a + Math.floor(cell / TILE) * stride;
      const right = b + (cell % TILE) * stride;
      let sum = 0;
      for (let k = 0; k < length; k++) sum += memory[left + k] * memory[right + k];
      memory[2 * cell] = sum;
    }
  }
  return { memory, multiply };
}

let compiled: Module | null | undefined;

/** With room for `size` numbers, the results included. */
export function makeTiles(size: number): Tiles {
  if (compiled === undefined) compiled = canCompile() ? compileKernel() : null;
  if (!compiled) return inJavaScript(size);
  const { buffer, entries } = compiled.instantiate(size * elementBytes('float64'));
  return { memory: new Float64Array(buffer), multiply: entries.run };
}
