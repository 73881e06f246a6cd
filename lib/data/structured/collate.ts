/** Joins and pads the rows of a stream. A row is any tree of numbers and arrays. */
import { narrowArray } from '../../array/arrays.js';
import { allocate, type HostArray, showType } from '../../array/host-array.js';
import type { ExactArray, PrecisionMonitor } from '../../array/precision.js';
import { sameShape, shapeMismatch, sizeOf } from '../../array/shape.js';
import { isTensor, type Tensor, wrapArray } from '../../array/tensors.js';
import { invalidOption, isPlainObject } from '../../base/checks.js';
import { describe, quote } from '../../base/text.js';
import { isArrayOf } from '../../base/typed-arrays.js';
import { invalidData } from '../../table/limits.js';
import { onBackend } from '../../tensor/engine.js';
import { flattenArrays, unflattenTree } from '../../tree/flatten.js';
import { flattenUpTo } from '../../tree/match.js';
import { deepCopy, leafPaths, showPath } from '../../tree/structure.js';
import { canHold, readLeaf } from './layout.js';

const placeOf = (path: string): string => `In the stream, ${showPath(path)}`;
const arrayOf = (leaf: unknown, path: string): ExactArray => readLeaf(leaf, placeOf(path));

/** The garbage collector frees a tensor on the CPU backend. */
const tensorOf = (array: HostArray): Tensor => onBackend('cpu', () => wrapArray(array));

/** Copies a row that is to be kept, because its source may reuse the same arrays for the next row. */
export const copyRow = <T>(row: T): T => deepCopy(row);

/** Stacks rows into one tree of tensors, whose first axis counts the rows. */
export function stackRows(rows: readonly unknown[], monitor: PrecisionMonitor): unknown {
  const [, structure] = flattenArrays(rows[0]);
  const all = rows.map((row) => flattenUpTo(structure, row, 'A row of the stream differs from the first of its batch'));
  const tensors = leafPaths(structure).map((path, at) => {
    const arrays = all.map((leaves) => arrayOf(leaves[at], path));
    const [{ shape, dtype }] = arrays;
    const type = { shape: [rows.length, ...shape], dtype };
    // Rows that are tensors have been narrowed already.
    const isExact = arrays.some(({ values }, row) => !isTensor(all[row][at]) && !isArrayOf('Float32Array', values));
    const result = isExact ? { ...type, values: new Float64Array(sizeOf(type.shape)) } : allocate(type);
    arrays.forEach((array, row) => {
      if (!sameShape(array.shape, shape) || array.dtype !== dtype)
        throw shapeMismatch(
          `In the stream, ${showPath(path)} is ${showType(arrays[0])} in one row and ${showType(array)} in another. For sequences, use pad or bucket.`,
        );
      result.values.set(array.values, row * array.values.length);
    });
    return tensorOf(narrowArray(result, placeOf(path), isExact ? monitor : null));
  });
  return unflattenTree(structure, tensors);
}

/** The named sequences of a row, and their common length. */
export function sequencesIn(row: unknown, fields: readonly string[]): [ExactArray[], number] {
  if (!isPlainObject(row) || Object.hasOwn(row, 'mask'))
    throw invalidData(`A row to pad must be an object with no mask yet, but is ${describe(row)}.`);
  const arrays = fields.map((name) => arrayOf(row[name], name));
  const odd = arrays.findIndex(({ shape }) => shape.length === 0 || shape[0] !== arrays[0].shape[0]);
  if (odd < 0) return [arrays, arrays[0].shape[0]];
  throw shapeMismatch(
    `The fields to pad must be sequences of one length, but ${quote(fields[odd])} is ${showType(arrays[odd])}.`,
  );
}

/** Pads the row's sequences to `length`, and adds a `mask` that is 1 at the original steps and 0 at the padding. */
export function padRow(
  row: unknown,
  fields: readonly string[],
  length: number,
  fill: number,
  monitor: PrecisionMonitor,
): unknown {
  const [arrays, own] = sequencesIn(row, fields);
  if (own > length)
    throw shapeMismatch(`A row has ${own} steps, more than the ${length} to pad to. Cut or filter it first.`);
  const longer = arrays.map(({ shape, dtype, values }, at) => {
    if (!canHold(dtype, fill)) throw invalidOption(`The fill for ${quote(fields[at])}`, dtype, fill);
    if (!isArrayOf('Float32Array', values)) monitor.check(arrays[at], placeOf(fields[at]));
    const result = allocate({ shape: [length, ...shape.slice(1)], dtype });
    result.values.fill(fill).set(values);
    return [fields[at], tensorOf(result)];
  });
  return { ...(row as object), ...Object.fromEntries(longer), mask: new Float32Array(length).fill(1, 0, own) };
}
