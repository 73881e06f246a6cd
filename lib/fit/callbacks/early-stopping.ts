import { type OptionsOf, readOptions } from '../../base/options.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { flattenTensors, unflattenTree } from '../../tree/flatten.js';
import { type Callback, type CallbackContext, markTraceSafe } from './callback.js';
import { monitoredLoss, type Plateau, PLATEAU_OPTIONS, updatePlateau } from './plateau.js';

export type EarlyStoppingOptions = OptionsOf<typeof PLATEAU_OPTIONS>;

interface Best extends Plateau {
  /** The lowest loss so far, and the tensors of the model that had it. Checkpoints store these fields by name. */
  lowest: number;
  best: Tensor[];
}

/**
 * Stops when the validation loss, or without validation data the training loss, no longer falls. However the fit
 * ends, it hands back the model that had the lowest such loss.
 */
export function earlyStopping<Model = unknown>(options: EarlyStoppingOptions = {}): Callback<Model> {
  const { patience, every, minDelta } = readOptions('earlyStopping', PLATEAU_OPTIONS, options);
  // The state is kept by history, so that one callback can serve several fits at once.
  const fits = new WeakMap<object, Best>();

  function check(context: CallbackContext<Model>): boolean {
    const record = fits.get(context.history)!;
    const loss = monitoredLoss(context);
    if (loss < record.lowest) {
      tf.dispose(record.best);
      Object.assign(record, { lowest: loss, best: flattenTensors(context.model)[0] });
    }
    updatePlateau(record, loss, minDelta);
    return record.waited >= patience;
  }

  return markTraceSafe<Model>({
    every,
    onStart(context) {
      fits.set(context.history, { mark: Infinity, waited: 0, lowest: Infinity, best: [] });
      check(context);
    },
    onStep: check,
    onEnd(context) {
      check(context);
      const { best } = fits.get(context.history)!;
      fits.delete(context.history);
      const [last, structure] = flattenTensors(context.model);
      tf.dispose(last);
      if (best.length > 0) context.replaceModel(unflattenTree(structure, best) as Model);
    },
    saveState: ({ history }) => fits.get(history),
    restoreState: (state, { history }) => fits.set(history, state as Best).get(history)!.waited >= patience,
  });
}
