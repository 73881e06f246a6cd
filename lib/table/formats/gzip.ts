/** Unpacks gzip, piece by piece. */
import { Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { invalidData } from '../limits.js';
import { CHUNK_BYTES, chunksOf, type Source } from '../read/source.js';

/** The contents of all the members of `source`, one after another. Each is checked against its CRC at its end. */
export async function* gunzip(source: Source): AsyncGenerator<Uint8Array> {
  const damaged = (problem: string, cause?: unknown): SurrofitError =>
    invalidData(`${source.name} is a damaged gzip file: ${problem}. Copy or compress it again.`, cause);
  const output = createGunzip({ chunkSize: CHUNK_BYTES });
  const input = Readable.from(chunksOf(source)).on('error', (error) => output.destroy(error));
  try {
    yield* input.pipe(output);
  } catch (error) {
    throw error instanceof SurrofitError ? error : damaged(messageOf(error), error);
  } finally {
    input.destroy();
  }
  // Zeros may pad the last member. zlib stops at the first of them, whatever follows.
  for (let start = output.bytesWritten; start < source.size; start += CHUNK_BYTES)
    if (source.read(start, CHUNK_BYTES).some((byte) => byte !== 0)) throw damaged('other data follows its end');
}
