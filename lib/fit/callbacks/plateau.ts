import { is } from '../../base/options.js';
import type { CallbackContext } from './callback.js';

export const PLATEAU_OPTIONS = {
  /** How many checks in a row may pass without improvement. Default 10. */
  patience: is.integer(1).default(10),
  /** The number of steps between two checks. Default 100. */
  every: is.integer(1).default(100),
  /** How far the loss must fall to count as an improvement. Default 0. */
  minDelta: is.number('a non-negative number').default(0),
};

/** How long a loss has gone without improvement. Checkpoints store these fields by name. */
export interface Plateau {
  /** The loss at the latest improvement. */
  mark: number;
  /** The number of checks since the latest improvement. */
  waited: number;
}

/** The validation loss, or without validation data the training loss. */
export const monitoredLoss = (context: CallbackContext): number => context.valLoss ?? context.loss;

export function updatePlateau(plateau: Plateau, loss: number, minDelta: number): void {
  if (loss < plateau.mark - minDelta) Object.assign(plateau, { mark: loss, waited: 0 });
  else plateau.waited++;
}
