import { SurrofitError } from '../base/errors.js';
import { counted } from '../base/text.js';

/** These limits are far above real use. They make a damaged or hostile file an error before it can exhaust the memory. */
export const LIMITS = {
  /** For delimited text, JSON Lines and Parquet, which are read piece by piece. */
  fileBytes: 2 ** 34,
  /** For the formats that are held in memory: JSON and npy, and xlsx, npz and MAT-files both packed and unpacked. */
  wholeBytes: 500 * 2 ** 20,
  columns: 20_000,
  cellCharacters: 2 ** 20,
  rowCharacters: 2 ** 24,
  /** For a table in memory and for a sheet. Empty cells count too. */
  cells: 2 ** 30,
  sheetCells: 50_000_000,
  /** For NumPy's and MATLAB's files. A field counts as a variable, and its name includes those of the structs around it. */
  variables: 100_000,
  nameCharacters: 1024,
  npyHeaderBytes: 2 ** 21,
  /** The total over all the cell arrays and structs of a MAT-file. */
  matValues: 10_000_000,
};

export function invalidData(message: string, cause?: unknown): SurrofitError {
  return new SurrofitError('INVALID_DATA', message, { cause });
}

/** `kind` is such as "gzip file". */
export const damagedFile = (name: string, kind: string, problem: string, cause?: unknown): SurrofitError =>
  invalidData(`${name} is a damaged ${kind}: ${problem}. Copy or save it again.`, cause);

/** The error for a compressed file whose unpacking was stopped at `limit`. */
export function unpackedLimitError(name: string, limit: number): SurrofitError {
  return invalidData(
    `${name}, unpacked, has more than ${counted(limit, 'byte')}, which is the limit. Split it into smaller files.`,
  );
}

/** `subject` is worded to precede "has". */
export function checkLimit(subject: string, count: number, limit: number, noun: string): void {
  if (count > limit)
    throw invalidData(`${subject} has ${counted(count, noun)}, and the limit is ${counted(limit, noun)}.`);
}
