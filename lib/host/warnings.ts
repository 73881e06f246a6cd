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

/** Reports a doubt that does not stop the job. A process warning can be filtered by its code, or silenced. */
export function warn(code: WarningCode, message: string): void {
  process.emitWarning(message, { type: 'SurrofitWarning', code: `SURROFIT_${code}` });
}

/** A scope is any object that stands for a stretch of work, such as one fit. This one lasts as long as the process. */
const PROCESS = {};

const givenByScope = new WeakMap<object, Map<WarningCode, Set<string>>>();

/** `warn`, for code that a loop may run many times: each message is given once within `scope`. */
export function warnOnce(code: WarningCode, message: string, scope: object = PROCESS): void {
  const given = givenByScope.get(scope) ?? new Map<WarningCode, Set<string>>();
  const messages = given.get(code) ?? new Set();
  if (!messages.has(message)) warn(code, message);
  givenByScope.set(scope, given.set(code, messages.add(message)));
}

/** How many warnings with `code` have been given within `scope`, for callers that limit their number. */
export const warningCount = (code: WarningCode, scope: object): number => givenByScope.get(scope)?.get(code)?.size ?? 0;

let turn: object | undefined;

/** The scope that ends with this turn of the event loop. */
export function currentTurn(): object {
  if (!turn) setImmediate(() => (turn = undefined));
  return (turn ??= {});
}
