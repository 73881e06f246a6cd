import { retryWithV8Flag } from '../../host/v8-flags.js';
import { type HostFunctions, LIBRARY } from '../ir/ir.js';
import type { Instance, Module } from '../target.js';
import { IMPORTS } from './encoding.js';

/** The part of the WebAssembly API in use. TypeScript declares it only together with the browser's globals. */
interface Api {
  Module: new (bytes: Uint8Array) => object;
  Memory: new (limits: { initial: number; maximum: number; shared: boolean }) => { readonly buffer: ArrayBuffer };
  Instance: new (module: object, imports: { env: object }) => { exports: Instance['entries'] };
}

/** Undefined under `node --jitless`. */
export const webAssembly = (globalThis as { WebAssembly?: unknown }).WebAssembly as Api | undefined;

const PAGE_BYTES = 65536;
const NO_HOST: HostFunctions = { hostCall: () => {}, badIndex: () => {} };

/** Other threads run only code that calls nothing but `Math`. */
const LOADER = `({ module, memory }) => {
  const imports = ${JSON.stringify(IMPORTS.map(({ name }) => name))}.map((name) => [name, Math[name] ?? (() => {})]);
  return new WebAssembly.Instance(module, { env: { ...Object.fromEntries(imports), memory } }).exports;
}`;

export function compileModule(code: Uint8Array, isShared: boolean): Module {
  // The V8 of Node 20 has relaxed SIMD behind a flag. Later releases have it on.
  const module = retryWithV8Flag('11.3', 'experimental-wasm-relaxed-simd', () => new webAssembly!.Module(code));
  return {
    instantiate(bytes, host = NO_HOST) {
      const pages = Math.ceil(bytes / PAGE_BYTES);
      const memory = new webAssembly!.Memory({ initial: pages, maximum: pages, shared: isShared });
      const { exports } = new webAssembly!.Instance(module, { env: { ...LIBRARY, ...host, memory } });
      return { buffer: memory.buffer, entries: exports, remote: { loader: LOADER, data: { module, memory } } };
    },
  };
}
