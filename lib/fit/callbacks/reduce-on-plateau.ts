import { checkNumber, checkOptions, invalidOption } from '../../base/checks.js';
import { type Callback, onlyLooking } from './callback.js';
import {
  checkPlateauOptions,
  observe,
  type Plateau,
  PLATEAU_OPTIONS,
  type PlateauOptions,
  watchedLoss,
} from './plateau.js';

export interface ReduceOnPlateauOptions extends PlateauOptions {
  /** What each plateau multiplies the updates by. Default 0.1. */
  factor?: number;
  /** The least that all of those may come to. Default 0. */
  minScale?: number;
}

/** Scales the optimizer's updates down whenever the validation loss, or else the training loss, no longer falls. */
export function reduceOnPlateau<Model = unknown>(options: ReduceOnPlateauOptions = {}): Callback<Model> {
  checkOptions('reduceOnPlateau', options, [...PLATEAU_OPTIONS, 'factor', 'minScale']);
  const { patience, every, minDelta } = checkPlateauOptions('reduceOnPlateau', options);
  const { factor = 0.1, minScale = 0 } = options;
  if (typeof factor !== 'number' || !(factor > 0 && factor < 1))
    throw invalidOption('reduceOnPlateau: factor', 'above 0 and below 1', factor);
  checkNumber('reduceOnPlateau: minScale', minScale, 'a number from 0 to 1');
  const fits = new WeakMap<object, Plateau>();
  return onlyLooking<Model>({
    every,
    onStart(context) {
      const plateau = { mark: Infinity, waited: 0 };
      fits.set(context.history, plateau);
      observe(plateau, watchedLoss(context), minDelta);
    },
    onStep(context) {
      const plateau = fits.get(context.history)!;
      observe(plateau, watchedLoss(context), minDelta);
      if (plateau.waited < patience) return;
      plateau.waited = 0;
      context.setUpdateScale(Math.max(minScale, context.updateScale * factor));
    },
    saveState: ({ history }) => fits.get(history),
    restoreState: (state, { history }) => void fits.set(history, state as Plateau),
  });
}
