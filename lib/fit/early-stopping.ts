import { checkInteger, checkNumber, checkOptions } from '../base/options.js';
import { tf } from '../tensor/tf.js';
import { flattenTensors } from '../tree/tensors.js';
import type { Callback, CallbackContext } from './callbacks.js';

export interface EarlyStoppingOptions {
  /** How many checks in a row may pass without improvement. Default 10. */
  patience?: number;
  /** The number of steps between two checks. Default 100. */
  every?: number;
  /** How far the loss must fall to count as an improvement. Default 0. */
  minDelta?: number;
}

interface Progress {
  best?: { loss: number; model: unknown };
  /** The loss at the latest improvement. */
  mark: number;
  waited: number;
}

/**
 * Stops when the validation loss, or without validation data the training loss, no longer falls. However the fit
 * ends, it hands back the model that had the lowest such loss.
 */
export function earlyStopping<Model = unknown>(options: EarlyStoppingOptions = {}): Callback<Model> {
  checkOptions('earlyStopping', options, ['patience', 'every', 'minDelta']);
  const { patience = 10, every = 100, minDelta = 0 } = options;
  checkInteger('earlyStopping: patience', patience, 1);
  checkInteger('earlyStopping: every', every, 1);
  checkNumber('earlyStopping: minDelta', minDelta, 'a non-negative number');
  // By history, so that one callback can serve several fits at once.
  const fits = new WeakMap<object, Progress>();

  function check(context: CallbackContext<Model>): boolean {
    const progress = fits.get(context.history)!;
    const loss = context.valLoss ?? context.loss;
    if (loss < (progress.best?.loss ?? Infinity)) {
      tf.dispose(flattenTensors(progress.best?.model)[0]);
      progress.best = { loss, model: context.model };
    }
    if (loss < progress.mark - minDelta) Object.assign(progress, { mark: loss, waited: 0 });
    else progress.waited++;
    return progress.waited >= patience;
  }

  return {
    every,
    onStart(context) {
      fits.set(context.history, { mark: Infinity, waited: 0 });
      check(context);
    },
    onStep: check,
    onEnd(context) {
      if (!fits.has(context.history)) return;
      check(context);
      const { best } = fits.get(context.history)!;
      fits.delete(context.history);
      if (best) context.replaceModel(best.model as Model);
    },
  };
}
