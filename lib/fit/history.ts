import { checkInteger, checkOptions } from '../base/options.js';
import type { EngineName } from '../compile/executable.js';

export interface HistoryOptions {
  /** The number of steps between two entries. Default 100. */
  logEvery?: number;
}

/** What happened in a fit, or in several that were given the same history, one after the other. */
export class History {
  readonly logEvery: number;
  /** The steps that have an entry: 0, every `logEvery` steps of a fit, and its last. */
  readonly steps: number[] = [];
  /** The loss on the whole training data at each of `steps`. */
  readonly loss: number[] = [];
  /** The same for the validation data. It is empty if no fit had any, and NaN for the entries of a fit that had none. */
  readonly valLoss: number[] = [];
  /** Seconds spent in `fit`. */
  trainingTime = 0;
  /** The optimizer's state after the last step. Pass it as `initOptState` to go on from there. */
  lastOptState: unknown = undefined;
  /** What ran the steps of the latest fit: `"wasm"` if they were compiled, `"cpu"` if not. */
  engine: EngineName | undefined = undefined;
  /** What fell back in the latest fit, and why. */
  engineNotes: string[] = [];

  constructor(options: HistoryOptions = {}) {
    checkOptions('History', options, ['logEvery']);
    this.logEvery = checkInteger('History: logEvery', options.logEvery ?? 100, 1);
  }
}

/** Adds an entry, unless `step` already has one. */
export function log(history: History, step: number, loss: number, valLoss: number | undefined): void {
  if (history.steps.at(-1) === step) return;
  if (valLoss !== undefined || history.valLoss.length > 0) {
    while (history.valLoss.length < history.steps.length) history.valLoss.push(NaN);
    history.valLoss.push(valLoss ?? NaN);
  }
  history.steps.push(step);
  history.loss.push(loss);
}
