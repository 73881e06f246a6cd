import { checkTensorSize, type Shape, showShape, sizeOf } from './shape.js';

export type DType = 'float32' | 'int32' | 'bool';
export type Values = Float32Array | Int32Array | Uint8Array;

export interface ArrayType {
  readonly shape: Shape;
  readonly dtype: DType;
}

/** A tensor's content outside TensorFlow.js, where no `tidy` or `dispose` can reach it. */
export interface HostArray extends ArrayType {
  readonly values: Values;
}

export const STORAGE = { float32: Float32Array, int32: Int32Array, bool: Uint8Array };

export function isDType(dtype: string): dtype is DType {
  return Object.hasOwn(STORAGE, dtype);
}

export function showType({ dtype, shape }: { dtype: string; shape: Shape }): string {
  return `${dtype} ${showShape(shape)}`;
}

export function allocate({ shape, dtype }: ArrayType): HostArray {
  checkTensorSize('Allocating memory', shape, STORAGE[dtype].BYTES_PER_ELEMENT / 4);
  return { shape, dtype, values: new STORAGE[dtype](sizeOf(shape)) };
}

/** The position of each element of this shape, in row-major order. */
export function positionArray(shape: Shape): HostArray {
  return { shape, dtype: 'int32', values: new Int32Array(sizeOf(shape)).map((_, position) => position) };
}

/** A copy of `values` as an array of the given type. */
export function copyArray({ shape, dtype }: ArrayType, values: ArrayLike<number>): HostArray {
  return { shape, dtype, values: new STORAGE[dtype](values) };
}
