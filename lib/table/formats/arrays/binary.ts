/** Numbers and text as arrays store them. */
import { fromFloat16 } from '../../../array/float16.js';

/** By NumPy's codes: a letter for float, signed or unsigned, and the size in bytes. */
const READERS = {
  f2: (view, at, isLittleEndian) => fromFloat16(view.getUint16(at, isLittleEndian)),
  f4: (view, at, isLittleEndian) => view.getFloat32(at, isLittleEndian),
  f8: (view, at, isLittleEndian) => view.getFloat64(at, isLittleEndian),
  i1: (view, at) => view.getInt8(at),
  i2: (view, at, isLittleEndian) => view.getInt16(at, isLittleEndian),
  i4: (view, at, isLittleEndian) => view.getInt32(at, isLittleEndian),
  i8: (view, at, isLittleEndian) => view.getBigInt64(at, isLittleEndian),
  u1: (view, at) => view.getUint8(at),
  u2: (view, at, isLittleEndian) => view.getUint16(at, isLittleEndian),
  u4: (view, at, isLittleEndian) => view.getUint32(at, isLittleEndian),
  u8: (view, at, isLittleEndian) => view.getBigUint64(at, isLittleEndian),
} satisfies Record<string, (view: DataView, at: number, isLittleEndian: boolean) => number | bigint>;

export type NumberCode = keyof typeof READERS;

export const isNumberCode = (code: string): code is NumberCode => Object.hasOwn(READERS, code);

export const bytesOfCode = (code: NumberCode): number => Number(code[1]);

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** Gives the number that starts at a byte of `view`. An integer of 64 bits is a `bigint`. */
export function numberReader(
  view: DataView,
  code: NumberCode,
  isLittleEndian: boolean,
): (at: number) => number | bigint {
  const read = READERS[code];
  return (at) => read(view, at, isLittleEndian);
}

/** Text of `length` code points or UTF-16 code units. A number that is neither gives the replacement character. */
export function decodeCodes(length: number, codeAt: (index: number) => number): string {
  const characters: string[] = [];
  for (let index = 0; index < length; index++) {
    const code = codeAt(index);
    characters.push(Number.isInteger(code) && code >= 0 && code <= 0x10ffff ? String.fromCodePoint(code) : '\ufffd');
  }
  return characters.join('');
}

/** Without the zeros and blanks that fill a text up to its fixed width. */
export function unpadded(text: string): string {
  let end = text.length;
  while (end > 0 && text[end - 1] === '\0') end--;
  return text.slice(0, end).trim();
}
