/** Which part of a model's input a derivative is taken by, and which of its axes belong to one row. */
import { isNestedArray, isTensorLike, toTensor } from '../../array/arrays.js';
import { endsIn, type Shape, shapeMismatch, showShape } from '../../array/shape.js';
import { invalidOption, optionError } from '../../base/checks.js';
import { describe, didYouMean, quote, quoteAll } from '../../base/text.js';
import { asFloat } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { flattenTree, unflattenTree } from '../../tree/flatten.js';
import { branchKind, leafPaths } from '../../tree/structure.js';

/** The shape of one row's input: the length of a vector, `'scalar'` for no axes, or any shape. */
export type InSize = number | 'scalar' | Shape;

/** The fields by which modules say what they take. */
interface Sized {
  inSize?: unknown;
  /** The size of `u`, in `{ x, u }`. */
  freeSize?: unknown;
  /** The sizes of a list of inputs. */
  inSizes?: readonly unknown[];
  /** The parts that get the input as it is: the members of an ensemble, and the network under a head. */
  members?: readonly Sized[];
  mlp?: Sized;
}

const isLength = (value: unknown): boolean => Number.isInteger(value) && (value as number) > 0;

export const isInSize = (value: unknown): value is InSize =>
  value === 'scalar' || isLength(value) || (Array.isArray(value) && value.every(isLength));

export const shapeOf = (inSize: InSize): Shape =>
  inSize === 'scalar' ? [] : typeof inSize === 'number' ? [inSize] : inSize;

/** The size that a module declares for the part of its input at `path`. */
export function declaredSize(model: Sized, path: string): InSize | undefined {
  const own =
    path === '' || path === 'x' ? model.inSize : path === 'u' ? model.freeSize : model.inSizes?.[Number(path)];
  if (isInSize(own)) return own;
  const inner = model.members?.[0] ?? model.mlp;
  return inner ? declaredSize(inner, path) : undefined;
}

/** How many leading axes of `x` count rows. A `given` size must fit. A `declared` size is left for the model to check. */
export function batchRankOf(owner: string, x: Tensor, given: InSize | undefined, declared: InSize | undefined): number {
  const size = given ?? declared;
  if (size !== undefined && endsIn(x.shape, shapeOf(size))) return x.rank - shapeOf(size).length;
  if (given === undefined) return Math.max(x.rank - 1, 0);
  throw shapeMismatch(
    `${owner}: with inSize ${describe(given)}, the input must have the shape [..., ${shapeOf(given).join(', ')}], but has ${showShape(x.shape)}.`,
  );
}

export interface ChosenInput {
  /** The whole input as tensors, with `x` in its place. */
  input: unknown;
  /** A fresh tensor, so that other uses of the given tensor are not differentiated. */
  x: Tensor;
  path: string;
}

/** Picks the array at the path `wrt`, or else the only one. */
export function chooseInput(owner: string, given: unknown, wrt: string | undefined): ChosenInput {
  const fresh = (leaf: unknown, where: string): Tensor => tf.clone(asFloat(toTensor(leaf, `${owner}: ${where}`)));
  if (!branchKind(given) || (wrt === undefined && isNestedArray(given))) {
    if (wrt !== undefined) throw invalidOption(`${owner}: with wrt, the input`, 'a tree such as { x, u }', given);
    const x = fresh(given, 'x');
    return { input: x, x, path: '' };
  }
  const [leaves, structure] = flattenTree(given, { isLeaf: (value, path) => path.length > 0 && isNestedArray(value) });
  const paths = leafPaths(structure);
  const arrays = paths.filter((_, index) => isTensorLike(leaves[index]));
  if (arrays.length === 0) throw invalidOption(`${owner}: the input`, 'an array, or a tree that holds one', given);
  if (wrt === undefined && arrays.length > 1) {
    throw optionError(
      `${owner}: the input holds ${quoteAll(arrays)}. Say which to differentiate by, as in { wrt: ${quote(arrays[0])} }.`,
    );
  }
  const path = wrt ?? arrays[0];
  if (!arrays.includes(path)) {
    throw optionError(
      `${owner}: wrt is ${quote(path)}, but the arrays of the input are ${quoteAll(arrays)}.${didYouMean(path, arrays)}`,
    );
  }
  const chosen = paths.indexOf(path);
  const tensors = leaves.map((leaf, index) => {
    if (index === chosen) return fresh(leaf, path);
    return isTensorLike(leaf) ? toTensor(leaf, `${owner}: ${paths[index]}`) : leaf;
  });
  return { input: unflattenTree(structure, tensors), x: tensors[chosen] as Tensor, path };
}
