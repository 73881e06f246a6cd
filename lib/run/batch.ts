/** Runs a list of tasks that is known in advance. */
import { SurrofitError } from '../base/errors.js';
import { after } from '../host/timers.js';
import { runPool, type TaskSource, type TaskWorker } from './pool.js';

/** Each worker starts the first waiting task that it prefers, or else the first that it accepts. */
export interface BatchWorker<Task, Result> extends TaskWorker<Task, Result> {
  accepts?(task: Task): boolean;
  prefers?(task: Task): boolean;
}

export interface BatchOptions<Task, Result> extends Pick<TaskSource<Task, Result>, 'signal' | 'timeSlice'> {
  /** The subject of the error after an abort: "… was aborted." */
  owner: string;
  /** Called as each task ends, so in an order that depends on the timing if there are several workers. */
  onResult?(result: Result, task: Task, index: number): void;
}

export interface PartialBatchOptions<Task, Result> extends BatchOptions<Task, Result> {
  /** Takes the error of a task, and the other tasks go on. */
  onError?(error: unknown, task: Task, index: number): void;
  /** A time on the clock of `performance.now`, at which running tasks are aborted and waiting ones are skipped. */
  deadline?: number;
  /** Whether a task is exempt from the deadline. This is asked when its turn comes. */
  isRequired?(task: Task): boolean;
}

/** A task that the deadline has stopped has no outcome. */
type Outcome<Result> = { result: Result } | { error: unknown } | undefined;

/**
 * Runs tasks of which some may fail or run out of time. Without `onError`, no task starts after one has failed, and the
 * error that is thrown is that of the earliest task in the list, whatever the timing.
 */
export async function runEach<Task, Result>(
  tasks: readonly Task[],
  workers: readonly BatchWorker<Task, Result>[],
  options: PartialBatchOptions<Task, Result>,
): Promise<void> {
  const { owner, signal, timeSlice, deadline = Infinity } = options;
  const timeUp = deadline < Infinity ? new AbortController() : undefined;
  const timer = after(Math.max(0, deadline - performance.now()) / 1000, () => timeUp?.abort());
  const isStarted = new Uint8Array(tasks.length);
  let firstWaiting = 0;
  let waitingCount = tasks.length;
  let failure: { index: number; error: unknown } | undefined;

  function findWaiting(matches: (task: Task) => boolean): number | undefined {
    for (let index = firstWaiting; index < tasks.length; index++)
      if (!isStarted[index] && matches(tasks[index])) return index;
    return undefined;
  }

  function next(workerIndex: number): number | undefined {
    if (failure) return undefined;
    const worker = workers[workerIndex];
    const preferred = worker.prefers && findWaiting((task) => worker.prefers!(task));
    const index = preferred ?? findWaiting((task) => worker.accepts?.(task) ?? true);
    if (index === undefined) return undefined;
    isStarted[index] = 1;
    waitingCount--;
    while (isStarted[firstWaiting]) firstWaiting++;
    return index;
  }

  async function attempt(worker: BatchWorker<Task, Result>, task: Task, stop: AbortSignal): Promise<Outcome<Result>> {
    const limited = timeUp && !options.isRequired?.(task) ? AbortSignal.any([stop, timeUp.signal]) : stop;
    try {
      return limited.aborted ? undefined : { result: await worker.run(task, limited) };
    } catch (error) {
      return limited.aborted ? undefined : { error };
    }
  }

  function settle(index: number, outcome: Outcome<Result>): void {
    if (!outcome) return;
    if ('result' in outcome) options.onResult?.(outcome.result, tasks[index], index);
    else if (options.onError) options.onError(outcome.error, tasks[index], index);
    else if (!failure || index < failure.index) failure = { index, error: outcome.error };
  }

  const indexWorkers = workers.map((worker) => ({
    prepare: worker.prepare?.bind(worker),
    run: (index: number, stop: AbortSignal) => attempt(worker, tasks[index], stop),
    close: worker.close?.bind(worker),
  }));
  try {
    await runPool({ left: () => (failure ? 0 : waitingCount), next, settle, signal, timeSlice }, indexWorkers);
  } finally {
    clearTimeout(timer);
  }
  if (signal?.aborted) throw new SurrofitError('ABORTED', `${owner} was aborted.`, { cause: signal.reason });
  if (failure) throw failure.error;
  if (waitingCount > 0) throw new Error(`${owner}: no worker is left that can run the remaining tasks.`);
}

/** The results of all tasks, in the order of the tasks whatever the timing. Errors are as in `runEach`. */
export async function runAll<Task, Result>(
  tasks: readonly Task[],
  workers: readonly BatchWorker<Task, Result>[],
  options: BatchOptions<Task, Result>,
): Promise<Result[]> {
  const results = new Array<Result>(tasks.length);
  await runEach(tasks, workers, {
    ...options,
    onResult(result, task, index) {
      results[index] = result;
      options.onResult?.(result, task, index);
    },
  });
  return results;
}
