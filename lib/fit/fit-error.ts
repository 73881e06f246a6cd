import { type ErrorCode, SurrofitError } from '../base/errors.js';
import type { History } from './history.js';

/** A fit that diverged, was aborted or got a bad batch, with what it had reached. */
export class FitError<Model = unknown> extends SurrofitError {
  override readonly name: string = 'FitError';
  /** The step at which it ended. */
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
    // Not enumerable, so that an uncaught error does not print every weight.
    Object.defineProperties(this, { model: { value: details.model }, history: { value: details.history } });
  }
}
