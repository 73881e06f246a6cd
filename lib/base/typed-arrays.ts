/** Type guards for typed arrays. Unlike `instanceof`, they also accept arrays from another realm, such as a test runner's. */

interface TypedArrays {
  Float64Array: Float64Array;
  Float32Array: Float32Array;
  Int32Array: Int32Array;
  Uint32Array: Uint32Array;
  Int16Array: Int16Array;
  Uint16Array: Uint16Array;
  Int8Array: Int8Array;
  Uint8Array: Uint8Array;
  Uint8ClampedArray: Uint8ClampedArray;
}

/** A typed array of numbers, not of BigInts. */
export type TypedArray = TypedArrays[keyof TypedArrays];

export function isArrayOf<Name extends keyof TypedArrays>(name: Name, value: unknown): value is TypedArrays[Name] {
  return ArrayBuffer.isView(value) && (value as TypedArray)[Symbol.toStringTag] === name;
}

export function isTypedArray(value: unknown): value is TypedArray {
  return ArrayBuffer.isView(value) && /^(?:Float|Int|Uint)/.test((value as TypedArray)[Symbol.toStringTag]);
}
