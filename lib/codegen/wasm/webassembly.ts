import { setFlagsFromString } from 'node:v8';

/** The part of the WebAssembly API in use. TypeScript declares it only together with the browser's globals. */
export interface Memory {
  readonly buffer: ArrayBuffer;
}

/** What a program's module exports: see `emit`. */
export interface Entries {
  run: () => void;
  start?: () => void;
  finish?: () => void;
}

interface Api {
  Module: new (bytes: Uint8Array) => object;
  Memory: new (limits: { initial: number; maximum: number; shared: boolean }) => Memory;
  Instance: new (module: object, imports: { env: Record<string, unknown> }) => { exports: Entries };
}

/** Undefined under `node --jitless`. */
export const webAssembly = (globalThis as { WebAssembly?: unknown }).WebAssembly as Api | undefined;

/** Node 20, whose V8 has relaxed SIMD behind a flag. Later releases have it on. */
const NEEDS_FLAG = process.versions.v8?.startsWith('11.3.');
const FLAG = 'experimental-wasm-relaxed-simd';

/**
 * The flag is set for this call alone: while it is, V8 rejects the code cache of Node's own modules. It belongs to the
 * process, so another thread may clear it meanwhile, and then it takes another try.
 */
export function compileModule(code: Uint8Array): object {
  for (let tries = 0; ; tries++) {
    try {
      if (tries > 0) setFlagsFromString(`--${FLAG}`);
      return new webAssembly!.Module(code);
    } catch (error) {
      if (!NEEDS_FLAG || tries === 8) throw error;
    } finally {
      if (tries > 0) setFlagsFromString(`--no-${FLAG}`);
    }
  }
}
