import { checkArgumentCount } from '../host/arguments.js';
import { validateAll } from '../tree/validate.js';
import { type Callback, type EndContext, isDue, nextDue, TRACE_SAFE } from './callbacks/callback.js';
import { Checkpointer } from './checkpointer.js';
import { Convergence } from './diagnostics/convergence.js';
import { warnOfNoProgress } from './diagnostics/no-progress.js';
import { FitError, withProgress } from './fit-error.js';
import type { History } from './history.js';
import { checkProbabilistic } from './losses/probabilistic.js';
import { type FitOptions, readFitOptions } from './options.js';
import { FitRun } from './run.js';
import { isStream, openStream } from './streaming.js';
import { Recorder } from './trainers/recorder.js';

export interface FitResult<Model> {
  model: Model;
  history: History;
}

/** Calls one hook of each of `callbacks`, and tells whether any of them asks to stop. */
async function runHooks(callbacks: readonly Callback[], hook: 'onStart' | 'onStep', run: FitRun): Promise<boolean> {
  let stop = false;
  for (const callback of callbacks) if ((await callback[hook]?.(run.snapshot)) === true) stop = true;
  return stop;
}

type EndReason = EndContext['reason'];

/** Runs the steps, and tells why they ended. */
async function train(run: FitRun, recorder: Recorder): Promise<EndReason> {
  const { steps, history, callbacks, batcher } = run.settings;
  recorder.record();
  const firstLoss = run.failure ? NaN : run.snapshot.loss;
  const checkpointer = run.failure ? undefined : Checkpointer.of(run);
  let stop = await runHooks(callbacks, 'onStart', run);
  stop = (await checkpointer?.resume()) || stop;
  // A callback could change a variable that was compiled in. A check costs a trace, so the intervals between checks grow.
  const mayGoStale = callbacks.some((callback) => !(TRACE_SAFE in callback)) || batcher !== undefined;
  const convergence = Convergence.of(run);
  const resumedAt = run.step;
  let hasConverged = false;
  for (let round = 1; run.step < steps && !stop && !run.failure; round++) {
    if (convergence && (hasConverged = await convergence.isReached())) break;
    const nextEntry = run.step - (run.step % history.logEvery) + history.logEvery;
    await run.advanceTo(Math.min(steps, nextEntry, nextDue(callbacks, run.step), convergence?.nextCheck ?? Infinity));
    if (mayGoStale && Number.isInteger(Math.log2(round) / 2)) run.trainer.checkCurrent();
    if (!run.failure && run.step === nextEntry) recorder.recordSoon();
    if (run.failure) break;
    const due = callbacks.filter((callback) => isDue(callback, run.step));
    stop = await runHooks(due, 'onStep', run);
    if (checkpointer?.isDue(run.step) && run.step < steps) await checkpointer.save(stop);
  }
  recorder.awaitPending();
  if (mayGoStale && !run.failure) run.trainer.checkCurrent();
  if (run.failure?.code !== 'DIVERGED') {
    await checkpointer?.save(stop);
    recorder.record();
  }
  if (run.failure) return run.failure.code === 'DIVERGED' ? 'diverged' : 'aborted';
  const isStuck = (hasConverged || run.step > resumedAt) && (await warnOfNoProgress(run, firstLoss));
  if (!hasConverged) return stop ? 'stopped' : 'completed';
  run.notes.push(
    `L-BFGS ${isStuck ? 'stalled short of a minimum' : 'converged'}, so the fit stopped at step ${run.step} of ${steps}: no further try lowers the loss in float32.`,
  );
  return isStuck ? 'stalled' : 'converged';
}

/** Calls the end hooks. The model that the fit ends with goes into `result` as soon as a hook has chosen it. */
async function finish(
  run: FitRun,
  callbacks: readonly Callback[],
  reason: EndReason,
  result: { model?: unknown },
): Promise<void> {
  const { snapshot } = run;
  snapshot.history.lastOptState = snapshot.optState;
  result.model = snapshot.model;
  const replaceModel = (model: unknown): void => void (result.model = model ?? snapshot.model);
  const context = Object.assign(snapshot, { reason, replaceModel });
  for (const callback of callbacks) await callback.onEnd?.(context);
}

/** Finds the model to go with an unforeseen error. Of the end hooks only the built-in ones run, such as that of `earlyStopping`. */
async function salvage(run: FitRun, recorder: Recorder, result: { model?: unknown }): Promise<void> {
  if (!recorder.hasBegun) {
    // The given tensors are reused, so that a fit which never began allocates none.
    const { model, originals } = run.setup.layout;
    result.model = model.build(originals);
    return;
  }
  const builtIn = run.settings.callbacks.filter((callback) => TRACE_SAFE in callback);
  const attempts: (() => unknown)[] = [() => recorder.awaitPending(), () => finish(run, builtIn, 'aborted', result)];
  for (const attempt of attempts) {
    try {
      await attempt();
    } catch {
      // The step that failed is likely to fail again, and the first error is the one to report.
    }
  }
}

/**
 * Trains the float32 tensors of `model`, which may be any tree, to minimise a loss on `data`, or on a stream of
 * batches. The given model is left as it is. A fit that diverges, is aborted or gets a bad batch rejects with a
 * `FitError`, which holds the model it had reached. Any other error during training is thrown as it is, with the same
 * `model`, `history` and `step` added.
 */
export async function fit<Model, const Data, State = unknown>(
  model: Model,
  data: Data,
  options: FitOptions<NoInfer<Model>, NoInfer<Data>, State> = {},
): Promise<FitResult<Model>> {
  checkArgumentCount('fit', arguments, 3);
  const started = performance.now();
  const checked = readFitOptions(options);
  checkProbabilistic(model, options.loss !== undefined, checked.optimizer.needsWholeData);
  validateAll(model);
  if (!isStream(data)) return complete(new FitRun(model, data, checked, started));
  const [sample, streaming, close] = await openStream(data, options as FitOptions, checked);
  let run: FitRun;
  try {
    run = new FitRun(model, sample, streaming, started);
  } catch (error) {
    await close();
    throw error;
  }
  return complete(run, close);
}

async function complete<Model>(run: FitRun, closeData?: () => Promise<unknown>): Promise<FitResult<Model>> {
  const recorder = new Recorder(run);
  const result = { history: run.settings.history } as FitResult<Model>;
  try {
    try {
      await finish(run, run.settings.callbacks, await train(run, recorder), result);
    } catch (error) {
      if (!('model' in result)) await salvage(run, recorder, result);
      throw error;
    } finally {
      await run.close().finally(closeData);
    }
  } catch (error) {
    throw withProgress(error, { step: run.step, ...result });
  }
  const { failure } = run;
  if (failure) throw new FitError(failure.code, failure.message, { ...failure, ...result });
  return { model: result.model, history: result.history };
}
