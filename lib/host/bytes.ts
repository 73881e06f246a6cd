/** Bytes, and their decoding to text. */
import { isAscii, isUtf8 } from 'node:buffer';
import { StringDecoder } from 'node:string_decoder';

export { isUtf8 };

/** The same memory, with the methods of a `Buffer`. */
export const bufferOf = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** Decodes bytes of no declared encoding: as UTF-8 if they are valid UTF-8, and else as Latin-1. */
export const decodeBytes = (bytes: Uint8Array): string => bufferOf(bytes).toString(isUtf8(bytes) ? 'utf8' : 'latin1');

/** Decodes text chunk by chunk. A character may be split between two chunks. */
export interface ChunkDecoder {
  write(bytes: Buffer): string;
  end(): string | undefined;
}

/** For valid UTF-8, where no chunk of ASCII can continue a character. ASCII is copied, several times faster than decoding. */
export function utf8Decoder(): ChunkDecoder {
  const decoder = new StringDecoder('utf8');
  return {
    write: (bytes) => (isAscii(bytes) ? bytes.toString('latin1') : decoder.write(bytes)),
    end: () => decoder.end(),
  };
}
