/** Trees seen as their tensors alone, with every other leaf counted as structure. */
import { isTensor } from '../tensor/host-array.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { flattenTree } from './flatten.js';
import type { Structure } from './structure.js';

export function flattenTensors(tree: unknown): [Tensor[], Structure] {
  return flattenTree(tree, { tensorsOnly: true }) as [Tensor[], Structure];
}

/** `tf.tidy` for a function that returns a tree. The stock one would dispose of the tensors inside a Map. */
export function tidyTree<T>(fn: () => T): T {
  let result!: T;
  tf.tidy(() => flattenTree((result = fn()))[0].filter(isTensor));
  return result;
}
