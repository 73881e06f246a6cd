import { SurrofitError } from '../base/errors.js';
import { describe } from '../base/text.js';
import { type ArrayType, type DType, isTensor, showType } from '../tensor/host-array.js';
import type { Shape } from '../tensor/shape.js';
import type { Tensor } from '../tensor/tf.js';
import { unflattenTree } from './flatten.js';
import { flattenUpTo } from './match.js';
import { leafPaths, showPath, type Structure } from './structure.js';

/** A tree of tensors whose structure and types are fixed. */
export class Shaped {
  readonly types: readonly ArrayType[];

  constructor(
    readonly structure: Structure,
    like: readonly { shape: Shape; dtype: string }[],
  ) {
    this.types = like.map(({ shape, dtype }) => ({ shape, dtype: dtype as DType }));
  }

  build(tensors: readonly Tensor[]): unknown {
    return unflattenTree(this.structure, tensors);
  }

  /** The tensors of a tree that must be like this one. `subject` opens the message if it is not. */
  tensorsOf(tree: unknown, subject: string): Tensor[] {
    return flattenUpTo(this.structure, tree, subject).map((leaf, index) => {
      if (isTensor(leaf) && showType(leaf) === showType(this.types[index])) return leaf;
      const where = showPath(leafPaths(this.structure)[index]);
      throw new SurrofitError(
        'TREE_MISMATCH',
        `${subject} at ${where}: expected ${describe(this.types[index])}, but found ${describe(leaf)}.`,
      );
    });
  }
}
