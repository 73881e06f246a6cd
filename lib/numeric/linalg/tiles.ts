/** The one kernel that dense float64 algebra spends its time in: the dot products of four rows with four others. */
import { mulAddF64, canCompile } from '../../codegen/wasm/features.js';
import { FunctionWriter } from '../../codegen/wasm/function.js';
import { IMPORTS } from '../../codegen/wasm/imports.js';
import { control, i32, v128 } from '../../codegen/wasm/instructions.js';
import { ModuleWriter } from '../../codegen/wasm/module.js';
import { compileModule, webAssembly } from '../../codegen/wasm/webassembly.js';

export const TILE = 4;
/** The first numbers of a memory hold a tile's products, each as two halves to be added. */
export const RESULTS = 2 * TILE * TILE;

export interface Tiles {
  readonly memory: Float64Array;
  /** `a` and `b` are where the first rows start, `stride` leads to the next, and `length` is even. All count numbers. */
  readonly multiply: (a: number, b: number, stride: number, length: number) => void;
}

/** Two passes over four rows and two, whose eight sums and operands fit the vector registers of x64. */
function assemble(): object {
  const w = new FunctionWriter(4);
  const [a, b, stride, length] = w.parameters.map(({ get }) => i32.mul(get, i32.const(8)));
  const [left, right, end] = [w.local('i32'), w.local('i32'), w.local('i32')];
  const offsets = [1, 2, 3].map((rows) => w.local('i32', i32.mul(stride, i32.const(rows))).get);
  for (const first of [0, 2]) {
    w.emit([left.set(a), right.set(first ? i32.add(b, offsets[1]) : b), end.set(i32.add(a, length))]);
    const sums = [0, 1, 2, 3].map(() => [0, 1].map(() => w.local('v128')));
    const factors = [w.local('v128'), w.local('v128'), w.local('v128')];
    const load = (start: typeof left, row: number): ReturnType<typeof v128.load> =>
      v128.load(0, row ? i32.add(start.get, offsets[row - 1]) : start.get);
    const body = [
      [0, 1].map((row) => factors[row].set(load(right, row))),
      sums.map((pair, row) => [
        factors[2].set(load(left, row)),
        pair.map((sum, at) => sum.set(mulAddF64(factors[2].get, factors[at].get, sum.get))),
      ]),
      [left, right].map((cursor) => cursor.set(i32.add(cursor.get, i32.const(16)))),
    ];
    w.emit(control.when(length, control.doWhile(body, i32.ltU(left.get, end.get))));
    w.emit(
      sums.map((pair, row) => pair.map((sum, at) => v128.store(16 * (TILE * row + first + at), i32.const(0), sum.get))),
    );
  }
  const module = new ModuleWriter();
  return compileModule(module.finish({ run: module.add(w, 'tile') }, false));
}

function inJavaScript(size: number): Tiles {
  const memory = new Float64Array(size);
  function multiply(a: number, b: number, stride: number, length: number): void {
    for (let cell = 0; cell < TILE * TILE; cell++) {
      const [left, right] = [a + (cell >> 2) * stride, b + (cell & 3) * stride];
      let sum = 0;
      for (let k = 0; k < length; k++) sum += memory[left + k] * memory[right + k];
      memory[2 * cell] = sum;
    }
  }
  return { memory, multiply };
}

let compiled: object | null | undefined;

/** With room for `size` numbers, the results included. */
export function makeTiles(size: number): Tiles {
  if (compiled === undefined) compiled = canCompile() ? assemble() : null;
  if (!compiled) return inJavaScript(size);
  const pages = Math.ceil((8 * size) / 65_536);
  const memory = new webAssembly!.Memory({ initial: pages, maximum: pages, shared: false });
  const env = { ...Object.fromEntries(IMPORTS.map(({ name }) => [name, () => 0])), memory };
  return {
    memory: new Float64Array(memory.buffer),
    multiply: new webAssembly!.Instance(compiled, { env }).exports.run,
  };
}
