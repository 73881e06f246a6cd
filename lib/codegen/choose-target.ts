import type { Target } from './target.js';
import { WASM } from './wasm/target.js';

/** The target that programs are compiled for. The choice never depends on a timing, so that neither do the bits. */
export const chooseTarget = (): Target => WASM;
