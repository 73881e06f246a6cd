/** Workers in other threads. Tasks and results travel by structured cloning. */
import { type ErrorCode, messageOf, SurrofitError } from '../base/errors.js';
import { answerParent, type ModuleThread, startModuleThread } from '../host/threads.js';
import type { TaskWorker } from './pool.js';

type Reply<Result> = { result: Result } | { code: ErrorCode | undefined; message: string };

/**
 * A worker whose thread runs the module `entry`, which must call `serveTasks`. The worker retires if its thread cannot
 * start, as when threads are forbidden or a bundler has left the module out, so a pool should also have a worker in
 * this thread.
 */
export function inNewThread<Task, Result>(entry: URL): Required<TaskWorker<Task, Result>> {
  const closed = new AbortController();
  let thread: ModuleThread | undefined;

  function close(): void {
    closed.abort();
    thread?.terminate();
  }

  async function start(): Promise<void> {
    thread = startModuleThread(entry);
    await thread.receive(closed.signal);
  }

  return {
    async prepare() {
      if (!thread && !closed.signal.aborted) await start().catch(close);
      return !closed.signal.aborted;
    },
    async run(task, signal) {
      thread!.send(task);
      const reply = (await thread!.receive(signal).catch((error: unknown) => {
        // The thread has crashed, or is busy with a task that is no longer wanted.
        close();
        throw error;
      })) as Reply<Result>;
      if ('result' in reply) return reply.result;
      throw reply.code ? new SurrofitError(reply.code, reply.message) : new Error(reply.message);
    },
    close,
  };
}

/** For the entry module of a thread: answers each task with the result of `run`, or with the code and message of its error. */
export function serveTasks<Task, Result>(run: (task: Task) => Result): void {
  answerParent((task: Task): Reply<Result> => {
    try {
      return { result: run(task) };
    } catch (error) {
      return { code: error instanceof SurrofitError ? error.code : undefined, message: messageOf(error) };
    }
  });
}
