type WarningCode =
  | 'AMBIGUOUS_SHAPE'
  | 'CHECKPOINT'
  | 'CONSTRAINT'
  | 'CONTEXT'
  | 'EMPTY_SPLIT'
  | 'IGNORED_OPTION'
  | 'MISSING_VALUES'
  | 'NO_GRADIENT'
  | 'NO_PROGRESS'
  | 'PARTIAL_WEIGHTS'
  | 'PRECISION'
  | 'ROW_ORDER'
  | 'STREAM_ENDED'
  | 'SWEEP'
  | 'UNITS'
  | 'VALIDATION_NOT_FINITE';

/** For what is suspect but does not stop the job. A process warning can be filtered by its code, or silenced. */
export function warn(code: WarningCode, message: string): void {
  process.emitWarning(message, { type: 'SurrofitWarning', code: `SURROFIT_${code}` });
}

const given = new Set<string>();

/** `warn`, for code that a loop may run many times: each message is given once in a process. */
export const warnOnce: typeof warn = (code, message) => {
  if (!given.has(message)) warn(code, message);
  given.add(message);
};
