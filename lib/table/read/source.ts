/** The bytes of a table, which can be read more than once. */
import { isArrayOf } from '../../base/typed-arrays.js';
import { bufferOf } from '../../host/bytes.js';
import { toPath } from '../../host/files/access.js';
import { type ByteSource, sourceOfBytes, sourceOfPath, spool } from '../../host/files/byte-source.js';
import { checkLimit, LIMITS } from '../limits.js';

/** A path, `'-'` for standard input, the bytes themselves, or a stream of them. */
export type TableSource = string | URL | Uint8Array | AsyncIterable<Uint8Array | string>;

/** Small enough for the text of a chunk to be allocated and freed in the heap's young generation. */
export const CHUNK_BYTES = 2 ** 16;

export function* chunksOf(source: ByteSource): Generator<Uint8Array> {
  for (let start = 0; start < source.size; start += CHUNK_BYTES) yield source.read(start, CHUNK_BYTES);
}

/** All the bytes, for a format that is held in memory as a whole. */
export function readWhole(source: ByteSource): Buffer {
  checkLimit(source.name, source.size, LIMITS.wholeBytes, 'byte');
  return bufferOf(source.read(0, source.size));
}

export const checkFileSize = (name: string, size: number): void => checkLimit(name, size, LIMITS.fileBytes, 'byte');

export const isByteStream = (from: TableSource): from is AsyncIterable<Uint8Array | string> =>
  typeof from === 'object' && from !== null && Symbol.asyncIterator in from;

export async function openSource(from: TableSource): Promise<ByteSource> {
  if (isArrayOf('Uint8Array', from)) return sourceOfBytes('The table', from);
  if (isByteStream(from)) return spool('The table', from, checkFileSize);
  return sourceOfPath(toPath('readTable: the first argument', from), checkFileSize);
}
