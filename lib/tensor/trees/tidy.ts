import { isTensor } from '../../array/tensors.js';
import { flattenTree } from '../../tree/flatten.js';
import { tf } from '../tf.js';

/** `tf.tidy` for a function that returns a tree. `tf.tidy` itself would dispose of the tensors inside a Map. */
export function tidyTree<T>(fn: () => T): T {
  let result!: T;
  tf.tidy(() => flattenTree((result = fn()))[0].filter(isTensor));
  return result;
}
