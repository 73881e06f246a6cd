import type { Structure } from './structure.js';

const identities = new WeakMap<object, number>();
const symbols = new Map<symbol, number>();
let lastIdentity = 0;

/** Primitives by value; objects, functions and symbols by identity. */
export function valueSignature(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'symbol') {
    if (!symbols.has(value)) symbols.set(value, ++lastIdentity);
    return `#${symbols.get(value)}`;
  }
  if (Object(value) !== value) return Object.is(value, -0) ? '-0' : `${typeof value} ${String(value)}`;
  if (!identities.has(value as object)) identities.set(value as object, ++lastIdentity);
  return `#${identities.get(value as object)}`;
}

/** A string that two structures share only if they have the same branches, classes and static values. */
export function structureSignature(structure: Structure): string {
  if (structure.kind === 'leaf') return '*';
  if (structure.kind === 'static') return valueSignature(structure.value);
  const { kind, prototype, keys, children } = structure;
  const entries = children.map((child, index) => `${valueSignature(keys[index])}:${structureSignature(child)}`);
  return `${kind === 'module' ? valueSignature(prototype) : kind}(${entries.join()})`;
}
