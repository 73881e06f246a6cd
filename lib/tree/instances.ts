/** Finds and replaces the instances of a class in a tree. */
import { flattenParts, unflattenTree } from './flatten.js';
import { leafPaths } from './structure.js';

type Class<T> = abstract new (...args: never[]) => T;

/** The outermost instances of `kind` in `tree`, with their paths. */
export function find<T>(tree: unknown, kind: Class<T>): { node: T; path: string }[] {
  const [leaves, structure] = flattenParts(tree, (value) => value instanceof kind);
  if (!leaves.some((leaf) => leaf instanceof kind)) return [];
  return leafPaths(structure).flatMap((path, index) =>
    leaves[index] instanceof kind ? [{ node: leaves[index], path }] : [],
  );
}

/** `tree` with each outermost instance of `kind` below its root replaced. A tree that has none is returned as it is. */
export function replaceBelow<T>(tree: unknown, kind: Class<T>, replace: (node: T) => unknown): unknown {
  const [leaves, structure] = flattenParts(tree, (value, path) => path.length > 0 && value instanceof kind);
  if (!leaves.some((leaf) => leaf instanceof kind)) return tree;
  const replaced = leaves.map((leaf) => (leaf instanceof kind ? replace(leaf) : leaf));
  return unflattenTree(structure, replaced, { remember: false });
}

/** `tree` with each outermost instance of `kind` replaced, even if that is the root. */
export function replaceInstances<Tree, T>(tree: Tree, kind: Class<T>, replace: (node: T) => unknown): Tree {
  return (replaceBelow([tree], kind, replace) as Tree[])[0];
}

/** A copy of `instance` with `fields` added or replaced, made without a constructor. `prototype` gives it another class. */
export function withFields<T extends object>(
  instance: T,
  fields: object,
  prototype: unknown = Object.getPrototypeOf(instance),
): T {
  return Object.assign(Object.create(prototype as object) as T, instance, fields);
}
