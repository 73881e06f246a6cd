import { builtin } from './packages.js';

/** The hash of all the pieces in a row, in hexadecimal. */
export function sha256(...pieces: (string | NodeJS.ArrayBufferView)[]): string {
  return pieces.reduce((hash, piece) => hash.update(piece), builtin('crypto').createHash('sha256')).digest('hex');
}

/** A name that no other process will choose, in hexadecimal. */
export const randomName = (bytes: number): string => builtin('crypto').randomBytes(bytes).toString('hex');
