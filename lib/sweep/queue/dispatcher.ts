/**
 * Hands trials to BullMQ. A job may run twice, as when its worker is lost, but only this process records outcomes, and takes one
 * for each trial. Events only hasten a look at a job's state, so nothing depends on one arriving. The work is done in rounds, and
 * a round that Redis refuses at any point can be repeated.
 */
import type { Queue } from 'bullmq';
import { sha256 } from '../../host/hash.js';
import { canonical } from '../../space/dimension.js';
import type { Source } from '../running/lanes.js';
import { failure, isOutcome, type Order, type Outcome } from '../trial.js';
import { backoff, sleep, TransientFault } from './health.js';
import { DATA_IS_GONE, dataKey, type JobData, type JobResult, KEEP_SECONDS, type TrialJob } from './protocol.js';
import type { Link } from './redis.js';

export interface Settings {
  sweep: string;
  /** The hash of the objective's module. */
  code?: string;
  data?: Uint8Array;
  workers?: number;
}

/** A trial whose outcome is not yet recorded. */
interface Pending {
  readonly order: Order;
  /** Whether no worker has it. */
  isWaiting: boolean;
  submissions: number;
  /** Whether Redis has been unavailable since the job was submitted. No worker can renew its claim during an outage. */
  hasSeenOutage: boolean;
}

const REVIEW_MILLISECONDS = 1000;
const LONELY_MILLISECONDS = 5000;
/** Each review renews it, so that the data of a killed coordinator soon goes. */
const DATA_SECONDS = 600;
const MAX_SUBMISSIONS = 10;
const MAX_EVENTS = 1000;

function outcomeOf({ objectives }: Order, { data, returnvalue, failedReason }: TrialJob): Outcome {
  const result = data.result ?? returnvalue;
  const { model, ...rest } = result ?? {};
  if (isOutcome(rest, objectives))
    return { ...rest, model: model && 'bytes' in model ? { bytes: Buffer.from(model.bytes, 'base64') } : model };
  let reason = 'Its worker sent no valid result.';
  if (failedReason?.includes('stalled')) reason = 'It lost its worker again and again.';
  else if (failedReason) reason = `Its worker could not run it. ${failedReason}`;
  return { ...failure(reason), reports: [], seconds: null };
}

/** Whether a job has ended without a result by the fault of the queue, and not of the trial. */
function isQueueAtFault({ data, returnvalue, failedReason }: TrialJob, { hasSeenOutage }: Pending): boolean {
  return !(data.result ?? returnvalue) && (hasSeenOutage || !data.order || failedReason === DATA_IS_GONE);
}

export class Dispatcher {
  private readonly queue: Queue<JobData, JobResult | undefined>;
  private readonly pending = new Map<string, Pending>();
  /** The pending jobs that are worth a look. */
  private readonly changed = new Set<string>();
  /** The jobs whose outcomes are recorded, and which are still in Redis. */
  private readonly recorded = new Set<string>();
  private readonly hash: string | undefined;
  private wake = (): void => {};
  private hasBeenTaken = false;
  private hasCalled = false;
  /** When a worker was last seen to have a trial, or none could have taken one. */
  private lastBusy = performance.now();
  private lastReview = -Infinity;

  constructor(
    private readonly source: Source,
    private readonly link: Link,
    private readonly settings: Settings,
    private readonly signal: AbortSignal,
  ) {
    this.queue = new link.bullmq.Queue(link.name, { ...link.options, streams: { events: { maxLen: MAX_EVENTS } } });
    this.queue.on('error', () => {});
    this.hash = settings.data && sha256(settings.data);
    signal.addEventListener('abort', () => this.wake());
  }

  hear(id: string): void {
    if (!this.pending.has(id)) return;
    this.changed.add(id);
    this.wake();
  }

  /** Until all trials are recorded, or the signal is aborted. `onRound` is called after each round that Redis has served. */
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

  /** Removes all of the sweep from Redis, also jobs of its earlier runs. A worker drops the result of a job that is gone. */
  async clear(): Promise<void> {
    const { redis, key } = this.link;
    for (;;) {
      const all = await this.queue.getRanges(['waiting', 'active', 'completed', 'failed'], 0, -1, true);
      const ids = all.filter((id) => id.startsWith(`${this.settings.sweep}-`));
      if (ids.length === 0) break;
      // BullMQ removes no job that a worker has locked.
      await Promise.all(ids.flatMap((id) => [redis.del(key(`${id}:lock`)), this.queue.remove(id)]));
    }
    // Another sweep with the same data stores it again at its next review.
    if (this.hash) await redis.del(dataKey(this.hash));
    await this.link.clearEvents();
  }

  /** It tells whether the sweep is done. Results are collected first, for that frees the memory that the rest may need. */
  private async round(): Promise<boolean> {
    const { source, pending, changed } = this;
    const { health } = this.link;
    const isReview = health.problem !== undefined || performance.now() - this.lastReview >= REVIEW_MILLISECONDS;
    if (isReview) for (const id of pending.keys()) changed.add(id);
    if (health.problem !== undefined) this.noteOutage();
    await this.collect();
    if (this.signal.aborted) return true;
    if (isReview) await this.review();
    const isLonely = performance.now() - this.lastBusy > LONELY_MILLISECONDS;
    if (source.isLate() && (isLonely || this.hasBeenTaken)) await this.withdraw();
    else if (isLonely && !this.hasCalled) this.callForWorkers();
    // One trial waits at a time, so that each is chosen with all that is known when a worker is about to be free.
    const hasRoom =
      pending.size < (this.settings.workers ?? Infinity) && ![...pending.values()].some(({ isWaiting }) => isWaiting);
    const order = hasRoom && !this.signal.aborted ? source.next() : undefined;
    if (order) await this.submit(this.admit(order));
    else if (pending.size === 0) return true;
    else if (changed.size === 0 && !this.signal.aborted) await this.pause();
    return false;
  }

  private async collect(): Promise<void> {
    const ids = [...this.changed];
    this.changed.clear();
    // All looks must have ended before the next round, or two could record the same job.
    const looks = await Promise.allSettled(ids.map((id) => this.look(id)));
    const errors = looks.flatMap((look): unknown[] => (look.status === 'rejected' ? [look.reason] : []));
    for (const error of errors) if (!(error instanceof TransientFault)) throw error;
    for (const id of this.recorded) {
      await this.link.health.check(this.queue.remove(id));
      this.recorded.delete(id);
    }
    if (errors.length > 0) throw errors[0];
  }

  private async review(): Promise<void> {
    const { redis, health, heartbeat } = this.link;
    const { data } = this.settings;
    if (data && (await health.check(redis.expire(dataKey(this.hash!), DATA_SECONDS))) === 0) {
      const bytes = Buffer.from(data.buffer, data.byteOffset, data.length);
      await health.check(redis.set(dataKey(this.hash!), bytes, 'EX', DATA_SECONDS));
    }
    await health.check(heartbeat());
    if (health.problem !== undefined) this.noteOutage();
    health.noteSuccess();
    this.lastReview = performance.now();
  }

  private noteOutage(): void {
    this.lastBusy = performance.now();
    for (const trial of this.pending.values()) trial.hasSeenOutage = true;
  }

  /** Those that no worker has stay unfinished. */
  private async withdraw(): Promise<void> {
    const { health } = this.link;
    for (const [id, { isWaiting }] of this.pending) {
      if (!isWaiting || !['waiting', 'active'].includes(await health.check(this.queue.getJobState(id)))) continue;
      // BullMQ refuses if a worker has locked the job meanwhile.
      if (await health.check(this.queue.remove(id))) this.forget(id);
    }
  }

  /** An event may have marked it as changed since the look at it began. */
  private forget(id: string): void {
    this.pending.delete(id);
    this.changed.delete(id);
  }

  private callForWorkers(): void {
    this.hasCalled = true;
    const module = this.settings.code ? ' --objective FILE, with a copy of the module' : '';
    this.source.notify(
      `No worker is taking trials. Start one of this release: surrofit worker --queue ${this.link.health.address}${module}.`,
    );
  }

  private pause(): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, REVIEW_MILLISECONDS);
      this.wake = () => resolve(clearTimeout(timer));
    });
  }

  /** It returns the id of the trial's job, which is the same in every run of the sweep. */
  private admit(order: Order): string {
    const id = `${this.settings.sweep}-${order.number}-${sha256(canonical(order.params)).slice(0, 8)}`;
    this.pending.set(id, { order, isWaiting: true, submissions: 0, hasSeenOutage: false });
    return id;
  }

  /** Adding a job that is there already, from an earlier run, does nothing. */
  private async submit(jobId: string): Promise<void> {
    const { health } = this.link;
    const trial = this.pending.get(jobId)!;
    if (trial.submissions >= MAX_SUBMISSIONS)
      throw health.unavailable(
        `has lost trial ${trial.order.number} or its data ${MAX_SUBMISSIONS} times. Set its maxmemory-policy to noeviction, or give it more memory.`,
      );
    trial.isWaiting = true;
    const kept = { age: KEEP_SECONDS };
    const data = { order: trial.order, data: this.hash, result: null };
    await health.check(this.queue.add('trial', data, { jobId, removeOnComplete: kept, removeOnFail: kept }));
    trial.submissions++;
    trial.hasSeenOutage = false;
    this.changed.add(jobId);
  }

  private async look(id: string): Promise<void> {
    const { redis, health, key } = this.link;
    const trial = this.pending.get(id)!;
    const state = await health.check(this.queue.getJobState(id));
    const hasEnded = state === 'completed' || state === 'failed';
    const job = hasEnded ? await health.check(this.queue.getJob(id)) : undefined;
    // Only workers move a lost worker's job back. If none is left, the job stays active, but its lock lapses.
    const isHeld = state === 'active' && (await health.check(redis.exists(key(`${id}:lock`)))) === 1;
    if (this.signal.aborted) return;
    if (state === 'unknown' || (hasEnded && (!job || isQueueAtFault(job, trial)))) {
      // What is left of the job would keep a new one from being added.
      await health.check(this.queue.remove(id));
      return this.submit(id);
    }
    trial.isWaiting = !isHeld && !job;
    if (trial.isWaiting) return;
    this.hasBeenTaken = true;
    this.hasCalled = false;
    this.lastBusy = performance.now();
    if (!job) return;
    this.forget(id);
    this.source.settle(trial.order, outcomeOf(trial.order, job));
    this.recorded.add(id);
    if (job.returnvalue) await health.check(this.link.clearEvents());
  }
}
