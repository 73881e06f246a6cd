/**
 * Takes trials from a queue. It runs the built-in estimators, or the one module that it was started with, whatever a job says.
 * It fetches jobs itself, because BullMQ's loop repeats a refused command without a pause, and drops a result that is refused.
 */
import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import type { Worker } from 'bullmq';
import { Cache } from '../../base/cache.js';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { sha256 } from '../../host/hash.js';
import { moduleAt } from '../running/module.js';
import type { Setup } from '../running/protocol.js';
import { Slot } from '../running/slot.js';
import type { Order, Outcome } from '../trial.js';
import { Claim, CLAIMS, isClaimLost } from './claim.js';
import { Health, sleep } from './health.js';
import { DATA_IS_GONE, dataKey, type JobData, type JobResult, type TrialJob } from './protocol.js';
import { abortable, addressOf, briefly, connect, type Link } from './redis.js';

export interface WorkerOptions {
  queue: string;
  objective?: string;
  workers: number;
  signal: AbortSignal;
  notify(this: void, notice: string): void;
  onTrial(order: Order, outcome: Outcome): void;
}

const HEARTBEAT_MILLISECONDS = 1000;

/** A server that has lost the data gets it again from the coordinator, within a second. */
async function fetchData({ redis, health }: Link, hash: string, signal: AbortSignal): Promise<Uint8Array> {
  for (let tries = 0; tries < 10; tries++) {
    const bytes = await health.retry(() => redis.getBuffer(dataKey(hash)), signal);
    if (bytes && sha256(bytes) !== hash) throw new Error('The data in the queue does not match its hash.');
    if (bytes) return bytes;
    await sleep(500, signal);
  }
  throw new Error(DATA_IS_GONE);
}

class Consumer {
  private readonly broken = new AbortController();
  private readonly signal: AbortSignal;
  private readonly free: Slot[];
  private wake = (): void => {};
  private readonly setups = new Cache<{ setup?: Setup }>(4);
  /** By the id of the job. */
  private readonly running = new Map<string, { claim: Claim; task: Promise<void> }>();

  constructor(
    private readonly link: Link,
    private readonly slots: readonly Slot[],
    /** The setup of a trial that has no data. */
    private readonly bare: Setup,
    private readonly options: WorkerOptions,
  ) {
    this.signal = AbortSignal.any([options.signal, this.broken.signal]);
    // Every slot may wait on it at once.
    setMaxListeners(0, this.signal);
    this.free = [...slots];
  }

  /** It ends only by an error, or by the abort of the signal. */
  async run(): Promise<void> {
    const { bullmq, health, name, options } = this.link;
    const worker = new bullmq.Worker<JobData, JobResult | undefined>(name, null, { ...options, ...CLAIMS });
    worker.on('error', (error) => {
      const fault = health.classify(error);
      if (fault instanceof SurrofitError) this.broken.abort(fault);
    });
    try {
      await abortable(Promise.all([worker.startStalledCheckTimer(), this.beat(), this.take(worker)]), this.signal);
    } finally {
      this.broken.abort();
      const tasks = [...this.running.values()].map(({ task }) => task);
      await Promise.all([briefly(Promise.all(tasks)), ...this.slots.map((slot) => slot.close())]);
      await briefly(worker.close(true));
    }
  }

  private async beat(): Promise<void> {
    const { health, heartbeat } = this.link;
    while (!this.signal.aborted) {
      await health.retry(heartbeat, this.signal);
      health.noteSuccess();
      await sleep(HEARTBEAT_MILLISECONDS, this.signal);
    }
  }

  private async take(worker: Worker<JobData, JobResult | undefined>): Promise<void> {
    const { health } = this.link;
    while (!this.signal.aborted) {
      if (this.free.length === 0) await new Promise<void>((resolve) => (this.wake = resolve));
      if (this.signal.aborted) return;
      // BullMQ hides the errors of a blocking wait, so none could be backed off from.
      const fetch = (): Promise<TrialJob | undefined> =>
        worker.getNextJob(randomUUID(), { block: health.problem === undefined });
      const job = await health.retry(fetch, this.signal);
      if (job) this.accept(job);
      else if (health.problem !== undefined) await sleep(HEARTBEAT_MILLISECONDS, this.signal);
    }
  }

  private accept(job: TrialJob): void {
    const earlier = this.running.get(job.id!);
    if (earlier) return earlier.claim.retake(job);
    const slot = this.free.pop()!;
    const claim = new Claim(job, this.link, this.signal);
    const task = this.serve(claim, slot)
      .catch((error: unknown) => {
        if (!isClaimLost(error)) this.broken.abort(error);
      })
      .finally(() => {
        claim.release();
        this.running.delete(job.id!);
        this.free.push(slot);
        this.wake();
      });
    this.running.set(job.id!, { claim, task });
  }

  private async serve(claim: Claim, slot: Slot): Promise<void> {
    const { signal } = this;
    const { data, deferredFailure } = claim.job;
    if (data.result) return claim.complete();
    if (deferredFailure || !data.order) return claim.fail(deferredFailure ?? 'The job is empty.');
    let outcome: Outcome;
    try {
      outcome = await slot.run(await this.setupFor(data.data), data.order);
    } catch (error) {
      // If the fault is this worker's, it would fail every trial that is left.
      if (error instanceof SurrofitError && error.code === 'QUEUE_UNAVAILABLE') this.broken.abort(error);
      else await slot.prepare(this.bare).catch((fault: unknown) => this.broken.abort(fault));
      return signal.aborted ? claim.handBack() : claim.fail(messageOf(error));
    }
    if (signal.aborted) return claim.handBack();
    // A worker that was suspended finds its trial past the time limit. The trial is not to blame, and runs again.
    if (outcome.state === 'failed' && !(await claim.isUnbroken())) return claim.handBack();
    this.options.onTrial(data.order, outcome);
    await claim.deliver(outcome).catch((error: unknown) => {
      // A model can be too large for a string.
      if (error instanceof SurrofitError || isClaimLost(error) || signal.aborted) throw error;
      return claim.fail(messageOf(error));
    });
  }

  private async setupFor(hash: string | undefined): Promise<Setup> {
    if (hash === undefined) return this.bare;
    const kept = this.setups.obtain(hash, () => ({}));
    return (kept.setup ??= { ...this.bare, data: await fetchData(this.link, hash, this.signal) });
  }
}

/**
 * Until `signal` is aborted, its objective can no longer be loaded, or Redis refuses it for good. The trials that it then has go
 * back to the queue.
 */
export async function work(options: WorkerOptions): Promise<void> {
  const { queue, objective, workers, signal, notify } = options;
  const module = objective === undefined ? undefined : await moduleAt(objective);
  const health = new Health(addressOf(queue), notify);
  const bare = { module: module?.url, code: module?.hash };
  const slots = Array.from({ length: workers }, () => new Slot(notify));
  let link: Link | undefined;
  try {
    link = await connect(queue, health, { code: module?.hash, signal });
    await abortable(Promise.all(slots.map((slot) => slot.prepare(bare))), signal);
    notify(`Taking trials of ${objective ?? 'the built-in estimators'} from ${health.address}, ${workers} at a time.`);
    await new Consumer(link, slots, bare, options).run();
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    await Promise.all(slots.map((slot) => slot.close()));
    health.mute();
    link?.redis.disconnect();
  }
}
