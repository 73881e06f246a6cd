/** Loaded on first use, because importing it would add milliseconds to the start of every command. */
const crypto = (): typeof import('node:crypto') => process.getBuiltinModule('node:crypto');

/** The hash of all the pieces in a row, in hexadecimal. */
export function sha256(...pieces: (string | NodeJS.ArrayBufferView)[]): string {
  return pieces.reduce((hash, piece) => hash.update(piece), crypto().createHash('sha256')).digest('hex');
}

/** A name that no other process will choose, in hexadecimal. */
export const randomName = (bytes: number): string => crypto().randomBytes(bytes).toString('hex');
