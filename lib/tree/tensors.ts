/** Trees seen as their tensors alone, with every other leaf counted as structure. */
import type { Tensor } from '../array/tensors.js';
import { flattenTree } from './flatten.js';
import type { Structure } from './structure.js';

export function flattenTensors(tree: unknown): [Tensor[], Structure] {
  return flattenTree(tree, { tensorsOnly: true }) as [Tensor[], Structure];
}
