/** The types of a graph's elements. A value changes its type only in a `cast` node. */
import { type Shape, sizeOf } from '../array/shape.js';

/** A `bool` is a mask. It is stored in 32 bits, all ones (−1) for true and all zeros for false, whatever was compared. */
export const ELEMENT_ARRAYS = { float32: Float32Array, float64: Float64Array, int32: Int32Array, bool: Int32Array };

export type ElementType = keyof typeof ELEMENT_ARRAYS;
export type Elements = Float32Array | Float64Array | Int32Array;

export interface NodeType {
  readonly shape: Shape;
  readonly dtype: ElementType;
}

export const elementBytes = (dtype: ElementType): number => (dtype === 'float64' ? 8 : 4);

export const bytesOf = ({ shape, dtype }: NodeType): number => sizeOf(shape) * elementBytes(dtype);

export const isFloat = (dtype: ElementType): boolean => dtype === 'float32' || dtype === 'float64';

/** `numbers` as a typed array converts them. A mask is true where the number, as an integer, is not 0. */
export function toElements(numbers: ArrayLike<number>, dtype: ElementType): Elements {
  const elements = new ELEMENT_ARRAYS[dtype](numbers);
  return dtype === 'bool' ? elements.map((value) => (value === 0 ? 0 : -1)) : elements;
}
