import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { type Callback, markTraceSafe } from './callback.js';
import { monitoredLoss, type Plateau, PLATEAU_OPTIONS, updatePlateau } from './plateau.js';

const isFraction = (value: unknown): boolean => typeof value === 'number' && value > 0 && value < 1;

const REDUCE_OPTIONS = {
  ...PLATEAU_OPTIONS,
  /** What each plateau multiplies the scale of the updates by. Default 0.1. */
  factor: is.satisfying<number>('above 0 and below 1', isFraction).default(0.1),
  /** The lower bound of that scale. Default 0. */
  minScale: is.number('a number from 0 to 1').default(0),
};

export type ReduceOnPlateauOptions = OptionsOf<typeof REDUCE_OPTIONS>;

/** Scales the optimizer's updates down whenever the validation loss, or else the training loss, no longer falls. */
export function reduceOnPlateau<Model = unknown>(options: ReduceOnPlateauOptions = {}): Callback<Model> {
  const { patience, every, minDelta, factor, minScale } = readOptions('reduceOnPlateau', REDUCE_OPTIONS, options);
  const fits = new WeakMap<object, Plateau>();
  return markTraceSafe<Model>({
    every,
    onStart(context) {
      const plateau = { mark: Infinity, waited: 0 };
      fits.set(context.history, plateau);
      updatePlateau(plateau, monitoredLoss(context), minDelta);
    },
    onStep(context) {
      const plateau = fits.get(context.history)!;
      updatePlateau(plateau, monitoredLoss(context), minDelta);
      if (plateau.waited < patience) return;
      plateau.waited = 0;
      context.setUpdateScale(Math.max(minScale, context.updateScale * factor));
    },
    saveState: ({ history }) => fits.get(history),
    restoreState: (state, { history }) => void fits.set(history, state as Plateau),
  });
}
