import { replaceBelow } from '../tree/instances.js';

/** `tree` with each outermost instance of `kind` replaced, even if that is the root. */
export function replaceInstances<Tree, Node>(
  tree: Tree,
  kind: abstract new (...args: never[]) => Node,
  replace: (node: Node) => unknown,
): Tree {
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
