/**
 * Hands evaluations to BullMQ as jobs. A job may run twice, as when its worker is lost, but only this process records
 * outcomes, and takes one for each evaluation. Events only hasten the polling of a job's state, so nothing depends on
 * one arriving. The work is done in rounds, and a round that Redis refuses at any point can be repeated.
 */
import type { Queue } from 'bullmq';
import { bufferOf } from '../../host/bytes.js';
import { sha256 } from '../../host/hash.js';
import { sleep } from '../../host/timers.js';
import { type Evaluation, type EvaluationSource, failure, isOutcome, type Outcome } from '../evaluation.js';
import type { Setup } from '../processes/protocol.js';
import { backoff, TransientFault } from './health.js';
import { DATA_IS_GONE, dataKey, type JobData, type JobResult, KEEP_SECONDS, type QueueJob } from './protocol.js';
import type { Connection } from './redis.js';

export interface QueueSettings<E> extends Pick<Setup, 'code' | 'data'> {
  /** Tells this study's jobs from others in the queue. */
  studyId: string;
  workers?: number;
  /** A short hash of an evaluation's inputs, so that a result from an earlier run is never taken for that of other inputs. */
  fingerprintOf(evaluation: E): string;
  requiredMetricsOf(evaluation: E): readonly string[];
}

/** An evaluation whose outcome is not yet recorded. */
interface Pending<E> {
  readonly evaluation: E;
  /** Whether no worker has the job. */
  isWaiting: boolean;
  submissions: number;
  /** Whether Redis has been unavailable since the job was submitted. No worker can renew its claim during an outage. */
  hasSeenOutage: boolean;
}

const REFRESH_MILLISECONDS = 1000;
const UNATTENDED_MILLISECONDS = 5000;
/** The data's time to live. Each refresh renews it, so only the data of a killed coordinator expires. */
const DATA_SECONDS = 600;
const MAX_SUBMISSIONS = 10;
const MAX_EVENTS = 1000;

function outcomeOf({ data, returnvalue, failedReason }: QueueJob, requiredMetrics: readonly string[]): Outcome {
  const result = data.result ?? returnvalue;
  const { model, ...rest } = result ?? {};
  if (isOutcome(rest, requiredMetrics))
    return { ...rest, model: model && 'bytes' in model ? { bytes: Buffer.from(model.bytes, 'base64') } : model };
  let reason = 'Its worker sent no valid result.';
  if (failedReason?.includes('stalled')) reason = 'It lost its worker again and again.';
  else if (failedReason) reason = `Its worker could not run it. ${failedReason}`;
  return { ...failure(reason), reports: [], seconds: null };
}

/** Whether a job has ended without a result by the fault of the queue, and not of the evaluation. */
function isQueueAtFault({ data, returnvalue, failedReason }: QueueJob, hasSeenOutage: boolean): boolean {
  return !(data.result ?? returnvalue) && (hasSeenOutage || !data.order || failedReason === DATA_IS_GONE);
}

export class Dispatcher<E extends Evaluation> {
  private readonly queue: Queue<JobData, JobResult | undefined>;
  private readonly pending = new Map<string, Pending<E>>();
  /** The pending jobs whose state may have changed. */
  private readonly changed = new Set<string>();
  /** The jobs whose outcomes are recorded, and which are still in Redis. */
  private readonly recorded = new Set<string>();
  private readonly dataHash: string | undefined;
  private wake = (): void => {};
  private hasBeenTaken = false;
  private hasAskedForWorkers = false;
  /** When a worker was last seen to have a job, or none could have taken one. */
  private lastBusy = performance.now();
  private lastRefresh = -Infinity;

  constructor(
    private readonly source: EvaluationSource<E>,
    private readonly connection: Connection,
    private readonly settings: QueueSettings<E>,
    private readonly signal: AbortSignal,
  ) {
    this.queue = new connection.bullmq.Queue(connection.name, {
      ...connection.options,
      streams: { events: { maxLen: MAX_EVENTS } },
    });
    this.queue.on('error', () => {});
    this.dataHash = settings.data && sha256(settings.data);
    signal.addEventListener('abort', () => this.wake());
  }

  markChanged(id: string): void {
    if (!this.pending.has(id)) return;
    this.changed.add(id);
    this.wake();
  }

  /** Runs until all outcomes are recorded or the signal is aborted. `onRound` follows each successful round. */
  async run(onRound: () => void): Promise<void> {
    let failures = 0;
    while (!this.signal.aborted) {
      try {
        if (await this.round()) return;
        failures = 0;
        onRound();
      } catch (error) {
        if (!(error instanceof TransientFault)) throw error;
        await sleep(backoff(++failures), this.signal);
      }
    }
  }

  /** Removes all of the study from Redis, also jobs of its earlier runs. A worker drops the result of a job that is gone. */
  async clear(): Promise<void> {
    const { redis, key } = this.connection;
    for (;;) {
      const all = await this.queue.getRanges(['waiting', 'active', 'completed', 'failed'], 0, -1, true);
      const ids = all.filter((id) => id.startsWith(`${this.settings.studyId}-`));
      if (ids.length === 0) break;
      // BullMQ removes no job that a worker has locked.
      await Promise.all(ids.flatMap((id) => [redis.del(key(`${id}:lock`)), this.queue.remove(id)]));
    }
    // Another study with the same data stores it again at its next refresh.
    if (this.dataHash) await redis.del(dataKey(this.dataHash));
    await this.connection.clearEvents();
  }

  /** Returns whether the study is done. Results are collected first, because that frees the memory that the rest may need. */
  private async round(): Promise<boolean> {
    const { source, pending, changed } = this;
    const { health } = this.connection;
    const isRefreshDue = health.problem !== undefined || performance.now() - this.lastRefresh >= REFRESH_MILLISECONDS;
    if (isRefreshDue) for (const id of pending.keys()) changed.add(id);
    if (health.problem !== undefined) this.noteOutage();
    await this.collect();
    if (this.signal.aborted) return true;
    if (isRefreshDue) await this.refresh();
    const isUnattended = performance.now() - this.lastBusy > UNATTENDED_MILLISECONDS;
    if (source.isLate() && (isUnattended || this.hasBeenTaken)) await this.withdraw();
    else if (isUnattended && !this.hasAskedForWorkers) this.askForWorkers();
    // One job waits at a time, so that each is chosen with all that is known when a worker is about to be free.
    const hasRoom =
      pending.size < (this.settings.workers ?? Infinity) && ![...pending.values()].some(({ isWaiting }) => isWaiting);
    const evaluation = hasRoom && !this.signal.aborted ? source.next() : undefined;
    if (evaluation) await this.submit(this.addPending(evaluation));
    else if (pending.size === 0) return true;
    else if (changed.size === 0 && !this.signal.aborted) await this.pause();
    return false;
  }

  private async collect(): Promise<void> {
    const ids = [...this.changed];
    this.changed.clear();
    // All polls must have ended before the next round, or two could record the same job.
    const polls = await Promise.allSettled(ids.map((id) => this.poll(id)));
    const errors = polls.flatMap((poll): unknown[] => (poll.status === 'rejected' ? [poll.reason] : []));
    for (const error of errors) if (!(error instanceof TransientFault)) throw error;
    for (const id of this.recorded) {
      await this.connection.health.check(this.queue.remove(id));
      this.recorded.delete(id);
    }
    if (errors.length > 0) throw errors[0];
  }

  /** Keeps the data in Redis, and tests the server with a write. */
  private async refresh(): Promise<void> {
    const { redis, health, heartbeat } = this.connection;
    const { data } = this.settings;
    if (data && (await health.check(redis.expire(dataKey(this.dataHash!), DATA_SECONDS))) === 0)
      await health.check(redis.set(dataKey(this.dataHash!), bufferOf(data), 'EX', DATA_SECONDS));
    await health.check(heartbeat());
    if (health.problem !== undefined) this.noteOutage();
    health.noteSuccess();
    this.lastRefresh = performance.now();
  }

  private noteOutage(): void {
    this.lastBusy = performance.now();
    for (const entry of this.pending.values()) entry.hasSeenOutage = true;
  }

  /** Removes the jobs that no worker has. Their evaluations stay unfinished. */
  private async withdraw(): Promise<void> {
    const { health } = this.connection;
    for (const [id, { isWaiting }] of this.pending) {
      if (!isWaiting || !['waiting', 'active'].includes(await health.check(this.queue.getJobState(id)))) continue;
      // BullMQ refuses if a worker has locked the job meanwhile.
      if (await health.check(this.queue.remove(id))) this.forget(id);
    }
  }

  /** An event may have marked the job as changed since its poll began. */
  private forget(id: string): void {
    this.pending.delete(id);
    this.changed.delete(id);
  }

  private askForWorkers(): void {
    this.hasAskedForWorkers = true;
    const module = this.settings.code ? ' --objective FILE, with a copy of the module' : '';
    this.source.notify(
      `No worker is taking ${this.source.terms.evaluation}s. Start one of this release: surrofit worker --queue ${this.connection.health.address}${module}.`,
    );
  }

  private pause(): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, REFRESH_MILLISECONDS);
      this.wake = () => resolve(clearTimeout(timer));
    });
  }

  /** Returns the id of the evaluation's job, which is the same in every run of the study. */
  private addPending(evaluation: E): string {
    const id = `${this.settings.studyId}-${evaluation.number}-${this.settings.fingerprintOf(evaluation)}`;
    this.pending.set(id, { evaluation, isWaiting: true, submissions: 0, hasSeenOutage: false });
    return id;
  }

  /** Adding a job that is there already, from an earlier run, does nothing. */
  private async submit(jobId: string): Promise<void> {
    const { health } = this.connection;
    const noun = this.source.terms.evaluation;
    const entry = this.pending.get(jobId)!;
    if (entry.submissions >= MAX_SUBMISSIONS)
      throw health.unavailable(
        `has lost ${noun} ${entry.evaluation.number} or its data ${MAX_SUBMISSIONS} times. Set its maxmemory-policy to noeviction, or give it more memory.`,
      );
    entry.isWaiting = true;
    const kept = { age: KEEP_SECONDS };
    const data = { order: entry.evaluation, data: this.dataHash, result: null };
    await health.check(this.queue.add(noun, data, { jobId, removeOnComplete: kept, removeOnFail: kept }));
    entry.submissions++;
    entry.hasSeenOutage = false;
    this.changed.add(jobId);
  }

  private async poll(id: string): Promise<void> {
    const { redis, health, key } = this.connection;
    const entry = this.pending.get(id)!;
    const state = await health.check(this.queue.getJobState(id));
    const hasEnded = state === 'completed' || state === 'failed';
    const job = hasEnded ? await health.check(this.queue.getJob(id)) : undefined;
    // Only workers move a lost worker's job back. If none is left, the job stays active, but its lock lapses.
    const isHeld = state === 'active' && (await health.check(redis.exists(key(`${id}:lock`)))) === 1;
    if (this.signal.aborted) return;
    if (state === 'unknown' || (hasEnded && (!job || isQueueAtFault(job, entry.hasSeenOutage)))) {
      // What is left of the job would keep a new one from being added.
      await health.check(this.queue.remove(id));
      return this.submit(id);
    }
    entry.isWaiting = !isHeld && !job;
    if (entry.isWaiting) return;
    this.hasBeenTaken = true;
    this.hasAskedForWorkers = false;
    this.lastBusy = performance.now();
    if (!job) return;
    this.forget(id);
    this.source.settle(entry.evaluation, outcomeOf(job, this.settings.requiredMetricsOf(entry.evaluation)));
    this.recorded.add(id);
    if (job.returnvalue) await health.check(this.connection.clearEvents());
  }
}
