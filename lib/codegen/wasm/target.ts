import type { Target } from '../target.js';
import { VECTOR_BYTES } from './encoding.js';
import { hasFusedMultiplyAdd } from './features.js';
import { assemble } from './module.js';
import { compileModule, webAssembly } from './runtime.js';

export const WASM: Target = {
  name: 'wasm',
  title: 'WebAssembly',
  isAvailable: webAssembly !== undefined,
  vectorBytes: VECTOR_BYTES,
  // The registers of x86-64, which a tile's sums, a row of B and a column of A just fit.
  vectorRegisters: 16,
  productTile: { rows: 4, vectors: 2 },
  hasMaskedTails: false,
  compile: (entries, isShared) => compileModule(assemble(entries, isShared, hasFusedMultiplyAdd()), isShared),
};
