import { type ErrorCode, SurrofitError } from '../base/errors.js';
import type { History } from './history.js';

/** A fit that diverged, was aborted or got a bad batch, with what it had reached. */
export class FitError<Model = unknown> extends SurrofitError {
  override readonly name: string = 'FitError';
  /** The step at which the fit ended. */
  readonly step: number;
  /** The last finite model, or the one that a callback such as `earlyStopping` chose. */
  declare readonly model: Model;
  declare readonly history: History;

  constructor(
    code: ErrorCode,
    message: string,
    details: { step: number; model: Model; history: History; cause?: unknown },
  ) {
    super(code, message, 'cause' in details ? { cause: details.cause } : undefined);
    this.step = details.step;
    // The properties are not enumerable, so that an uncaught error does not print every weight.
    Object.defineProperties(this, { model: { value: details.model }, history: { value: details.history } });
  }
}

/** The errors that `withProgress` has added to, with the names that it added. */
const annotated = new WeakMap<object, string[]>();

/**
 * Gives any other error that ends a fit the `step`, `model` and `history` that a `FitError` has. The error stays the same object, so
 * that the code which threw it recognises it. A property of its own with one of those names is left alone.
 */
export function withProgress(error: unknown, progress: { step: number; model: unknown; history: History }): unknown {
  if (typeof error !== 'object' || error === null) return error;
  const names = Object.keys(progress).filter((name) => annotated.get(error)?.includes(name) || !(name in error));
  for (const [name, value] of Object.entries(progress))
    if (names.includes(name)) Reflect.defineProperty(error, name, { value, configurable: true, writable: true });
  annotated.set(error, names);
  return error;
}
