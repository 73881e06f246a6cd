/** The headers by which MAT-files are told apart. */

/** Version 5 and later start with a text, the offset of the subsystem data, the version, and "MI" as a 16-bit number. */
export const MAT5_HEADER_BYTES = 128;
const MAT4_HEADER_BYTES = 20;

const MAX_MAT4_NAME_BYTES = 256;

/** Versions 6 and 7 have the header of version 5. */
export function matVersion(head: Buffer): '5' | '7.3' | undefined {
  const mark = head.toString('latin1', MAT5_HEADER_BYTES - 4, MAT5_HEADER_BYTES);
  if (mark === '\0\x01IM' || mark === '\x01\0MI') return '5';
  return mark === '\0\x02IM' || mark === '\x02\0MI' ? '7.3' : undefined;
}

export interface Mat4Header {
  name: string;
  isLittleEndian: boolean;
  /** The position of the type of its numbers among double, single, int32, int16, uint16 and uint8. */
  precision: number;
  kind: 'numeric' | 'char' | 'sparse';
  rows: number;
  columns: number;
  isComplex: boolean;
  /** The length of the header in bytes, including the name. */
  length: number;
}

/**
 * Version 4 has no signature. Each matrix starts with five 32-bit integers and its name. The decimal digits of the first
 * are the machine (0 and 1 for IEEE numbers, little- and big-endian), a zero, the precision and the kind.
 */
export function mat4Header(bytes: Buffer): Mat4Header | undefined {
  if (bytes.length < MAT4_HEADER_BYTES) return undefined;
  const isLittleEndian = bytes.readUInt32LE(0) < 1000;
  const [code, rows, columns, imaginary, nameBytes] = [0, 4, 8, 12, 16].map((at) =>
    isLittleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at),
  );
  const digits = String(code).padStart(4, '0');
  if (!(isLittleEndian ? /^00[0-5][0-2]$/ : /^10[0-5][0-2]$/).test(digits)) return undefined;
  const length = MAT4_HEADER_BYTES + nameBytes;
  if (imaginary > 1 || nameBytes > MAX_MAT4_NAME_BYTES || bytes[length - 1] !== 0) return undefined;
  const [name] = bytes.toString('latin1', MAT4_HEADER_BYTES, length).split('\0');
  if (name === '') return undefined;
  const kind = (['numeric', 'char', 'sparse'] as const)[Number(digits[3])];
  const precision = Number(digits[2]);
  return { name, isLittleEndian, precision, kind, rows, columns, isComplex: imaginary === 1, length };
}

export const isMat4 = (head: Buffer): boolean => mat4Header(head) !== undefined;
