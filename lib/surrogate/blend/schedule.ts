/** Fits candidates on all cores. Where one is fitted has no effect on its result. */
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { type ErrorCode, SurrofitError } from '../../base/errors.js';
import { yielding } from '../../host/time-slice.js';
import { threadLimit, withoutHelpers } from '../../codegen/threads/threads.js';
import type { Learned, Task } from '../learners/learner.js';
import type { Surroundings } from '../../networks/training.js';
import { fitNetworks, type NetworkPlan } from '../../networks/networks.js';
import { isPlain, type Order, plainJob, type Reply } from './plain-jobs.js';

export interface Assignment extends Omit<Order, 'task'> {
  task(): Task;
  /** Whether it must be done even if the time is up. */
  isNeeded(): boolean;
  /** It is not called for one that the time did not allow. */
  settle(outcome: { learned: Learned<unknown>; task: Task } | { error: unknown }): void;
}

type Runner = (order: Order, signal: AbortSignal) => Promise<Learned<unknown>>;

async function startWorker(started: Worker[], signal: AbortSignal): Promise<Runner | undefined> {
  try {
    const worker = new Worker(new URL('./worker.js', import.meta.url), { execArgv: [] });
    started.push(worker.on('error', () => {}));
    await once(worker, 'message', { signal });
    return async (order, until) => {
      worker.postMessage(order);
      const [reply] = (await once(worker, 'message', { signal: until })) as [Reply];
      if ('learned' in reply) return reply.learned;
      throw reply.code ? new SurrofitError(reply.code as ErrorCode, reply.message) : new Error(reply.message);
    };
  } catch {
    // Threads are forbidden, or a bundler has left the file out. The main thread does their share.
    return undefined;
  }
}

/** `deadline` is on the clock of `performance.now`. */
export async function runAll(
  assignments: readonly Assignment[],
  around: Surroundings,
  deadline = Infinity,
): Promise<void> {
  const waiting = [...assignments];
  const [ended, timeUp] = [new AbortController(), new AbortController()];
  const left = Math.max(0, deadline - performance.now());
  const timer = left < 2 ** 31 ? setTimeout(() => timeUp.abort(), left) : undefined;
  const stops = AbortSignal.any([ended.signal, ...(around.signal ? [around.signal] : [])]);
  const limited = AbortSignal.any([stops, timeUp.signal]);

  async function work(run: Runner, choose: () => Assignment | undefined, isMain: boolean): Promise<void> {
    for (let next; !stops.aborted && (next = choose());) {
      waiting.splice(waiting.indexOf(next), 1);
      const signal = next.isNeeded() ? stops : limited;
      if (signal.aborted) continue;
      const [{ model, params }, task] = [next, next.task()];
      const outcome = await run({ model, params, task }, signal).then(
        (learned) => ({ learned, task }),
        (error: unknown) => ({ error }),
      );
      if ('learned' in outcome || !signal.aborted) next.settle(outcome);
      // A thread that was given up on is still busy, and one that failed may be gone.
      if ('error' in outcome && !isMain && !(outcome.error instanceof SurrofitError)) return;
    }
  }

  const here: Runner = (order, signal) =>
    isPlain(order)
      ? yielding(plainJob(order), 'fit', signal)
      : fitNetworks(order.task, { ...order.params, model: order.model } as NetworkPlan, { ...around, signal });
  const workers: Worker[] = [];
  const count = Math.min(threadLimit() - 1, waiting.filter(isPlain).length, waiting.length - 1);
  // Only this thread has tensors, so it takes the networks first, unless there may be no time for them.
  const network = (): Assignment | undefined =>
    count > 0 && !timer ? waiting.find((each) => !isPlain(each)) : undefined;
  const starting = new AbortController();
  const main = async (): Promise<void> => {
    await work(here, () => network() ?? waiting[0], true);
    starting.abort();
  };
  try {
    await Promise.all([
      ...Array.from({ length: count }, async () => {
        const run = await startWorker(workers, starting.signal);
        if (run) await work(run, () => waiting.find(isPlain), false);
      }),
      count > 0 ? withoutHelpers(main) : main(),
    ]);
  } finally {
    clearTimeout(timer);
    for (const controller of [ended, starting]) controller.abort();
    for (const worker of workers) void worker.terminate();
  }
  if (around.signal?.aborted) throw new SurrofitError('ABORTED', 'fit was aborted.', { cause: around.signal.reason });
}
