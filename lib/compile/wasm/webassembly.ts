/** The part of the WebAssembly API in use. TypeScript declares it only together with the browser's globals. */
export interface Memory {
  readonly buffer: ArrayBuffer;
}

interface Api {
  Module: new (bytes: Uint8Array) => object;
  Memory: new (limits: { initial: number; maximum: number; shared: boolean }) => Memory;
  Instance: new (module: object, imports: { env: Record<string, unknown> }) => { exports: { run: () => void } };
}

/** Undefined under `node --jitless`. */
export const webAssembly = (globalThis as { WebAssembly?: unknown }).WebAssembly as Api | undefined;
