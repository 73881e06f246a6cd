/** The safetensors container: an 8-byte length, a JSON header of that length, then the arrays' bytes, little-endian. */
import { type Shape, sizeOf } from '../array/shape.js';
import { isPlainObject } from '../base/checks.js';
import { SurrofitError } from '../base/errors.js';
import { counted, quote } from '../base/text.js';
import { bufferOf } from '../host/bytes.js';

export const ARRAY_TYPES = { F64: Float64Array, F32: Float32Array, I32: Int32Array, U8: Uint8Array, BOOL: Uint8Array };

export interface StoredArray {
  dtype: keyof typeof ARRAY_TYPES;
  shape: Shape;
  bytes: Uint8Array;
}

export interface Safetensors {
  metadata: Record<string, unknown>;
  arrays: Map<string, StoredArray>;
}

export const METADATA = '__metadata__';

/** `problem` is worded to follow the name of the file. */
export const invalidModelFile = (name: string, problem: string): Error =>
  new SurrofitError('INVALID_MODEL_FILE', `${name} ${problem}`);

export function pack({ metadata, arrays }: Safetensors): Uint8Array {
  // Widest elements first, so that every array is aligned.
  const width = ({ dtype }: StoredArray): number => ARRAY_TYPES[dtype].BYTES_PER_ELEMENT;
  const ordered = [...arrays].sort(([, a], [, b]) => width(b) - width(a));
  let end = 0;
  const entries = ordered.map(([name, { dtype, shape, bytes }]) => [
    name,
    { dtype, shape, data_offsets: [end, (end += bytes.length)] },
  ]);
  const json = Buffer.from(JSON.stringify(Object.fromEntries([[METADATA, metadata], ...entries])));
  const header = Buffer.alloc(8 + Math.ceil(json.length / 8) * 8, ' ');
  header.writeBigUInt64LE(BigInt(header.length - 8));
  json.copy(header, 8);
  return Buffer.concat([header, ...ordered.map(([, { bytes }]) => bytes)]);
}

const isCounts = (value: unknown): value is number[] =>
  Array.isArray(value) && value.every((n) => Number.isSafeInteger(n) && n >= 0);

/** Whether the bytes start with a length below 2³², followed by the brace that opens the header. */
export function startsLikeModel(bytes: Uint8Array): boolean {
  return bytes[8] === 0x7b && bytes.subarray(4, 8).every((byte) => byte === 0);
}

/** Reads the header at once, and the arrays on demand. `bytesOf` gives the size of one element of a type. */
export function unpack(
  file: Uint8Array,
  fileName: string,
  bytesOf: (dtype: string, name: string) => number = (dtype) =>
    Object.hasOwn(ARRAY_TYPES, dtype) ? ARRAY_TYPES[dtype as StoredArray['dtype']].BYTES_PER_ELEMENT : NaN,
): { metadata: Safetensors['metadata']; readArrays: () => Safetensors['arrays'] } {
  const buffer = bufferOf(file);
  const fail = (problem: string): Error => invalidModelFile(fileName, problem);
  const truncated = (needed: number): Error =>
    fail(`is truncated: it has ${counted(file.length, 'byte')} of at least ${needed}. Copy or save it again.`);
  if (file.length === 0) throw fail('is empty.');
  if (file.length < 9) throw fail('is too short to be a model file: it is truncated, or something else.');
  if (!startsLikeModel(file)) throw fail('is not a model file: it is not in the safetensors format.');
  const start = 8 + buffer.readUInt32LE(0);
  if (start > file.length) throw truncated(start);
  let header: Record<string, unknown>;
  try {
    header = JSON.parse(buffer.toString('utf8', 8, start)) as Record<string, unknown>;
  } catch {
    throw fail('is damaged, or not a model file: its header is not JSON.');
  }

  function readArray(name: string, entry: unknown): StoredArray {
    const { dtype, shape, data_offsets: offsets } = isPlainObject(entry) ? entry : ({} as Record<string, unknown>);
    const type = String(dtype) as StoredArray['dtype'];
    if (!isCounts(shape) || !isCounts(offsets) || offsets[1] - offsets[0] !== sizeOf(shape) * bytesOf(type, name)) {
      throw fail(`is damaged: the entry for ${quote(name)} is malformed.`);
    }
    if (start + offsets[1] > file.length) throw truncated(start + offsets[1]);
    return { dtype: type, shape, bytes: Uint8Array.from(buffer.subarray(start + offsets[0], start + offsets[1])) };
  }

  const { [METADATA]: metadata, ...entries } = header;
  return {
    metadata: isPlainObject(metadata) ? metadata : {},
    readArrays: () => new Map(Object.entries(entries).map(([name, entry]) => [name, readArray(name, entry)])),
  };
}
