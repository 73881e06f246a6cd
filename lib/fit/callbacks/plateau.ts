import { checkInteger, checkNumber } from '../../base/checks.js';
import type { CallbackContext } from './callback.js';

export interface PlateauOptions {
  /** How many checks in a row may pass without improvement. Default 10. */
  patience?: number;
  /** The number of steps between two checks. Default 100. */
  every?: number;
  /** How far the loss must fall to count as an improvement. Default 0. */
  minDelta?: number;
}

export const PLATEAU_OPTIONS = ['patience', 'every', 'minDelta'] as const;

/** How long a loss has gone without improvement. */
export interface Plateau {
  /** The loss at the latest improvement. */
  mark: number;
  waited: number;
}

export function checkPlateauOptions(
  owner: string,
  { patience = 10, every = 100, minDelta = 0 }: PlateauOptions,
): Required<PlateauOptions> {
  return {
    patience: checkInteger(`${owner}: patience`, patience, 1),
    every: checkInteger(`${owner}: every`, every, 1),
    minDelta: checkNumber(`${owner}: minDelta`, minDelta, 'a non-negative number'),
  };
}

/** The validation loss, or without validation data the training loss. */
export function watchedLoss(context: CallbackContext): number {
  return context.valLoss ?? context.loss;
}

export function observe(plateau: Plateau, loss: number, minDelta: number): void {
  if (loss < plateau.mark - minDelta) Object.assign(plateau, { mark: loss, waited: 0 });
  else plateau.waited++;
}
