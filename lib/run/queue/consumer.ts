/**
 * A worker of a queue. It runs the built-in objective, or the one module that it was started with, whatever a job says.
 * It fetches jobs itself, because BullMQ's loop repeats a refused command without a pause, and drops a result that is
 * refused.
 */
import type { Worker } from 'bullmq';
import { Cache } from '../../base/cache.js';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { randomName, sha256 } from '../../host/hash.js';
import { abortable, allowManyListeners, sleep } from '../../host/timers.js';
import type { Evaluation, Outcome } from '../evaluation.js';
import { ProcessEvaluator, type ProcessOptions } from '../processes/evaluator.js';
import { locateModule } from '../processes/module.js';
import type { Setup } from '../processes/protocol.js';
import { Claim, CLAIM_OPTIONS, isClaimLost } from './claim.js';
import { Health } from './health.js';
import { DATA_IS_GONE, dataKey, type JobData, type JobResult, type QueueJob } from './protocol.js';
import { addressOf, type Connection, succeedsSoon, withConnection } from './redis.js';

interface ConsumerOptions extends ProcessOptions {
  /** The URL of the Redis server. */
  queue: string;
  /** The path of the objective's module. */
  objective?: string;
  workers: number;
  signal: AbortSignal;
  onOutcome(evaluation: Evaluation, outcome: Outcome): void;
}

const HEARTBEAT_MILLISECONDS = 1000;

/** A server that has lost the data gets it again from the coordinator, within a second. */
async function fetchData({ redis, health }: Connection, hash: string, signal: AbortSignal): Promise<Uint8Array> {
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
  private readonly idle: ProcessEvaluator[];
  private wake = (): void => {};
  private readonly setups = new Cache<{ setup?: Setup }>(4);
  /** By the id of the job. */
  private readonly running = new Map<string, { claim: Claim; task: Promise<void> }>();

  constructor(
    private readonly connection: Connection,
    private readonly evaluators: readonly ProcessEvaluator[],
    /** The setup of an evaluation that has no data. */
    private readonly baseSetup: Setup,
    private readonly options: ConsumerOptions,
  ) {
    this.signal = AbortSignal.any([options.signal, this.broken.signal]);
    allowManyListeners(this.signal);
    this.idle = [...evaluators];
  }

  /** Ends only by an error, or by the abort of the signal. */
  async run(): Promise<void> {
    const { bullmq, health, name, options } = this.connection;
    const worker = new bullmq.Worker<JobData, JobResult | undefined>(name, null, { ...options, ...CLAIM_OPTIONS });
    worker.on('error', (error) => {
      const fault = health.classify(error);
      if (fault instanceof SurrofitError) this.broken.abort(fault);
    });
    try {
      await abortable(
        Promise.all([worker.startStalledCheckTimer(), this.sendHeartbeats(), this.takeJobs(worker)]),
        this.signal,
      );
    } finally {
      this.broken.abort();
      const tasks = [...this.running.values()].map(({ task }) => task);
      await Promise.all([succeedsSoon(Promise.all(tasks)), ...this.evaluators.map((evaluator) => evaluator.close())]);
      await succeedsSoon(worker.close(true));
    }
  }

  private async sendHeartbeats(): Promise<void> {
    const { health, heartbeat } = this.connection;
    while (!this.signal.aborted) {
      await health.retry(heartbeat, this.signal);
      health.noteSuccess();
      await sleep(HEARTBEAT_MILLISECONDS, this.signal);
    }
  }

  private async takeJobs(worker: Worker<JobData, JobResult | undefined>): Promise<void> {
    const { health } = this.connection;
    while (!this.signal.aborted) {
      if (this.idle.length === 0) await new Promise<void>((resolve) => (this.wake = resolve));
      if (this.signal.aborted) return;
      // BullMQ hides the errors of a blocking wait, so during an outage the worker polls, and can back off.
      const fetch = (): Promise<QueueJob | undefined> =>
        worker.getNextJob(randomName(16), { block: health.problem === undefined });
      const job = await health.retry(fetch, this.signal);
      if (job) this.accept(job);
      else if (health.problem !== undefined) await sleep(HEARTBEAT_MILLISECONDS, this.signal);
    }
  }

  private accept(job: QueueJob): void {
    const earlier = this.running.get(job.id!);
    if (earlier) return earlier.claim.retake(job);
    const evaluator = this.idle.pop()!;
    const claim = new Claim(job, this.connection, this.signal);
    const task = this.serve(claim, evaluator)
      .catch((error: unknown) => {
        if (!isClaimLost(error)) this.broken.abort(error);
      })
      .finally(() => {
        claim.release();
        this.running.delete(job.id!);
        this.idle.push(evaluator);
        this.wake();
      });
    this.running.set(job.id!, { claim, task });
  }

  private async serve(claim: Claim, evaluator: ProcessEvaluator): Promise<void> {
    const { signal } = this;
    const { data, deferredFailure } = claim.job;
    if (data.result) return claim.complete();
    if (deferredFailure || !data.order) return claim.fail(deferredFailure ?? 'The job is empty.');
    let outcome: Outcome;
    try {
      outcome = await evaluator.run(await this.setupFor(data.data), data.order);
    } catch (error) {
      // A worker that is itself at fault stops, or it would fail every evaluation that is left.
      if (error instanceof SurrofitError && error.code === 'QUEUE_UNAVAILABLE') this.broken.abort(error);
      else await evaluator.prepare(this.baseSetup).catch((fault: unknown) => this.broken.abort(fault));
      return signal.aborted ? claim.handBack() : claim.fail(messageOf(error));
    }
    if (signal.aborted) return claim.handBack();
    // A worker that was suspended finds its evaluation past the time limit. The evaluation is not to blame, and runs again.
    if (outcome.state === 'failed' && !(await claim.isUnbroken())) return claim.handBack();
    this.options.onOutcome(data.order, outcome);
    await claim.deliver(outcome).catch((error: unknown) => {
      // A model can be too large for a string.
      if (error instanceof SurrofitError || isClaimLost(error) || signal.aborted) throw error;
      return claim.fail(messageOf(error));
    });
  }

  private async setupFor(hash: string | undefined): Promise<Setup> {
    if (hash === undefined) return this.baseSetup;
    const kept = this.setups.getOrCreate(hash, () => ({}));
    return (kept.setup ??= { ...this.baseSetup, data: await fetchData(this.connection, hash, this.signal) });
  }
}

/**
 * Takes jobs until `signal` is aborted, the objective can no longer be loaded, or Redis refuses the worker for good.
 * The jobs that are running then go back to the queue.
 */
export async function consume(options: ConsumerOptions): Promise<void> {
  const { queue, objective, workers, signal, notify } = options;
  const baseSetup = objective === undefined ? {} : await locateModule(objective);
  const health = new Health(addressOf(queue), notify);
  const evaluators = Array.from({ length: workers }, () => new ProcessEvaluator(options));
  try {
    await withConnection(queue, health, baseSetup.code, signal, async (connection) => {
      await abortable(Promise.all(evaluators.map((evaluator) => evaluator.prepare(baseSetup))), signal);
      const what = `${options.terms.evaluation}s of ${objective ?? 'the built-in estimators'}`;
      notify(`Taking ${what} from ${health.address}, ${workers} at a time.`);
      await new Consumer(connection, evaluators, baseSetup, options).run();
    });
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    await Promise.all(evaluators.map((evaluator) => evaluator.close()));
  }
}
