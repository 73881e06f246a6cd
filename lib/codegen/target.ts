import { elementBytes, type ElementType } from '../graph/elements.js';
import type { HostFunctions, Procedure } from './ir/ir.js';

/** A kind of machine that runs the IR. Kernels read its figures to choose their tiles, and know nothing else of it. */
export interface Target {
  /** The name of the engine, such as `wasm`. */
  readonly name: string;
  /** The name in messages, such as `WebAssembly`. */
  readonly title: string;
  readonly isAvailable: boolean;
  /** The width of a vector register, a power of two and at least two float64 elements, and the number of registers. */
  readonly vectorBytes: number;
  readonly vectorRegisters: number;
  /** The block of a matrix product that is summed in registers. */
  readonly productTile: { readonly rows: number; readonly vectors: number };
  /** Whether one access can take any number of leading lanes. If not, it takes a power of two of them. */
  readonly hasMaskedTails: boolean;
  /** Renders `entries` and all that they call. It throws for an instruction that the target lacks. */
  compile(entries: Record<string, Procedure>, isShared: boolean): Module;
}

export interface Module {
  /** Binds the code to a new memory of at least `bytes` zeros. */
  instantiate(bytes: number, host?: HostFunctions): Instance;
}

export interface Instance {
  readonly buffer: ArrayBuffer;
  readonly entries: Record<string, (...parameters: number[]) => void>;
  /**
   * How another thread gets at the same `entries`: by calling the function whose source is `loader` with `data`
   * and `require`. Without it, the main thread does all the work.
   */
  readonly remote?: { loader: string; data: unknown };
}

/** The lanes of every vector in a kernel over these types: as many as a register holds of the narrowest. */
export function lanesFor(target: Target, dtypes: readonly ElementType[]): number {
  return target.vectorBytes / Math.min(...dtypes.map(elementBytes));
}
