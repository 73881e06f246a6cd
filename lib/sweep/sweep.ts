import { optionError } from '../base/checks.js';
import { SurrofitError } from '../base/errors.js';
import { givenOptions, type OptionsOf, readOptions } from '../base/options.js';
import { counted } from '../base/text.js';
import { warnIfIgnored } from '../host/arguments.js';
import { availableCores } from '../host/cores.js';
import { heapLimit } from '../host/limits.js';
import { ownVersion } from '../host/packages.js';
import { warn } from '../host/warnings.js';
import { checkNoCycle, hashOfData, packData, withTables } from '../run/payload.js';
import { hashOfCode, locateModule } from '../run/processes/module.js';
import { IMPORTING, type Setup } from '../run/processes/protocol.js';
import type { Params, Space } from '../space/space.js';
import type { Progress } from '../surrogate/estimators/arguments.js';
import { SWEEP_OPTIONS } from './options.js';
import { runInProcesses, runInThisThread, runOnQueue, type TrialSource } from './running/backends.js';
import type { Objective } from './running/run-trial.js';
import { Study, type StudyOptions } from './study.js';
import { shortText } from './table.js';
import { heapBytesOf, SWEEP_TERMS, type Trial } from './trial.js';

/** `total` is infinite if only time limits the sweep. `message` tells of the best trial so far. */
export interface SweepProgress<P = Params> extends Progress {
  /** The trial that has just ended. The first call comes before any trial, and has none. */
  trial?: Trial<P>;
  best?: Trial<P>;
}

/** The options whose types do not depend on the space or the data. */
type PlainOptions = Omit<OptionsOf<typeof SWEEP_OPTIONS>, 'space' | 'objective' | 'data' | 'enqueue' | 'onProgress'>;

export interface SweepOptions<S extends Space = Space, Data = unknown> extends StudyOptions<S>, PlainOptions {
  /** A function, which runs in this process, or the path or URL of a module that exports one, which runs in a pool. */
  objective: Objective<Params<NoInfer<S>>, NoInfer<Data>> | string | URL;
  /** Tables, or any tree that can be saved. Each trial gets it as `trial.data`, and a journal refuses other content. */
  data?: Data;
  /** Configurations to try first. */
  enqueue?: readonly Partial<Params<NoInfer<S>>>[];
  /** Called as each trial ends. */
  onProgress?: (progress: SweepProgress<Params<NoInfer<S>>>) => void;
}

/** A sweep that was aborted, or that completed no trial. */
export class SweepError extends SurrofitError {
  override readonly name: string = 'SweepError';
  declare readonly study: Study;

  constructor(code: 'ABORTED' | 'NO_COMPLETE_TRIAL', message: string, study: Study) {
    super(code, message);
    Object.defineProperty(this, 'study', { value: study });
  }
}

const DEFAULT_TRIALS = 50;

/** The options of an internal caller. Without `objective`, the built-in objective runs, with `data` as its task. */
export interface SweepPlan extends Omit<SweepOptions, 'objective'> {
  objective?: SweepOptions['objective'];
  /** For the journal: the settings of a built-in objective, and the part of `data` that is no setting. */
  identity?: { task: object; data: unknown };
  onNotice?: (notice: string) => void;
}

/** The plan with its options checked, and under their main names. */
function checkedPlan(owner: string, { identity, onNotice, ...options }: SweepPlan): SweepPlan {
  const plan = { ...givenOptions(owner, SWEEP_OPTIONS, options), identity, onNotice } as SweepPlan;
  checkNoCycle({ data: plan.data, enqueue: plan.enqueue });
  if (plan.retry && plan.journal === undefined) warnIfIgnored(owner, plan, ['retry'], 'without a journal');
  if (plan.queue !== undefined && typeof plan.objective === 'function')
    throw optionError(
      `${owner}: a queue carries no code. Export the objective from a module, give its path here, and name it to each worker.`,
    );
  return plan;
}

const showParams = ({ params }: Trial): string =>
  Object.entries(params)
    .map(([name, value]) => `${name}=${shortText(value)}`)
    .join(' ');

/** Hands out the study's trials until the plan's limits of number, time or memory are reached. */
function sourceOf(study: Study, plan: SweepPlan): TrialSource {
  const { store, objectives } = study;
  const { timeLimit = Infinity, trialTimeLimit, onProgress, onNotice } = plan;
  const defaultTrials = plan.sampler === 'grid' || plan.timeLimit ? Infinity : DEFAULT_TRIALS;
  const maxTrials = Math.min(study.size, plan.trials ?? defaultTrials);
  const deadline = performance.now() + 1000 * timeLimit;
  let done = store.trials.filter(({ state }) => state !== 'running').length;
  const total = Math.max(maxTrials, store.trials.length);
  let left = total - done;
  let isFirst = done === 0;
  // A study keeps every trial in memory, so a long sweep must stop before the heap is full.
  let bytesLeft = store.trials.reduce((rest, trial) => rest - heapBytesOf(trial), heapLimit() / 2);
  function showProgress(trial?: Trial): void {
    const best = store.best && study.best;
    const message = best
      ? `Best ${shortText(best.value)}, in trial ${best.number}: ${showParams(best)}`
      : 'No trial is complete yet';
    onProgress?.({ done, total, message, trial, best });
  }
  showProgress();
  const source: TrialSource = {
    terms: SWEEP_TERMS,
    signal: plan.signal ?? new AbortController().signal,
    // However short the time, a sweep has a trial.
    left: () => (isFirst || !source.isLate() ? left : 0),
    isLate: () => performance.now() >= deadline,
    next() {
      const trial = source.left() > 0 ? study.ask() : undefined;
      left = trial ? left - 1 : 0;
      isFirst = false;
      if (!trial) return undefined;
      const { number, params, key } = trial;
      return { number, params, key, objectives, bars: study.thresholds(), timeLimit: trialTimeLimit };
    },
    settle({ number }, outcome) {
      const trial = study.settle(number, outcome);
      done++;
      bytesLeft -= heapBytesOf(trial);
      if (bytesLeft <= 0 && left > 0) {
        left = 0;
        source.notify(
          `The sweep stops at ${counted(store.trials.length, 'trial')}, because their records fill half of the memory that Node may use. Ask for fewer trials, or give Node more with --max-old-space-size.`,
        );
      }
      showProgress(trial);
    },
    notify(notice) {
      study.notify(notice);
      onNotice?.(notice);
    },
  };
  return source;
}

function closingNotices({ store: { trials }, size, waiting }: Study, plan: SweepPlan): string[] {
  const { pruner, sampler, trials: maxTrials = Infinity } = plan;
  const failed = trials.filter(({ state }) => state === 'failed');
  return [
    failed.length > 0 &&
      `${counted(failed.length, 'trial')} of ${trials.length} failed. The first was trial ${failed[0].number}. ${failed[0].reason}`,
    pruner !== undefined &&
      trials.every(({ reports }) => reports.length === 0) &&
      'No trial reported a value, so none could be pruned. Give fit the callback trial.pruning(), or call trial.report.',
    waiting.length > 0 &&
      `${counted(waiting.length, 'configuration')} of enqueue did not run. Raise trials or timeLimit.`,
    sampler === 'grid' &&
      trials.length < size &&
      `Only the first ${trials.length} of the grid's ${counted(size, 'configuration')} were tried.`,
    trials.length === size &&
      maxTrials > size &&
      maxTrials < Infinity &&
      `The space has only ${counted(size, 'configuration')}, and each was tried once.`,
  ].filter((notice) => notice !== false);
}

/** `owner` names the caller in messages. */
export async function runSweep(owner: string, given: SweepPlan): Promise<Study> {
  const plan = checkedPlan(owner, given);
  const { space, direction, sampler, pruner, journal, key, objective, data, identity, workers, queue } = plan;
  const setup: Setup = objective === undefined || typeof objective === 'function' ? {} : await locateModule(objective);
  if (typeof objective !== 'function' && data !== undefined) setup.data = packData(data);
  const content = journal === undefined ? undefined : (identity?.data ?? data);
  const objectiveIdentity = { data: content === undefined ? undefined : hashOfData(content), task: identity?.task };
  const study = new Study({ space, direction, sampler, pruner, journal, key }, owner, objectiveIdentity);
  const { store } = study;
  study.origin.data = data;
  try {
    study.enqueueUnrecorded(plan.enqueue ?? []);
    const code = identity ? undefined : (setup.code ?? hashOfCode(String(objective)));
    if (store.lastRun && store.lastRun.code !== code && store.best)
      study.notify(
        "The objective's code has changed since the journal's last run. The earlier trials are kept as they are.",
      );
    if (plan.retry) study.retryFailed();
    const source = sourceOf(study, plan);
    for (const notice of study.notices) plan.onNotice?.(notice);
    if (source.left() > 0) {
      store.recordRun({ release: ownVersion(), sampler: sampler ?? 'tpe', pruner, code });
      if (typeof objective === 'function') await runInThisThread(source, objective, withTables(data), workers ?? 1);
      else if (queue === undefined) await runInProcesses(source, setup, workers ?? availableCores());
      else await runOnQueue(source, queue, { studyId: store.id, code, data: setup.data, workers });
    }
  } finally {
    study.close();
  }
  if (plan.signal?.aborted) throw new SweepError('ABORTED', `${owner} was aborted.`, study);
  const closing = closingNotices(study, plan);
  for (const notice of closing) study.notify(notice);
  const hint = journal === undefined ? '' : ' Once that is fixed, ask for a retry of the failed trials.';
  if (!store.best) throw new SweepError('NO_COMPLETE_TRIAL', `No trial is complete. ${closing[0] ?? ''}${hint}`, study);
  for (const notice of closing) plan.onNotice?.(notice);
  return study;
}

/**
 * Searches a space for the configuration with the best objective. A trial that fails is recorded, and the sweep goes
 * on. If the sweep is aborted or no trial completes, it rejects with a `SweepError`, which holds the study.
 */
export async function sweep<const S extends Space, Data = undefined>(
  options: SweepOptions<S, Data>,
): Promise<Study<S>> {
  if (Reflect.has(globalThis, IMPORTING))
    throw optionError(
      'It starts a sweep when it is imported, so every worker would. Keep the objective in a module of its own.',
    );
  const plan = readOptions('sweep', SWEEP_OPTIONS, options) as SweepPlan;
  return (await runSweep('sweep', { ...plan, onNotice: (notice) => warn('SWEEP', notice) })) as Study<S>;
}
