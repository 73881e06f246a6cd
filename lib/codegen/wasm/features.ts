/** Finds out what the runtime offers, by trying it. */
import { fma, type Procedure, scalarAt, toValue } from '../ir/ir.js';
import { assemble } from './module.js';
import { compileModule } from './runtime.js';

/** Whether a module that computes 2 · 3 + 5 in a vector can be run, and gives 11. */
function computes(isFused: boolean): boolean {
  const value = fma(toValue(2, { dtype: 'float32', lanes: 4 }), 3, 5);
  const body = [{ op: 'store', access: scalarAt(0), value } as const];
  const run: Procedure = { label: 'probe', parameters: [], variables: [], body };
  try {
    const { entries, buffer } = compileModule(assemble({ run }, false, isFused), false).instantiate(1);
    entries.run();
    return new Float32Array(buffer)[0] === 11;
  } catch {
    return false;
  }
}

export const canCompile = (): boolean => computes(false);

let isFused: boolean | undefined;

/** The result is checked because drafts of relaxed SIMD took the operands of this instruction in another order. */
export const hasFusedMultiplyAdd = (): boolean => (isFused ??= computes(true));
