/** What a coordinator and its workers keep in Redis, and under which names. */
import type { Job } from 'bullmq';
import { ownVersion } from '../../host/packages.js';
import type { Evaluation, Outcome } from '../evaluation.js';

export interface JobData {
  /** The evaluation that is asked for. */
  order: Evaluation;
  /** The hash of the data, which is kept under `dataKey`. */
  data?: string;
  /**
   * `null` asks the worker to put the result here, where it is removed with the job. Without the field, the result is
   * the job's return value, which BullMQ also copies into its stream of events. Release 0.1.0 knows only the return
   * value.
   */
  result?: JobResult | null;
}

/** The bytes of a model are in base 64. */
export type JobResult = Omit<Outcome, 'model'> & { model?: { bytes: string } | { problem: string } };

export type QueueJob = Job<JobData, JobResult | undefined>;

export const PREFIX = 'surrofit';

/** The results that a killed coordinator leaves in Redis are kept so long, for when it resumes. */
export const KEEP_SECONDS = 7 * 86_400;

/** Why a worker fails a job whose data it cannot find. The coordinator then stores the data and submits the job again. */
export const DATA_IS_GONE = 'The data is no longer in the queue.';

export const dataKey = (hash: string): string => `${PREFIX}:data:${hash}`;

/**
 * A worker listens only for what it can run alike: this release's estimators, or a module with the same text. In a
 * cluster the name is a hash tag, which puts all keys of the queue in one slot, as BullMQ's scripts need.
 */
export function queueName(code: string | undefined, isCluster: boolean): string {
  const name = `${ownVersion()}-${code ?? 'estimators'}`;
  return isCluster ? `{${name}}` : name;
}
