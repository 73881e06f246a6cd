/** What a sweep and the processes that run its trials say to each other. */
import type { Order, Outcome, Report } from '../trial.js';

export interface Setup {
  /** The URL of the objective's module. Without one it is the built-in objective, which cross-validates an estimator. */
  module?: string;
  /** The hash that its text must still have. */
  code?: string;
  data?: Uint8Array;
}

export type Request = { setup: Setup } | { order: Order };

/** `fault` is the message of an error that left the process unfit for more. */
export type Reply = { isReady: true } | { outcome: Outcome } | { fault: string };

/**
 * What the parent must know if the process is lost: a report of the running trial, or that the process is ending on an error from
 * work that a finished trial began.
 */
export type News = { report: Report } | { stray: { number: number; message: string } };

/** Set on `globalThis` while a process imports the objective's module, whichever copy of this package that then imports. */
export const IMPORTING = Symbol.for('surrofit.importingObjective');

/** Set on `globalThis` in a process that runs trials. A search inside one starts no pool of its own. */
export const IS_WORKER = Symbol.for('surrofit.isWorker');
