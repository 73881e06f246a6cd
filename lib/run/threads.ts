/** Workers in other threads. Tasks and results travel by structured cloning. */
import { parentPort, Worker } from 'node:worker_threads';
import { type ErrorCode, messageOf, SurrofitError } from '../base/errors.js';
import type { TaskWorker } from './pool.js';

/** A thread's first message is `null`, which says that it is ready. */
type Reply<Result> = { result: Result } | { code: ErrorCode | undefined; message: string };

/**
 * A worker whose thread runs the module `entry`, which must call `serveTasks`. The worker retires if its thread cannot start, as
 * when threads are forbidden or a bundler has left the module out, so a pool should also have a worker in this thread.
 */
export function inNewThread<Task, Result>(entry: URL): Required<TaskWorker<Task, Result>> {
  let thread: Worker | undefined;
  let isLost = false;
  let onMessage: (message: unknown) => void = () => {};
  let onLoss: (reason: unknown) => void = () => {};

  const nextMessage = (): Promise<unknown> =>
    new Promise((resolve, reject) => {
      onMessage = resolve;
      onLoss = reject;
    });

  function end(reason: unknown): void {
    isLost = true;
    void thread?.terminate();
    onLoss(reason);
  }

  async function start(): Promise<void> {
    thread = new Worker(entry, { execArgv: [] });
    thread.on('message', (message) => onMessage(message));
    thread.on('error', end).on('exit', () => end(new Error('The thread has ended.')));
    await nextMessage();
  }

  return {
    async prepare() {
      if (!thread && !isLost) await start().catch(end);
      return !isLost;
    },
    async run(task, signal) {
      // A busy thread cannot be interrupted, only ended.
      const onAbort = (): void => end(signal.reason);
      thread!.postMessage(task);
      signal.addEventListener('abort', onAbort);
      const reply = (await nextMessage().finally(() => signal.removeEventListener('abort', onAbort))) as Reply<Result>;
      if ('result' in reply) return reply.result;
      throw reply.code ? new SurrofitError(reply.code, reply.message) : new Error(reply.message);
    },
    close: () => end(new Error('The thread has been closed.')),
  };
}

/** For the entry module of a thread: answers each task with the result of `run`, or with the code and message of its error. */
export function serveTasks<Task, Result>(run: (task: Task) => Result | Promise<Result>): void {
  const port = parentPort!;
  async function answer(task: Task): Promise<void> {
    try {
      port.postMessage({ result: await run(task) });
    } catch (error) {
      port.postMessage({ code: error instanceof SurrofitError ? error.code : undefined, message: messageOf(error) });
    }
  }
  port.on('message', (task: Task) => void answer(task)).postMessage(null);
}
