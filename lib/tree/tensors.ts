import { isNestedArray } from '../array/arrays.js';
import type { Tensor } from '../array/tensors.js';
import { flattenTree } from './flatten.js';
import type { Structure } from './structure.js';

/** Flattens a tree into its tensors alone, with every other leaf counted as structure. */
export function flattenTensors(tree: unknown): [Tensor[], Structure] {
  return flattenTree(tree, { tensorsOnly: true }) as [Tensor[], Structure];
}

/** Flattens a tree of data, in which a nested array of numbers is one leaf. */
export const flattenArrays = (tree: unknown): [unknown[], Structure] =>
  flattenTree(tree, { isLeaf: (value) => isNestedArray(value) });
