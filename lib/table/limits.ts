import { SurrofitError } from '../base/errors.js';
import { counted } from '../base/text.js';

/** Far above real use. They turn a damaged or hostile file into an error, where it would else exhaust the memory. */
export const LIMITS = {
  /** Of delimited text, JSON Lines and Parquet, which are read piece by piece. */
  fileBytes: 2 ** 34,
  /** Of JSON and npy, and of xlsx, npz and MAT-files both packed and unpacked, which are held whole. */
  wholeBytes: 500 * 2 ** 20,
  columns: 20_000,
  cellCharacters: 2 ** 20,
  rowCharacters: 2 ** 24,
  /** Of a table in memory, and of a sheet, empty ones included. */
  cells: 2 ** 30,
  sheetCells: 50_000_000,
  /** Of NumPy's and MATLAB's files. A field counts as a variable, and its name includes those of the structs around it. */
  variables: 100_000,
  nameCharacters: 1024,
  npyHeaderBytes: 2 ** 21,
  /** In all the cell arrays and structs of a MAT-file. */
  matValues: 10_000_000,
};

export function invalidData(message: string, cause?: unknown): SurrofitError {
  return new SurrofitError('INVALID_DATA', message, { cause });
}

/** For a file that shows its size only as it is unpacked, which stops at `limit`. */
export function beyondLimit(name: string, limit: number): SurrofitError {
  return invalidData(
    `${name}, unpacked, has more than ${counted(limit, 'byte')}, which is the limit. Split it into smaller files.`,
  );
}

/** `subject` is worded to precede "has". */
export function checkLimit(subject: string, count: number, limit: number, noun: string): void {
  if (count > limit)
    throw invalidData(`${subject} has ${counted(count, noun)}, and the limit is ${counted(limit, noun)}.`);
}
