import { isPlainObject } from '../base/checks.js';
import { quote } from '../base/text.js';
import { isTypedArray } from '../base/typed-arrays.js';

/** Marks the classes whose instances are branches of a tree: see `nn.Module`. */
export const MODULE: unique symbol = Symbol.for('surrofit.module');

/** Marks the classes that leave their field `parameter` out of paths, so that wrapping a tensor does not change its path. */
export const TRANSPARENT = Symbol.for('surrofit.transparent');

/** Marks the `TRANSPARENT` classes whose value is their `parameter` unchanged, such as a frozen tensor. */
export const HOLDER = Symbol.for('surrofit.holder');

export interface ModuleLike {
  readonly [MODULE]: true;
}

export type BranchKind = 'array' | 'object' | 'map' | 'module';

export interface Branch {
  readonly kind: BranchKind;
  /** The prototype of an object or a module. */
  readonly prototype: object | null;
  readonly keys: readonly unknown[];
  readonly children: readonly Structure[];
}

/** Everything about a tree but its leaves. Treat it as opaque: pass it from `flatten` to `unflatten`. */
export type Structure = { readonly kind: 'leaf' } | { readonly kind: 'static'; readonly value: unknown } | Branch;

/** The keys that lead from the root to a node. */
export type Path = readonly unknown[];

export function isModule(value: unknown): value is ModuleLike {
  return typeof value === 'object' && value !== null && MODULE in value;
}

export function branchKind(value: unknown): BranchKind | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if (Array.isArray(value)) return 'array';
  if (MODULE in value) return 'module';
  if (isPlainObject(value)) return 'object';
  return Object.prototype.toString.call(value) === '[object Map]' ? 'map' : undefined;
}

export function keysOf(branch: unknown, kind: BranchKind): unknown[] {
  return kind === 'array' || kind === 'map' ? [...(branch as unknown[]).keys()] : Object.keys(branch as object);
}

export function childAt(branch: unknown, kind: BranchKind, key: unknown): unknown {
  return kind === 'map'
    ? (branch as Map<unknown, unknown>).get(key)
    : (branch as Record<string, unknown>)[key as string];
}

export function buildBranch({ kind, prototype, keys }: Omit<Branch, 'children'>, children: unknown[]): object {
  if (kind === 'array') return children;
  if (kind === 'map') return new Map(keys.map((key, index) => [key, children[index]]));
  const branch = Object.create(prototype) as object;
  // Defined rather than assigned, so that a key named "__proto__" is just a key.
  keys.forEach((key, index) => {
    const field = { value: children[index], enumerable: true, writable: true, configurable: true };
    Object.defineProperty(branch, key as string, field);
  });
  return branch;
}

export function countLeaves(structure: Structure): number {
  if (structure.kind === 'leaf') return 1;
  return structure.kind === 'static' ? 0 : structure.children.reduce((sum, child) => sum + countLeaves(child), 0);
}

/** Calls `visit` on every leaf and static value of `structure`, in order. */
export function visitEnds(
  structure: Structure,
  visit: (end: Exclude<Structure, Branch>, path: Path) => void,
  path: Path = [],
): void {
  if (structure.kind === 'leaf' || structure.kind === 'static') return visit(structure, path);
  const isTransparent = structure.prototype !== null && TRANSPARENT in structure.prototype;
  structure.children.forEach((child, index) => {
    const key = structure.keys[index];
    visitEnds(child, visit, isTransparent && key === 'parameter' ? path : [...path, key]);
  });
}

/** A copy of `structure` in which the leaves at the positions in `statics` have become static values. */
export function withStatics(structure: Structure, statics: ReadonlyMap<number, unknown>): Structure {
  let position = -1;
  function walk(node: Structure): Structure {
    if (node.kind === 'static') return node;
    if (node.kind !== 'leaf') return { ...node, children: node.children.map(walk) };
    return statics.has(++position) ? { kind: 'static', value: statics.get(position) } : node;
  }
  return statics.size === 0 ? structure : walk(structure);
}

export function joinPath(path: Path): string {
  return path.map(String).join('.');
}

export function leafPaths(structure: Structure): string[] {
  const paths: string[] = [];
  visitEnds(structure, ({ kind }, path) => kind === 'leaf' && paths.push(joinPath(path)));
  return paths;
}

/** A place in a tree, for error messages: `"layers.0.weight"` or `the root`. */
export function showPath(path: Path | string): string {
  return path.length === 0 ? 'the root' : quote(typeof path === 'string' ? path : joinPath(path));
}

/** Copies arrays, typed arrays and plain objects at any depth, so that later changes to `value` do not reach the copy. */
export function deepCopy<T>(value: T, depth = 0): T {
  if (typeof value !== 'object' || depth > 32) return value;
  // The slice of a Buffer is no copy.
  if (isTypedArray(value)) return Uint8Array.prototype.slice.call(value) as T;
  if (Array.isArray(value)) return value.map((each: unknown) => deepCopy(each, depth + 1)) as T;
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, deepCopy(each, depth + 1)])) as T;
}
