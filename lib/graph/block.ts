import type { ArrayType, HostArray } from '../array/host-array.js';
import { sizeOf } from '../array/shape.js';
import { type Packing, paddedSize } from './arena.js';
import { elementBytes, type NodeType } from './elements.js';

const CACHE_LINE_BYTES = 64;

/** The layout of every compiled program, in bytes. It is the same for all targets, so that a `Block` fits any of them. */
export const BYTE_PACKING: Packing = {
  elementSize: elementBytes,
  alignment: 16,
  scratchAlignment: CACHE_LINE_BYTES,
  // Processors fetch cache lines in pairs.
  threadAlignment: 2 * CACHE_LINE_BYTES,
};

/** The bytes that arrays of these types take when they are laid end to end. */
export function totalFootprint(types: readonly NodeType[]): number {
  return types.reduce((sum, type) => sum + paddedSize(type, BYTE_PACKING), 0);
}

/** The array at `address`. Booleans are stored as int32. */
export function arrayAt(buffer: ArrayBuffer, address: number, { shape, dtype }: ArrayType): HostArray {
  const values = new (dtype === 'float32' ? Float32Array : Int32Array)(buffer, address, sizeOf(shape));
  return { shape, dtype, values };
}

/** Arrays laid end to end, so that several can be copied at once to another block that starts with the same types. */
export class Block {
  readonly arrays: readonly HostArray[];

  constructor(
    types: readonly ArrayType[],
    private readonly buffer = new ArrayBuffer(totalFootprint(types)),
    private readonly start = 0,
  ) {
    let address = start;
    this.arrays = types.map((type) => {
      const array = arrayAt(buffer, address, type);
      address += paddedSize(type, BYTE_PACKING);
      return array;
    });
  }

  /** The memory of the first `count` arrays. */
  head(count = this.arrays.length): Int32Array {
    const bytes = totalFootprint(this.arrays.slice(0, count));
    return new Int32Array(this.buffer, this.start, bytes / Int32Array.BYTES_PER_ELEMENT);
  }
}
