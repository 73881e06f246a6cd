/** What a study and the processes that run its evaluations say to each other. */
import type { Outcome, Report } from '../evaluation.js';

export interface Setup {
  /** The URL of the module that exports the objective. Without one, the process uses its built-in objective. */
  module?: string;
  /** The hash that the module's text must still have. */
  code?: string;
  data?: Uint8Array;
}

export type Request<E> = { setup: Setup } | { evaluation: E };

/** `fault` is the message of an uncaught error, on which the process ends. */
export type Reply = { isReady: true } | { outcome: Outcome } | { fault: string };

/**
 * What the parent must know even if the process is lost: a report of the running evaluation, or that the process is
 * ending on a stray error, which comes from work that an evaluation left running.
 */
export type ChildEvent = { report: Report } | { stray: { number: number; message: string } };

/** Set on `globalThis` while a process imports the objective's module, which may import another copy of this package. */
export const IMPORTING = Symbol.for('surrofit.importingObjective');

/** Set on `globalThis` in a process that runs evaluations, so that none of them starts a pool of its own. */
export const IS_WORKER = Symbol.for('surrofit.isWorker');
