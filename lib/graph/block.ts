import type { ArrayType, HostArray } from '../array/host-array.js';
import { sizeOf } from '../array/shape.js';

/** The bytes that an array takes in the arena: 4 an element, rounded up to whole vectors. */
export function footprint({ shape }: ArrayType): number {
  return Math.ceil(sizeOf(shape) / 4) * 16;
}

export function totalFootprint(types: readonly ArrayType[]): number {
  return types.reduce((sum, type) => sum + footprint(type), 0);
}

/** The array at `address`. Booleans are stored as int32. */
export function arrayAt(buffer: ArrayBuffer, address: number, { shape, dtype }: ArrayType): HostArray {
  return {
    shape,
    dtype,
    values: new (dtype === 'float32' ? Float32Array : Int32Array)(buffer, address, sizeOf(shape)),
  };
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
    this.arrays = types.map((type) => arrayAt(buffer, (address += footprint(type)) - footprint(type), type));
  }

  /** The memory of the first `count` arrays. */
  head(count = this.arrays.length): Int32Array {
    return new Int32Array(this.buffer, this.start, totalFootprint(this.arrays.slice(0, count)) / 4);
  }
}
