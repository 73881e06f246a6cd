/** Unpacks Deflate in its three formats: gzip, zlib and raw. */

/** Loaded on first use, because most files are not compressed. */
const zlib = () => process.getBuiltinModule('node:zlib');

export const crc32 = (bytes: Uint8Array): number => zlib().crc32(bytes);

/** Unpacks all the members of a gzip file, checking the CRC of each, and returns the number of packed bytes used. */
export async function* gunzip(packed: Iterable<Uint8Array>, chunkSize: number): AsyncGenerator<Uint8Array, number> {
  const output = zlib().createGunzip({ chunkSize });
  const input = process.getBuiltinModule('node:stream').Readable.from(packed);
  try {
    yield* input.on('error', (error) => output.destroy(error)).pipe(output);
    return output.bytesWritten;
  } finally {
    input.destroy();
  }
}

/** Unpacks data in the zlib format. The result is `undefined` if it would have more than `maxBytes`. */
export function inflate(packed: Uint8Array, maxBytes: number): Buffer | undefined {
  // The result keeps its whole chunk in memory, so small data gets a small chunk.
  const chunkSize = Math.min(1024 + packed.length, 2 ** 20);
  try {
    return zlib().inflateSync(packed, { chunkSize, maxOutputLength: Math.max(maxBytes, 1) });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw error;
  }
}

/** Unpacks raw Deflate data, and throws if the result would have more than `size` bytes. */
export function inflateRaw(packed: Uint8Array, size: number): Buffer {
  // One chunk with room to spare holds the whole result, so that it is never copied.
  const chunkSize = Math.max(size + 1, zlib().constants.Z_MIN_CHUNK);
  return zlib().inflateRawSync(packed, { chunkSize, maxOutputLength: Math.max(size, 1) });
}
