import type * as Crypto from 'node:crypto';

/** Loaded on first use, because importing it would add milliseconds to the start of every command. */
const crypto = (): typeof Crypto => process.getBuiltinModule('node:crypto');

type Hashable = string | NodeJS.ArrayBufferView;

/** The SHA-256 hash of the concatenated pieces, in hexadecimal. Very many pieces can be passed as one list. */
export function sha256(...pieces: (Hashable | Hashable[])[]): string {
  const hash = crypto().createHash('sha256');
  for (const piece of pieces.flat()) hash.update(piece);
  return hash.digest('hex');
}

/** A name that no other process will choose, in hexadecimal. */
export const randomName = (bytes: number): string => crypto().randomBytes(bytes).toString('hex');
