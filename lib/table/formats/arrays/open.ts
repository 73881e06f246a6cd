/** Tables in the files of NumPy and MATLAB. */
import type { ByteSource } from '../../../host/files/byte-source.js';
import type { CellGrid } from '../../grid.js';
import { invalidData } from '../../limits.js';
import type { ArrayFormat, ReadOptions } from '../../options.js';
import { readWhole } from '../../read/source.js';
import { ArrayFile } from './array-file.js';
import { isMat4, matVersion } from './mat-header.js';
import { addMat4 } from './mat4.js';
import { addMat5 } from './mat5.js';
import { readNpy, readNpz } from './numpy.js';
import { gridOfContents } from './tables.js';

function readMat(source: ByteSource): ArrayFile {
  const contents = new ArrayFile(source.name);
  const bytes = readWhole(source);
  if (matVersion(bytes) === '5') addMat5(contents, bytes);
  else if (isMat4(bytes)) addMat4(contents, bytes);
  else throw invalidData(`${source.name} is not a MAT-file. In MATLAB or Octave, save it with the option -v7.`);
  return contents;
}

const READERS = { npy: readNpy, npz: readNpz, mat: readMat };

export function arrayGrid(source: ByteSource, format: ArrayFormat, options: ReadOptions): CellGrid {
  return gridOfContents(READERS[format](source), format, options);
}
