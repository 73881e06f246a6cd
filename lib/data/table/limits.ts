import { SurrofitError } from '../../base/errors.js';
import { counted } from '../../base/text.js';

/** Far above real use. They turn a damaged or hostile file into an error, where it would else exhaust the memory. */
export const LIMITS = {
  /** Of delimited text, JSON Lines and Parquet, which are read piece by piece. */
  fileBytes: 2 ** 34,
  /** Of JSON, and of a workbook both packed and unpacked, which are held whole. */
  wholeBytes: 500 * 2 ** 20,
  columns: 20_000,
  cellCharacters: 2 ** 20,
  rowCharacters: 2 ** 24,
  /** Of a table in memory, and of a sheet, empty ones included. */
  cells: 2 ** 30,
  sheetCells: 50_000_000,
};

export function invalidData(message: string, cause?: unknown): SurrofitError {
  return new SurrofitError('INVALID_DATA', message, { cause });
}

/** `subject` is worded to precede "has". */
export function checkLimit(subject: string, count: number, limit: number, noun: string): void {
  if (count > limit)
    throw invalidData(`${subject} has ${counted(count, noun)}, and the limit is ${counted(limit, noun)}.`);
}
