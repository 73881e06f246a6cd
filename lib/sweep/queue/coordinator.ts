/**
 * Hands trials to BullMQ. A job may run twice, as when its worker is lost, but only this process records outcomes, and takes one
 * for each trial. Events only hasten a look at a job's state, so nothing depends on one arriving.
 */
import type { Queue } from 'bullmq';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { sha256 } from '../../base/hash.js';
import { canonical } from '../dimension.js';
import type { Source } from '../running/lanes.js';
import { failure, isOutcome, type Order, type Outcome } from '../trial.js';
import {
  briefly,
  connect,
  dataKey,
  type JobData,
  type JobResult,
  type Link,
  PREFIX,
  queueName,
  watch,
} from './redis.js';

interface Settings {
  sweep: string;
  /** The hash of the objective's module. */
  code?: string;
  data?: Uint8Array;
  workers?: number;
}

/** What a lost coordinator leaves in Redis is kept so long, for when it resumes. */
const KEEP_SECONDS = 7 * 86_400;
const REVIEW_MILLISECONDS = 1000;
const LONELY_MILLISECONDS = 5000;
const OUTAGE_MILLISECONDS = 60_000;

function outcomeOf({ objectives }: Order, result: JobResult | undefined, problem: string | undefined): Outcome {
  const { model, ...rest } = result ?? {};
  const reason = problem?.includes('stalled')
    ? 'It lost its worker again and again.'
    : `Its worker could not run it. ${problem}`;
  if (problem !== undefined || !isOutcome(rest, objectives))
    return {
      ...failure(problem === undefined ? 'Its worker sent no valid result.' : reason),
      reports: [],
      seconds: null,
    };
  return { ...rest, model: model && 'bytes' in model ? { bytes: Buffer.from(model.bytes, 'base64') } : model };
}

class Dispatcher {
  /** The jobs whose outcomes are not yet recorded, those of them that no worker has taken, and those worth a look. */
  private readonly orders = new Map<string, Order>();
  private readonly waiting = new Set<string>();
  private readonly changed = new Set<string>();
  private readonly hash: string | undefined;
  private wake = (): void => {};
  private isStopped = false;
  private hasBeenTaken = false;
  private hasCalled = false;
  /** When a worker was last seen to have a trial. */
  private lastBusy = performance.now();

  constructor(
    private readonly source: Source,
    private readonly link: Link,
    private readonly queue: Queue<JobData, JobResult>,
    private readonly settings: Settings,
  ) {
    this.hash = settings.data && sha256(settings.data);
  }

  hear(id: string): void {
    if (!this.orders.has(id)) return;
    this.changed.add(id);
    this.wake();
  }

  async run(): Promise<void> {
    const { source, orders, waiting, changed, settings } = this;
    for (let lastReview = -Infinity; !this.isStopped;) {
      if (performance.now() - lastReview >= REVIEW_MILLISECONDS) {
        lastReview = performance.now();
        await this.storeData();
        for (const id of orders.keys()) changed.add(id);
      }
      const ids = [...changed];
      changed.clear();
      await Promise.all(ids.map((id) => this.look(id)));
      const isLonely = performance.now() - this.lastBusy > LONELY_MILLISECONDS;
      if (source.isLate() && (isLonely || this.hasBeenTaken)) await this.withdraw();
      else if (isLonely && !this.hasCalled) this.callForWorkers();
      // One trial waits at a time, so that each is chosen with all that is known when a worker is about to be free.
      const order =
        !this.isStopped && waiting.size === 0 && orders.size < (settings.workers ?? Infinity)
          ? source.next()
          : undefined;
      if (order) await this.submit(order);
      else if (orders.size === 0) return;
      else if (changed.size === 0) await this.pause();
    }
  }

  /** Trials that have been taken go on, and a resumed sweep collects their outcomes. */
  async stop(): Promise<void> {
    this.isStopped = true;
    this.wake();
    await Promise.all([...this.waiting].map((id) => this.queue.remove(id)));
  }

  /** Those that no worker has taken stay unfinished. */
  private async withdraw(): Promise<void> {
    for (const id of this.waiting) {
      if ((await this.queue.getJobState(id)) === 'waiting' && (await this.queue.remove(id))) this.forget(id);
    }
  }

  /** An event may have marked it as changed since the look at it began. */
  private forget(id: string): void {
    for (const jobs of [this.orders, this.waiting, this.changed]) jobs.delete(id);
  }

  private callForWorkers(): void {
    this.hasCalled = true;
    const module = this.settings.code ? ' --objective FILE, with a copy of the module' : '';
    this.source.notify(
      `No worker is taking trials. Start one of this release: surrofit worker --queue ${this.link.address}${module}.`,
    );
  }

  private pause(): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, REVIEW_MILLISECONDS);
      this.wake = () => resolve(clearTimeout(timer));
    });
  }

  private async storeData(): Promise<void> {
    const [{ redis }, { data }] = [this.link, this.settings];
    if (data && (await redis.expire(dataKey(this.hash!), KEEP_SECONDS)) === 0)
      await redis.set(dataKey(this.hash!), Buffer.from(data.buffer, data.byteOffset, data.length), 'EX', KEEP_SECONDS);
  }

  /** Adding a job that is there already, from an earlier run, does nothing. */
  private async submit(order: Order): Promise<void> {
    const jobId = `${this.settings.sweep}-${order.number}-${sha256(canonical(order.params)).slice(0, 8)}`;
    this.orders.set(jobId, order);
    this.waiting.add(jobId);
    const kept = { age: KEEP_SECONDS };
    await this.queue.add('trial', { order, data: this.hash }, { jobId, removeOnComplete: kept, removeOnFail: kept });
    this.changed.add(jobId);
  }

  private async look(id: string): Promise<void> {
    const order = this.orders.get(id)!;
    const state = await this.queue.getJobState(id);
    const hasEnded = state === 'completed' || state === 'failed';
    const job = hasEnded ? await this.queue.getJob(id) : undefined;
    if (this.isStopped) return;
    if (state === 'unknown' || (hasEnded && !job)) return this.submit(order);
    if (state !== 'active' && !job) return void this.waiting.add(id);
    this.waiting.delete(id);
    [this.hasBeenTaken, this.hasCalled, this.lastBusy] = [true, false, performance.now()];
    if (!job) return;
    this.forget(id);
    this.source.settle(order, outcomeOf(order, job.returnvalue, state === 'failed' ? job.failedReason : undefined));
    await this.queue.remove(id);
  }
}

export async function runInQueue(source: Source, url: string, settings: Settings): Promise<void> {
  const link = await connect(url);
  const { bullmq, redis, address } = link;
  const [name, options] = [queueName(settings.code), { connection: redis, prefix: PREFIX }];
  const queue = new bullmq.Queue<JobData, JobResult>(name, options).on('error', () => {});
  const events = new bullmq.QueueEvents(name, options).on('error', () => {});
  const dispatcher = new Dispatcher(source, link, queue, settings);
  for (const event of ['active', 'completed', 'failed'] as const)
    events.on(event, ({ jobId }: { jobId: string }) => dispatcher.hear(jobId));
  watch(link, (notice) => source.notify(notice));
  const unavailable = (problem: string): Error =>
    new SurrofitError('QUEUE_UNAVAILABLE', `Redis at ${address} ${problem}`);
  let timer: NodeJS.Timeout | undefined;
  let onAbort = (): void => {};
  try {
    await new Promise<void>((resolve, reject) => {
      let lastAnswer = performance.now();
      timer = setInterval(() => {
        if (redis.status === 'ready')
          redis.ping().then(
            () => (lastAnswer = performance.now()),
            () => {},
          );
        if (performance.now() - lastAnswer > OUTAGE_MILLISECONDS) reject(unavailable('has not answered for a minute.'));
      }, REVIEW_MILLISECONDS);
      source.signal.addEventListener('abort', (onAbort = () => resolve()));
      if (source.signal.aborted) resolve();
      else dispatcher.run().then(resolve, reject);
    });
  } catch (error) {
    throw (error as Error).name === 'ReplyError' ? unavailable(`refused a command: ${messageOf(error)}`) : error;
  } finally {
    clearInterval(timer);
    source.signal.removeEventListener('abort', onAbort);
    await briefly(Promise.all([dispatcher.stop().then(() => queue.close()), events.close()]));
    redis.disconnect();
  }
}
