/** The arrays of a safetensors file, whatever program wrote it. */
import { fromFloat16 } from '../array/float16.js';
import { copyArray, type HostArray } from '../array/host-array.js';
import { quote } from '../base/text.js';
import { readBytes } from '../host/files/access.js';
import type { EncodedTree } from './encode.js';
import { invalidModelFile, unpack } from './safetensors.js';
import { FORMAT, readModelFile } from './store.js';

const ELEMENTS: Record<string, [bytes: number, (buffer: ArrayBuffer) => ArrayLike<number>]> = {
  F64: [8, (buffer) => new Float64Array(buffer)],
  F32: [4, (buffer) => new Float32Array(buffer)],
  F16: [2, (buffer) => Float32Array.from(new Uint16Array(buffer), fromFloat16)],
  BF16: [2, (buffer) => new Float32Array(Uint32Array.from(new Uint16Array(buffer), (bits) => bits << 16).buffer)],
  I64: [8, (buffer) => Float64Array.from(new BigInt64Array(buffer), Number)],
  I32: [4, (buffer) => new Int32Array(buffer)],
  U32: [4, (buffer) => new Uint32Array(buffer)],
  I16: [2, (buffer) => new Int16Array(buffer)],
  I8: [1, (buffer) => new Int8Array(buffer)],
  U8: [1, (buffer) => new Uint8Array(buffer)],
  BOOL: [1, (buffer) => new Uint8Array(buffer)],
};

/** Reads each array as float32, int32 or bool. Integers beyond int32 become floats. Only a surrofit file has a `tree`. */
export async function readForeign(file: string): Promise<{ tree: EncodedTree; arrays: Map<string, HostArray> }> {
  const content = await readBytes(file);
  const { metadata, readArrays } = unpack(content, file, (dtype, name) => {
    if (Object.hasOwn(ELEMENTS, dtype)) return ELEMENTS[dtype][0];
    const problem = `has the array ${quote(name)} of type ${quote(dtype)}, which cannot be read. Save it as float32.`;
    throw invalidModelFile(file, problem);
  });
  const arrays = [...readArrays()].map(([name, { dtype, shape, bytes }]): [string, HostArray] => {
    const values = ELEMENTS[dtype][1](bytes.buffer as ArrayBuffer);
    const isInteger =
      !dtype.includes('F') && Array.prototype.every.call(values, (value: number) => value === (value | 0));
    return [name, copyArray({ shape, dtype: dtype === 'BOOL' ? 'bool' : isInteger ? 'int32' : 'float32' }, values)];
  });
  return {
    tree: metadata.format === FORMAT ? readModelFile(content, file, (tree) => tree) : null,
    arrays: new Map(arrays),
  };
}
