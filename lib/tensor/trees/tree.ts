/**
 * Trees: nested arrays, plain objects, Maps and modules. `null` and `undefined` are empty, and anything else is a
 * leaf. Inside a module only tensors are leaves, and the other fields belong to the structure.
 */
import { checkFunction, invalidOption } from '../../base/checks.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { flattenTree, unflattenTree } from '../../tree/flatten.js';
import { flattenUpTo, spreadPrefix } from '../../tree/match.js';
import { leafPaths, type Structure as Untyped } from '../../tree/structure.js';
import type { Leaf, Mapped, Prefix } from '../../tree/types.js';

export { at, combine, partition, type Selection } from './at.js';
export { diagram, type DiagramOptions } from './diagram.js';
export type { Selector } from './places.js';
export type { Leaf, Mapped, Prefix };

declare const SOURCE: unique symbol;

/** Everything about a tree of type `T` but its leaves. It is opaque: pass it from `flatten` to `unflatten`. */
export interface Structure<T = unknown> {
  readonly [SOURCE]: T;
}

/** The leaves of `tree` in order, and the structure that puts them back. */
export function flatten<T>(tree: T): [leaves: Leaf<T>[], structure: Structure<T>] {
  checkArgumentCount('tree.flatten', arguments, 1);
  return flattenTree(tree) as unknown as [Leaf<T>[], Structure<T>];
}

/** The tree with the given structure and leaves. Modules are rebuilt without running their constructors. */
export function unflatten<T, R>(structure: Structure<T>, leaves: readonly R[]): Mapped<T, R> {
  checkArgumentCount('tree.unflatten', arguments, 2);
  if (!Array.isArray(leaves)) {
    throw invalidOption('tree.unflatten: leaves', 'an array', leaves, ' The structure comes first.');
  }
  return unflattenTree(structure as unknown as Untyped, leaves) as Mapped<T, R>;
}

export function leaves<T>(tree: T): Leaf<T>[] {
  checkArgumentCount('tree.leaves', arguments, 1);
  return flatten(tree)[0];
}

/** The dotted path of each leaf, such as `layers.0.weight`, in the order of `leaves`. */
export function paths(tree: unknown): string[] {
  checkArgumentCount('tree.paths', arguments, 1);
  return leafPaths(flattenTree(tree)[1]);
}

/** A tree like the first, whose leaves are `fn` of the corresponding leaves of all the trees. */
export function map<T, Rest extends unknown[], R>(
  fn: (leaf: Leaf<T>, ...others: { [I in keyof Rest]: Leaf<Rest[I]> }) => R,
  tree: T,
  ...rest: Rest
): Mapped<T, R> {
  checkFunction('tree.map: the first argument', fn);
  const [first, structure] = flattenTree(tree);
  const others = rest.map((other, index) =>
    flattenUpTo(structure, other, `tree.map: tree ${index + 2} differs from the first`),
  );
  const apply = fn as (...leaves: unknown[]) => R;
  const results = first.map((leaf, index) => apply(leaf, ...others.map((leaves) => leaves[index])));
  return unflattenTree(structure, results) as Mapped<T, R>;
}

/** A tree like `tree`, whose every leaf is the leaf of `prefix` at or above it. In a prefix, `null` is a leaf. */
export function broadcast<P, T>(prefix: P, tree: T): Mapped<T, Leaf<P> | null> {
  checkArgumentCount('tree.broadcast', arguments, 2);
  const structure = flattenTree(tree)[1];
  const values = spreadPrefix(prefix, structure, 'tree.broadcast: the prefix does not fit the tree');
  return unflattenTree(structure, values) as Mapped<T, Leaf<P> | null>;
}
