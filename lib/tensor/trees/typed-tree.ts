import { type ArrayType, type DType, showType } from '../../array/host-array.js';
import type { Shape } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { SurrofitError } from '../../base/errors.js';
import { describe } from '../../base/text.js';
import { unflattenTree } from '../../tree/flatten.js';
import { flattenUpTo } from '../../tree/match.js';
import { leafPaths, showPath, type Structure } from '../../tree/structure.js';
import type { Tensor } from '../tf.js';

/** A tree of tensors whose structure and types are fixed. */
export class TypedTree {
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

  /** The tensors of a tree that must have this structure and these types. `subject` opens the error message. */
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
