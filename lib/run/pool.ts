/** The one loop that hands tasks to workers, wherever they are: in this thread, in other threads or in other processes. */
import { TimeSlice } from '../host/time-slice.js';

/** Runs one task at a time. */
export interface TaskWorker<Task, Result> {
  /** Awaited before each task. A worker that resolves to `false` retires, and the others do its share. */
  prepare?(): Promise<boolean | void>;
  /** `signal` is aborted when the result is no longer wanted. */
  run(task: Task, signal: AbortSignal): Result | PromiseLike<Result>;
  /** Ends whatever the worker is doing, also a pending `prepare`. It may be called twice. */
  close?(): void | Promise<void>;
}

/** Hands out tasks one by one, so that each can be chosen with the results so far. */
export interface TaskSource<Task, Result> {
  /** The most tasks that are still to be handed out. */
  left(): number;
  /** The next task for the worker at this index of the pool. A worker that gets none retires. */
  next(workerIndex: number): Task | undefined;
  settle(task: Task, result: Result): void;
  readonly signal?: AbortSignal;
  /** For a run that is a small part of a longer job: that job's schedule for letting the event loop turn. */
  readonly timeSlice?: TimeSlice;
}

/** `concurrency` workers in this thread. Their calls overlap only while they wait, as for another program. */
export function inThisThread<Task, Result>(
  run: TaskWorker<Task, Result>['run'],
  concurrency = 1,
): TaskWorker<Task, Result>[] {
  return new Array<TaskWorker<Task, Result>>(concurrency).fill({ run });
}

/**
 * Runs tasks until `source` has no more or its signal is aborted, and then closes the workers. An error of the source
 * or of any worker stops all of them. Tasks that are running when the pool stops are not settled.
 */
export async function runPool<Task, Result>(
  source: TaskSource<Task, Result>,
  workers: readonly TaskWorker<Task, Result>[],
): Promise<void> {
  // Each worker has its own signal, because Node warns of a signal with many listeners.
  const controllers = workers.map(() => new AbortController());
  let running = 0;
  let isStopped = false;

  async function stop(): Promise<void> {
    isStopped = true;
    if (running > 0) for (const controller of controllers) controller.abort(source.signal?.reason);
    await Promise.all(workers.map(async (worker) => worker.close?.()));
  }

  async function work(worker: TaskWorker<Task, Result>, index: number): Promise<void> {
    const timeSlice = source.timeSlice ?? new TimeSlice();
    while (!isStopped && source.left() > 0 && (await worker.prepare?.()) !== false) {
      const task = isStopped ? undefined : source.next(index);
      if (task === undefined) break;
      running++;
      const result = await worker.run(task, controllers[index].signal);
      running--;
      if (!isStopped) source.settle(task, result);
      if (timeSlice.isOver()) await timeSlice.next();
    }
    // Workers that are still starting would find nothing to do.
    if (running === 0 && source.left() === 0 && !isStopped) void stop();
  }

  const onAbort = (): void => void stop();
  const throwUnlessStopped = (error: unknown): void => {
    if (!isStopped) throw error;
  };
  source.signal?.addEventListener('abort', onAbort);
  try {
    if (source.signal?.aborted) return;
    await Promise.all(workers.map((worker, index) => work(worker, index).catch(throwUnlessStopped)));
  } finally {
    source.signal?.removeEventListener('abort', onAbort);
    await stop();
  }
}
