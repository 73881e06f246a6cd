import { validateAll } from '../tree/validate.js';
import { type Callback, type EndContext, isDue, nextDue, ONLY_LOOKS } from './callbacks/callback.js';
import { FitError } from './fit-error.js';
import type { History } from './history.js';
import { Keeper } from './keeper.js';
import { checkProbabilistic } from './losses/probabilistic.js';
import { checkFitOptions, type FitOptions } from './options.js';
import { Recorder } from './recorder.js';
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

/** Runs the steps, and tells whether a callback stopped them. */
async function train(run: Run, recorder: Recorder): Promise<boolean> {
  const { settings } = run;
  const { steps, history, callbacks, batcher } = settings;
  recorder.record();
  const keeper = run.failure ? undefined : Keeper.of(run, settings);
  let stop = await notify(callbacks, 'onStart', run);
  stop = (await keeper?.resume()) || stop;
  // A callback could change a variable that was compiled in. Looking takes a trace, so look ever more rarely.
  const isWatched = callbacks.some((callback) => !(ONLY_LOOKS in callback)) || batcher !== undefined;
  for (let round = 1; run.step < steps && !stop && !run.failure; round++) {
    const nextEntry = run.step - (run.step % history.logEvery) + history.logEvery;
    await run.advanceTo(Math.min(steps, nextEntry, nextDue(callbacks, run.step)));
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
  return stop;
}

/** Calls the end hooks, and gives the model that the fit ends with. */
async function finish(run: Run, callbacks: readonly Callback[], reason: EndContext['reason']): Promise<unknown> {
  let chosen: unknown;
  const context = Object.assign(run.snapshot, { reason, replaceModel: (model: unknown) => void (chosen = model) });
  for (const callback of callbacks) await callback.onEnd?.(context);
  return chosen ?? context.model;
}

/**
 * Trains the float32 tensors of `model`, which may be any tree, to minimise a loss on `data`, or on a stream of batches. The given model is left
 * as it is. A fit that diverges, is aborted or gets a bad batch rejects with a `FitError`, which holds the model it had reached.
 */
export async function fit<Model, const Data, State = unknown>(
  model: Model,
  data: Data,
  options: FitOptions<NoInfer<Model>, NoInfer<Data>, State> = {},
): Promise<FitResult<Model>> {
  const started = performance.now();
  const checked = checkFitOptions(options as FitOptions);
  checkProbabilistic(model, options.loss !== undefined, checked.optimizer.needsWholeData);
  validateAll(model);
  if (!isStream(data)) return complete(new Run(model, data, checked, started));
  const [sample, streaming, close] = await opened(data, options as FitOptions, checked);
  try {
    return await complete(new Run(model, sample, streaming, started));
  } finally {
    await close();
  }
}

async function complete<Model>(run: Run): Promise<FitResult<Model>> {
  const recorder = new Recorder(run);
  try {
    const stopped = await train(run, recorder);
    const { failure, snapshot } = run;
    const { history } = snapshot;
    history.lastOptState = snapshot.optState;
    const reason = failure?.code === 'DIVERGED' ? 'diverged' : failure ? 'aborted' : stopped ? 'stopped' : 'completed';
    const result = { model: (await finish(run, run.settings.callbacks, reason)) as Model, history };
    if (failure) throw new FitError(failure.code, failure.message, { ...failure, ...result });
    return result;
  } finally {
    recorder.settle();
    await run.close();
  }
}
