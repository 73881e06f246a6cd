/** MAT-files of version 4: matrices, one after another. */
import { counted, quote } from '../../../base/text.js';
import { decodeBytes } from '../../../host/bytes.js';
import type { ArrayFile } from './array-file.js';
import { bytesOfCode, type NumberCode, numberReader, unpadded, viewOf } from './binary.js';
import { addMatArray, charArray, damagedMat, type MatArray, SPARSE } from './mat-array.js';
import { mat4Header, type Mat4Header } from './mat-header.js';

const PRECISIONS: readonly NumberCode[] = ['f8', 'f4', 'i4', 'i2', 'u2', 'u1'];

/** All the real parts come before the imaginary ones. */
function arrayOf(source: string, header: Mat4Header, data: Buffer): MatArray {
  const { kind, rows, columns } = header;
  if (kind === 'sparse') return SPARSE;
  const code = PRECISIONS[header.precision];
  const size = bytesOfCode(code);
  const read = numberReader(viewOf(data), code, header.isLittleEndian);
  const cellAt = (index: number): number => Number(read(index * size));
  if (kind === 'char')
    return charArray(source, [rows, columns], (start, length, stride) =>
      unpadded(decodeBytes(Buffer.alloc(length).map((_, index) => cellAt(start + index * stride)))),
    );
  const imaginaryAt = header.isComplex ? (index: number) => cellAt(rows * columns + index) : undefined;
  return { kind: 'values', shape: [rows, columns], type: 'number', cellAt, imaginaryAt };
}

export function addMat4(contents: ArrayFile, bytes: Buffer): void {
  const { source } = contents;
  for (let at = 0; at < bytes.length;) {
    const header = mat4Header(bytes.subarray(at));
    if (!header) throw damagedMat(source, `no matrix starts after ${counted(at, 'byte')}`);
    const start = at + header.length;
    at = start + header.rows * header.columns * bytesOfCode(PRECISIONS[header.precision]) * (header.isComplex ? 2 : 1);
    if (at > bytes.length) throw damagedMat(source, `${quote(header.name)} is cut short`);
    addMatArray(contents, [header.name], arrayOf(source, header, bytes.subarray(start, at)));
  }
}
