import { checkArgumentCount } from '../host/arguments.js';
import { validateAll } from '../tree/validate.js';
import { type Callback, type EndContext, isDue, nextDue, ONLY_LOOKS } from './callbacks/callback.js';
import { Convergence } from './diagnostics/convergence.js';
import { FitError, withProgress } from './fit-error.js';
import type { History } from './history.js';
import { Keeper } from './checkpointer.js';
import { checkProbabilistic } from './losses/probabilistic.js';
import { warnOfNoProgress } from './diagnostics/no-progress.js';
import { readFitOptions, type FitOptions } from './options.js';
import { Recorder } from './trainers/recorder.js';
import { Run } from './run.js';
import { isStream, opened } from './streaming.js';

export interface FitResult<Model> {
  model: Model;
  history: History;
}

/** Tells each of `callbacks` of the current step, and whether any wants to stop. */
async function notify(callbacks: readonly Callback[], hook: 'onStart' | 'onStep', run: Run): Promise<boolean> {
  let stop = false;
  for (const callback of callbacks) if ((await callback[hook]?.(run.snapshot)) === true) stop = true;
  return stop;
}

type Reason = EndContext['reason'];

/** Runs the steps, and tells why they ended. */
async function train(run: Run, recorder: Recorder): Promise<Reason> {
  const { settings } = run;
  const { steps, history, callbacks, batcher } = settings;
  recorder.record();
  const firstLoss = run.failure ? NaN : run.snapshot.loss;
  const keeper = run.failure ? undefined : Keeper.of(run, settings);
  let stop = await notify(callbacks, 'onStart', run);
  stop = (await keeper?.resume()) || stop;
  // A callback could change a variable that was compiled in. Looking takes a trace, so look ever more rarely.
  const isWatched = callbacks.some((callback) => !(ONLY_LOOKS in callback)) || batcher !== undefined;
  const convergence = Convergence.of(run);
  const resumedAt = run.step;
  let isAtRest = false;
  for (let round = 1; run.step < steps && !stop && !run.failure; round++) {
    if (convergence && (isAtRest = await convergence.isReached())) break;
    const nextEntry = run.step - (run.step % history.logEvery) + history.logEvery;
    await run.advanceTo(Math.min(steps, nextEntry, nextDue(callbacks, run.step), convergence?.nextCheck ?? Infinity));
    if (isWatched && Number.isInteger(Math.log2(round) / 2)) run.trainer.checkCurrent();
    if (!run.failure && run.step === nextEntry) recorder.recordSoon();
    if (run.failure) break;
    stop = await notify(
      callbacks.filter((callback) => isDue(callback, run.step)),
      'onStep',
      run,
    );
    if (keeper?.isDue(run.step) && run.step < steps) await keeper.save(stop);
  }
  recorder.settle();
  if (isWatched && !run.failure) run.trainer.checkCurrent();
  if (run.failure?.code !== 'DIVERGED') {
    await keeper?.save(stop);
    recorder.record();
  }
  if (run.failure) return run.failure.code === 'DIVERGED' ? 'diverged' : 'aborted';
  const isStuck = (isAtRest || run.step > resumedAt) && (await warnOfNoProgress(run, firstLoss));
  if (!isAtRest) return stop ? 'stopped' : 'completed';
  run.notes.push(
    `L-BFGS ${isStuck ? 'stalled short of a minimum' : 'converged'}, so the fit stopped at step ${run.step} of ${steps}: no further try lowers the loss in float32.`,
  );
  return isStuck ? 'stalled' : 'converged';
}

/** Calls the end hooks. The model that the fit ends with goes into `result` as soon as a hook has chosen it. */
async function finish(
  run: Run,
  callbacks: readonly Callback[],
  reason: Reason,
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
async function salvage(run: Run, recorder: Recorder, result: { model?: unknown }): Promise<void> {
  if (!recorder.hasBegun) {
    // The given tensors will do, so that a fit which never began leaves none behind.
    const { model, originals } = run.problem.state;
    result.model = model.build(originals);
    return;
  }
  const builtIn = run.settings.callbacks.filter((callback) => ONLY_LOOKS in callback);
  const attempts: (() => unknown)[] = [() => recorder.settle(), () => finish(run, builtIn, 'aborted', result)];
  for (const attempt of attempts) {
    try {
      await attempt();
    } catch {
      // Whatever failed may well fail again, and the first error is the one to report.
    }
  }
}

/**
 * Trains the float32 tensors of `model`, which may be any tree, to minimise a loss on `data`, or on a stream of batches. The given model is left
 * as it is. A fit that diverges, is aborted or gets a bad batch rejects with a `FitError`, which holds the model it had reached.
 * Any other error during training is thrown as it is, with the same `model`, `history` and `step` added.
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
  if (!isStream(data)) return complete(new Run(model, data, checked, started));
  const [sample, streaming, close] = await opened(data, options as FitOptions, checked);
  let run: Run;
  try {
    run = new Run(model, sample, streaming, started);
  } catch (error) {
    await close();
    throw error;
  }
  return complete(run, close);
}

async function complete<Model>(run: Run, closeData?: () => Promise<unknown>): Promise<FitResult<Model>> {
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
