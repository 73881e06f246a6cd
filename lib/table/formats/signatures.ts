/** Recognises binary formats by their magic numbers. */
import { bufferOf } from '../../host/bytes.js';
import type { ByteSource } from '../../host/files/byte-source.js';
import { invalidData } from '../limits.js';
import type { ReadFormat } from '../options.js';
import { isMat4, matVersion } from './arrays/mat-header.js';

const HEAD_BYTES = 1024;

const packedWith = (program: string): string =>
  `is compressed with ${program}, and only gzip is read. Unpack it, or pipe it in with "${program} -dc FILE | surrofit COMMAND -"`;

const HDF5 = '\x89HDF\r\n\x1a\n';
const HDF5_PROBLEM = 'is an HDF5 file. Save its columns as CSV or Parquet, or with numpy.savez';
const TAR_PROBLEM = 'is a tar archive. Unpack it with tar -xf FILE, and read the table that it holds';

const REFUSED: [offset: number, mark: string, problem: string][] = [
  [0, '\xd0\xcf\x11\xe0', 'is an old .xls workbook, or one with a password. Save it as xlsx, without one'],
  [0, '\x1f\x8b', 'is compressed with gzip twice. Unpack it once with gunzip'],
  ...[...'123456789'].map((level): [number, string, string] => [0, `BZh${level}1AY&SY`, packedWith('bzip2')]),
  [0, '\xfd7zXZ\0', packedWith('xz')],
  [0, '\x28\xb5\x2f\xfd', packedWith('zstd')],
  [257, 'ustar\0', TAR_PROBLEM],
  [257, 'ustar  \0', TAR_PROBLEM],
  [0, HDF5, HDF5_PROBLEM],
  [512, HDF5, HDF5_PROBLEM],
  [0, 'Octave-1-', "is in Octave's own binary format. Save it again with save -v7"],
];

const hasMark = (head: Buffer, mark: string, offset = 0): boolean =>
  head.toString('latin1', offset, offset + mark.length) === mark;

export const isGzip = (source: ByteSource): boolean => hasMark(bufferOf(source.read(0, 2)), '\x1f\x8b');

/** An archive that NumPy wrote starts with an array, or has no entries at all. */
function isNpz(head: Buffer): boolean {
  if (hasMark(head, 'PK\x05\x06')) return true;
  return hasMark(head, 'PK\x03\x04') && head.length >= 30 && hasMark(head, '.npy', 26 + head.readUInt16LE(26));
}

function detect(head: Buffer): ReadFormat | undefined {
  if (isNpz(head)) return 'npz';
  if (hasMark(head, 'PK\x03\x04')) return 'xlsx';
  if (hasMark(head, 'PAR1\x15')) return 'parquet';
  if (hasMark(head, '\x93NUMPY')) return 'npy';
  return matVersion(head) || isMat4(head) ? 'mat' : undefined;
}

/** The format that is `given`, or else the binary one that `source` has. A known format that is not read is an error. */
export function formatBySignature(source: ByteSource, given: ReadFormat | undefined): ReadFormat | undefined {
  const head = bufferOf(source.read(0, HEAD_BYTES));
  const detected = detect(head);
  const refusal = detected ? undefined : REFUSED.find(([offset, mark]) => hasMark(head, mark, offset));
  if (refusal) throw invalidData(`${source.name} ${refusal[2]}.`);
  if (matVersion(head) === '7.3')
    throw invalidData(
      `${source.name} is a MAT-file of version 7.3, which is HDF5. In MATLAB, save it again with save(FILE, '-v7').`,
    );
  if (!given && hasMark(head, '%PDF-')) throw invalidData(`${source.name} is a PDF document, not a table.`);
  return given ?? detected;
}
