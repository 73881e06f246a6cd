/** Fits candidates on all cores. The thread that fits a candidate has no effect on the result. */
import { threadLimit, withoutHelpers } from '../../codegen/threads/threads.js';
import { runAsync } from '../../host/time-slice.js';
import { type PartialBatchOptions, runEach } from '../../run/batch.js';
import { inNewThread } from '../../run/threads.js';
import type { FitContext, Learned, Task } from '../learners/learner.js';
import { learnerOf } from '../learners/registry.js';
import type { Candidate } from './candidates.js';

export type FitRequest = Pick<Candidate, 'model' | 'settings'> & { task: Task };

/** `task` is a function, so that a candidate's arrays are made only when its turn comes. */
type PendingFit = Pick<Candidate, 'model' | 'settings'> & { task(): Task };

export async function fitCandidates<Fit extends PendingFit>(
  fits: readonly Fit[],
  context: FitContext,
  options: Omit<PartialBatchOptions<Fit, Learned>, 'owner' | 'signal'>,
): Promise<void> {
  const runsOnThread = ({ model }: Fit): boolean => learnerOf(model).runsOnThread === true;
  const threadCount = Math.min(threadLimit() - 1, fits.filter(runsOnThread).length, fits.length - 1);
  const threads = Array.from({ length: threadCount }, () => {
    const thread = inNewThread<FitRequest, Learned>(new URL('./worker.js', import.meta.url));
    const run = (fit: Fit, signal: AbortSignal): Learned | PromiseLike<Learned> =>
      thread.run({ model: fit.model, settings: fit.settings, task: fit.task() }, signal);
    return { ...thread, run, accepts: runsOnThread };
  });
  const mainThread = {
    run(fit: Fit, signal: AbortSignal): Promise<Learned> {
      const work = learnerOf(fit.model).fit(fit.task(), fit.settings, { ...context, signal });
      return 'then' in work ? work : runAsync(work, 'fit', signal);
    },
    // What no other thread can fit comes first, unless a deadline asks for the most promising candidates first.
    prefers: (fit: Fit) => threadCount > 0 && options.deadline === Infinity && !runsOnThread(fit),
  };
  const runAll = (): Promise<void> =>
    runEach(fits, [mainThread, ...threads], { ...options, owner: 'fit', signal: context.signal });
  await (threadCount > 0 ? withoutHelpers(runAll) : runAll());
}
