/** What went wrong, for programs to branch on. Messages may be reworded; codes stay. */
export type ErrorCode =
  | 'INVALID_OPTION'
  | 'INVALID_DATA'
  | 'INVALID_FORMULA'
  | 'INVALID_MODEL'
  | 'INVALID_MODEL_FILE'
  | 'MISSING_COLUMN'
  | 'SHAPE_MISMATCH'
  | 'TREE_MISMATCH'
  | 'TREE_CYCLE'
  | 'INDEX_OUT_OF_RANGE'
  | 'NOT_FITTED'
  | 'UNDEFINED_STATISTIC'
  | 'NO_GRADIENT'
  | 'NOT_COMPILABLE'
  | 'NOT_EXPORTABLE'
  | 'IMPURE_FUNCTION'
  | 'DEVICE_UNAVAILABLE'
  | 'MISSING_PACKAGE'
  | 'FILE_ACCESS'
  | 'INVALID_JOURNAL'
  | 'JOURNAL_MISMATCH'
  | 'JOURNAL_LOCKED'
  | 'QUEUE_UNAVAILABLE'
  | 'NO_COMPLETE_TRIAL'
  | 'DIVERGED'
  | 'ABORTED';

/** Every error that surrofit raises. The message says what was wrong, where, and what to do. */
export class SurrofitError extends Error {
  override readonly name: string = 'SurrofitError';
  readonly code: ErrorCode;

  constructor(
    code: ErrorCode,
    message: string,
    options?: {
      /** The error that led to this one. */
      cause?: unknown;
    },
  ) {
    super(message, options);
    this.code = code;
  }
}

export const invalidModel = (message: string): SurrofitError => new SurrofitError('INVALID_MODEL', message);

export function messageOf(error: unknown): string {
  return typeof error === 'object' && error !== null && 'message' in error ? String(error.message) : String(error);
}
