/** Takes trials from a queue. It runs the built-in estimators, or the one module that it was started with, whatever a job says. */
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import type { Job } from 'bullmq';
import { Cache } from '../../base/cache.js';
import { sha256 } from '../../base/hash.js';
import { moduleAt } from '../running/module.js';
import type { Setup } from '../running/protocol.js';
import { Slot } from '../running/slot.js';
import type { Order, Outcome } from '../trial.js';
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

export interface WorkerOptions {
  queue: string;
  objective?: string;
  workers: number;
  signal: AbortSignal;
  notify(this: void, notice: string): void;
  onTrial(order: Order, outcome: Outcome): void;
}

/** Trials run in other processes, so this one is always free to renew its claims. One that lapses is another's within seconds. */
const CLAIMS = { lockDuration: 6000, stalledInterval: 3000, maxStalledCount: 3 };

/** A server that has lost the data gets it again from the coordinator, within a second. */
async function fetchData({ redis }: Link, hash: string): Promise<Uint8Array> {
  for (let tries = 0; tries < 10; tries++) {
    const bytes = await redis.getBuffer(dataKey(hash));
    if (bytes && sha256(bytes) !== hash) throw new Error('The data in the queue does not match its hash.');
    if (bytes) return bytes;
    await setTimeout(500);
  }
  throw new Error('The data is no longer in the queue.');
}

function resultOf({ model, ...rest }: Outcome): JobResult {
  return {
    ...rest,
    model:
      model && 'bytes' in model
        ? { bytes: Buffer.from(model.bytes).toString('base64') }
        : (model as JobResult['model']),
  };
}

/** Until `signal` is aborted, or its objective can no longer be loaded. The trials that it then has go back to the queue. */
export async function work(options: WorkerOptions): Promise<void> {
  const { workers, notify } = options;
  const broken = new AbortController();
  const signal = AbortSignal.any([options.signal, broken.signal]);
  const module = options.objective === undefined ? undefined : await moduleAt(options.objective);
  const link = await connect(options.queue);
  const { bullmq, redis, address } = link;
  const slots = Array.from({ length: workers }, () => new Slot(notify));
  const closeSlots = (): Promise<unknown> => Promise.all(slots.map((slot) => slot.close()));
  const [free, setups, bare] = [
    [...slots],
    new Cache<{ setup?: Setup }>(4),
    { module: module?.url, code: module?.hash },
  ];

  async function run(job: Job<JobData, JobResult>, token?: string): Promise<JobResult> {
    const { order, data } = job.data;
    const slot = free.pop()!;
    try {
      const kept = data === undefined ? { setup: bare } : setups.obtain(data, () => ({}));
      const outcome = await slot.run((kept.setup ??= { ...bare, data: await fetchData(link, data!) }), order);
      if (!signal.aborted) {
        options.onTrial(order, outcome);
        return resultOf(outcome);
      }
    } catch (error) {
      // If the fault is this worker's, it would fail every trial that is left.
      await slot.prepare(bare).catch((fault: unknown) => signal.aborted || broken.abort(fault));
      if (!signal.aborted) throw error;
    } finally {
      free.push(slot);
    }
    await job.moveToWait(token);
    throw new bullmq.WaitingError();
  }

  try {
    const stopped = signal.aborted ? Promise.resolve() : once(signal, 'abort');
    await Promise.race([Promise.all(slots.map((slot) => slot.prepare(bare))), stopped]);
    if (signal.aborted) return;
    watch(link, notify);
    const worker = new bullmq.Worker(queueName(module?.hash), run, {
      connection: redis,
      prefix: PREFIX,
      concurrency: workers,
      ...CLAIMS,
    });
    worker.on('error', (error) => redis.status === 'ready' && error.name === 'ReplyError' && notify(error.message));
    notify(`Taking trials of ${options.objective ?? 'the built-in estimators'} from ${address}, ${workers} at a time.`);
    await stopped;
    await Promise.all([briefly(worker.close()), closeSlots()]);
    broken.signal.throwIfAborted();
  } finally {
    await closeSlots();
    redis.disconnect();
  }
}
