import type { HostArray } from '../../array/host-array.js';
import type { EngineName } from '../../compile/executable.js';
import type { Dataset } from '../../data/dataset.js';
import type { Evaluation } from '../history.js';
import type { Optimizer } from '../optim/optimizer.js';

/** The loss and the metrics on all of some data, for the state at the time of the call. */
export interface Evaluator {
  now(): Evaluation;
  /** Starts the evaluation on another thread, if possible. Call the returned function for the result before evaluating again. */
  later?(): (() => Evaluation) | undefined;
}

/** Holds the state of a fit where its steps are computed, and advances it. */
export interface Trainer {
  readonly engine: EngineName;
  /** What had to run in a slower way, and why. */
  readonly notes: ReadonlySet<string>;
  readonly step: number;
  /** The loss on the latest batch. */
  readonly batchLoss: number;
  updateScale: number;

  /** Prepares for batches of `count` rows of `data`, at first its leading rows. The returned function loads other rows. */
  sample(data: Dataset, count: number): (rows: Int32Array) => void;
  /** Makes all of `batch` the next batch. */
  load(batch: Dataset): void;
  /** Takes a step. If the loss or the new parameters are not finite, returns which, and keeps the state. */
  advance(): 'loss' | 'parameters' | undefined;
  /** Takes back the latest step, if there was one. */
  undo(): void;
  /** A copy of the state, or of the state before the latest step. */
  read(which?: 'current' | 'previous'): readonly HostArray[];
  restore(step: number, arrays: readonly HostArray[]): void;
  /** Switches to an optimizer with the same form of state. The batch that is loaded stays loaded. */
  setOptimizer(optimizer: Optimizer): void;
  evaluator(data: Dataset): Evaluator;
  /** Refuses to go on if a callback has changed something that was compiled in. */
  checkCurrent(): void;
  /** Releases the trainer's memory. */
  close(): void;
}

/** A trainer prepares its step anew for each type of batch, and keeps this many of the latest. */
export const MAX_CACHED_STEPS = 16;
