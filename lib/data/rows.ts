/** Copies rows out of the leaves of a data set. */
import type { ArrayType, Values } from '../array/host-array.js';
import { sizeOf, withLength } from '../array/shape.js';
import type { DataLeaf } from './dataset.js';

/** The type of `count` rows of `leaf`. */
export function typeOfRows({ array: { shape, dtype }, axis }: DataLeaf, count: number): ArrayType {
  return { dtype, shape: axis === null ? shape : withLength(shape, axis, count) };
}

/** Copies the first `count` rows of `leaf`, or all of a leaf that is not batched. */
export function copyLeading(leaf: DataLeaf, count: number, target: Values): void {
  const { values, shape } = leaf.array;
  if (leaf.axis === null) return target.set(values);
  const width = sizeOf(shape.slice(leaf.axis + 1));
  for (let from = 0, to = 0; to < target.length; from += shape[leaf.axis] * width, to += count * width)
    target.set(values.subarray(from, from + count * width), to);
}

/** Views floats as integers, so that the copying loop stays monomorphic and converts no value. */
function bitsOf(values: Values): Values {
  return values.BYTES_PER_ELEMENT === 4 ? new Int32Array(values.buffer, values.byteOffset, values.length) : values;
}

function copyRows(source: Values, span: number, width: number, rows: Int32Array, target: Values): void {
  for (let start = 0, next = 0; start < source.length; start += span) {
    for (let index = 0; index < rows.length; index++) {
      let from = start + rows[index] * width;
      const end = from + width;
      for (; from + 4 <= end; from += 4, next += 4) {
        const a = source[from];
        const b = source[from + 1];
        const c = source[from + 2];
        const d = source[from + 3];
        target[next] = a;
        target[next + 1] = b;
        target[next + 2] = c;
        target[next + 3] = d;
      }
      while (from < end) target[next++] = source[from++];
    }
  }
}

/** A function that copies the given rows of `leaf` to `target`, or all of a leaf that is not batched. */
export function rowCopier({ array: { values, shape }, axis }: DataLeaf, target: Values): (rows: Int32Array) => void {
  if (axis === null) return () => target.set(values);
  const width = sizeOf(shape.slice(axis + 1));
  const from = bitsOf(values);
  const to = bitsOf(target);
  return (rows) => copyRows(from, shape[axis] * width, width, rows, to);
}

/** Where a prefetcher puts what it reads, so that the reading is not optimised away. */
const sink = new Int32Array(1);

/** A function that loads the start of the given rows into the cache. In so short a loop, the cache misses overlap. */
export function prefetcher({ array: { values, shape }, axis }: DataLeaf): (rows: Int32Array) => void {
  if (axis === null) return () => {};
  const source = bitsOf(values);
  const width = sizeOf(shape.slice(axis + 1));
  return (rows) => {
    for (let index = 0; index < rows.length; index++) sink[0] = source[rows[index] * width];
  };
}
