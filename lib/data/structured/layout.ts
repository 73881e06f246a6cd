/** The fields of a structured batch, and the checks of a batch against them. */
import { readExactly } from '../../array/arrays.js';
import type { ArrayType, DType } from '../../array/host-array.js';
import { type ExactArray, PrecisionMonitor } from '../../array/precision.js';
import { sameShape, type Shape, shapeMismatch, showShape } from '../../array/shape.js';
import { copyToTensor, isTensor, type Tensor } from '../../array/tensors.js';
import { describe } from '../../base/text.js';
import { invalidData } from '../../table/limits.js';
import { flattenArrays, unflattenTree } from '../../tree/flatten.js';
import { flattenUpTo } from '../../tree/match.js';
import { leafPaths, showPath, type Structure } from '../../tree/structure.js';

export interface FieldType extends ArrayType {
  readonly fill: number;
}

export interface BatchLayout {
  readonly structure: Structure;
  readonly fields: readonly FieldType[];
}

/** Reads a leaf without rounding to float32. A boolean counts as 0 or 1. */
export function readLeaf(leaf: unknown, where: string): ExactArray {
  return readExactly(typeof leaf === 'boolean' ? Number(leaf) : leaf, where);
}

export function canHold(dtype: DType, value: number): boolean {
  if (dtype === 'float32') return Number.isFinite(Math.fround(value)) || !Number.isFinite(value);
  return dtype === 'bool' ? value === 0 || value === 1 : value === (value | 0);
}

function converted(leaf: unknown, dtype: DType, where: string): Tensor {
  if (isTensor(leaf)) {
    if (leaf.dtype === dtype) return leaf;
    throw invalidData(`${where} must be ${dtype}, but is ${describe(leaf)}.`);
  }
  const { shape, values } = readLeaf(leaf, where);
  const odd = Array.prototype.findIndex.call(values, (value: number) => !canHold(dtype, value));
  if (odd >= 0) throw invalidData(`${where} must be ${dtype}, but has the value ${values[odd]}.`);
  if (dtype === 'float32') new PrecisionMonitor().check({ shape, dtype, values }, where);
  return copyToTensor({ shape, dtype }, values);
}

/** Checks a batch. Returns its tensors, and the batch axes that precede the axes of each field. */
export function readBatch({ structure, fields }: BatchLayout, batch: unknown): [Tensor[], Shape] {
  const names = leafPaths(structure).map((path) => `The field ${showPath(path)}`);
  const tensors = flattenUpTo(structure, batch, 'The batch does not fit the schema').map((leaf, at) =>
    converted(leaf, fields[at].dtype, names[at]),
  );
  const shape = tensors[0].shape.slice(0, Math.max(0, tensors[0].rank - fields[0].shape.length));
  tensors.forEach((tensor, at) => {
    const own = fields[at].shape;
    if (sameShape(tensor.shape, [...shape, ...own])) return;
    const expected =
      at === 0
        ? `end in ${showShape(own)}`
        : `be ${showShape([...shape, ...own])}, as the first has the batch axes ${showShape(shape)}`;
    throw shapeMismatch(`${names[at]} has shape ${showShape(tensor.shape)}, which must ${expected}.`);
  });
  return [tensors, shape];
}

/** Like `readBatch`, for a batch that must have exactly one batch axis. */
export function readRows(owner: string, layout: BatchLayout, batch: unknown): [Tensor[], rows: number] {
  const [tensors, shape] = readBatch(layout, batch);
  if (shape.length === 1) return [tensors, shape[0]];
  throw shapeMismatch(`${owner} takes one batch axis, but the batch has ${showShape(shape)}.`);
}

export const buildBatch = <T>({ structure }: BatchLayout, tensors: readonly Tensor[]): T =>
  unflattenTree(structure, tensors) as T;

/** The layout of a batch whose first `axes` axes are batch axes. All fill values are 0. */
export function layoutOfBatch(batch: unknown, axes: number): BatchLayout {
  const [leaves, structure] = flattenArrays(batch);
  if (leaves.length === 0) throw invalidData(`A batch must hold arrays, but is ${describe(batch)}.`);
  const fields = leafPaths(structure).map((path, at) => {
    const leaf = leaves[at];
    const where = `The field ${showPath(path)}`;
    const { shape, dtype } = isTensor(leaf) ? leaf : readLeaf(leaf, where);
    const isBoolean = typeof ([leaf] as unknown[]).flat(32)[0] === 'boolean';
    if (shape.length >= axes)
      return { shape: shape.slice(axes), dtype: isBoolean ? 'bool' : (dtype as DType), fill: 0 };
    throw shapeMismatch(`${where} has shape ${showShape(shape)}, so it lacks a batch axis.`);
  });
  return { structure, fields };
}
