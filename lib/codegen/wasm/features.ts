/** What the runtime offers. */
import { FunctionWriter } from './function.js';
import { IMPORTS } from './imports.js';
import { type Code, f32x4, f64x2, i32, v128 } from './instructions.js';
import { ModuleWriter } from './module.js';
import { compileModule, webAssembly } from './webassembly.js';

/** Whether a module that computes `expression` can be run, and gives `expected`. */
function gives(expected: number, expression: (w: FunctionWriter) => Code): boolean {
  const w = new FunctionWriter(0);
  w.emit(v128.store(0, i32.const(0), expression(w)));
  const module = new ModuleWriter();
  try {
    const compiled = compileModule(module.finish({ run: module.add(w, 'probe') }, false));
    const memory = new webAssembly!.Memory({ initial: 1, maximum: 1, shared: false });
    const env = { ...Object.fromEntries(IMPORTS.map(({ name }) => [name, () => 0])), memory };
    new webAssembly!.Instance(compiled, { env }).exports.run();
    return new Float32Array(memory.buffer)[0] === expected;
  } catch {
    return false;
  }
}

export function canCompile(): boolean {
  return gives(6, (w) => f32x4.mul(w.float(2), w.float(3)));
}

let isFused: boolean | undefined;

function hasMulAdd(): boolean {
  // Drafts of the instruction took their operands in another order.
  return (isFused ??= gives(11, (w) => f32x4.relaxedMulAdd(w.float(2), w.float(3), w.float(5))));
}

/** a·b + c, as one instruction where there is relaxed SIMD. Whether that rounds once or twice depends on the processor. */
export function mulAdd(a: Code, b: Code, c: Code): Code {
  return hasMulAdd() ? f32x4.relaxedMulAdd(a, b, c) : f32x4.add(f32x4.mul(a, b), c);
}

export function mulAddF64(a: Code, b: Code, c: Code): Code {
  return hasMulAdd() ? f64x2.relaxedMulAdd(a, b, c) : f64x2.add(f64x2.mul(a, b), c);
}
