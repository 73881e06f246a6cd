/** One call of a costly function, in the form that child processes, queues and journals carry. */
import { isPlainObject } from '../base/checks.js';
import { messageOf } from '../base/errors.js';
import type { TaskSource } from './pool.js';

/** What a study and one of its evaluations are called in messages, journals and queues, such as "sweep" and "trial". */
export interface Terms {
  readonly study: string;
  readonly evaluation: string;
}

/** Each kind of study adds what its function needs. JSON must be able to hold all of it. */
export interface Evaluation {
  readonly number: number;
  /** In seconds. */
  readonly timeLimit?: number;
}

/** An intermediate value. */
export type Report = readonly [step: number, value: number];

export type Metric = number | string | boolean | null;

export interface Outcome {
  /** An evaluation is pruned if it was ended early on purpose. */
  readonly state: 'complete' | 'pruned' | 'failed';
  readonly metrics: Readonly<Record<string, Metric>>;
  readonly reports: readonly Report[];
  /** Why the evaluation failed. */
  readonly reason?: string;
  readonly seconds: number | null;
  /** As the function returned it, or as the content of a model file, or why there is no such content. */
  readonly model?: { tree: unknown } | { bytes: Uint8Array } | { problem: string };
}

export type Ending = Omit<Outcome, 'reports' | 'seconds'>;

/** A study, as seen by whatever runs its evaluations. */
export interface EvaluationSource<E extends Evaluation> extends TaskSource<E, Outcome> {
  readonly terms: Terms;
  readonly signal: AbortSignal;
  next(): E | undefined;
  /** Whether the time for starting evaluations is over. */
  isLate(): boolean;
  /** For what the user should hear at once. */
  notify(this: void, notice: string): void;
}

export const failure = (reason: string): Ending => ({ state: 'failed', metrics: {}, reason });

export const timedOut = (timeLimit: number): Ending => failure(`It ran past its time limit of ${timeLimit} s.`);

export function failureFrom(error: unknown): Ending {
  const { code, name = 'Error' } = (error ?? {}) as { code?: string; name?: string };
  return failure(
    code === 'DIVERGED'
      ? `It diverged: ${messageOf(error).replace(/ The last finite model.*/, '')}`
      : `It threw ${name}: ${messageOf(error)}`,
  );
}

export const isRecordable = (value: unknown): boolean =>
  value === null || ['number', 'string', 'boolean', 'undefined'].includes(typeof value);

/** Checks what comes from a file or a queue. A complete outcome needs a number for each of the `required` metrics. */
export function isOutcome(given: unknown, required: readonly string[]): given is Outcome {
  if (!isPlainObject(given)) return false;
  const { state, metrics, reports, reason, seconds } = given;
  return (
    isPlainObject(metrics) &&
    Object.values(metrics).every(isRecordable) &&
    Array.isArray(reports) &&
    reports.every((each) => Array.isArray(each) && each.length === 2 && each.every(Number.isFinite)) &&
    (seconds === null || Number.isFinite(seconds)) &&
    (state === 'complete'
      ? required.every((name) => Number.isFinite(metrics[name]))
      : state === 'pruned' || (state === 'failed' && typeof reason === 'string'))
  );
}

/** Such as "Trial 3", for the start of a sentence. */
export const titleOf = ({ evaluation }: Terms, number: number): string =>
  `${evaluation[0].toUpperCase()}${evaluation.slice(1)} ${number}`;
