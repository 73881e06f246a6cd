import type { EngineName } from '../../compile/executable.js';
import type { Dataset } from '../../data/dataset.js';
import type { HostArray } from '../../array/host-array.js';
import type { Evaluation } from '../history.js';
import type { Optimizer } from '../optim/optimizer.js';

/** The loss and the metrics on all of some data, for the state at the time of the call. */
export interface Evaluator {
  now(): Evaluation;
  /** If another thread can work on it meanwhile: the function that gives the result. It must be called before the next use. */
  later?(): (() => Evaluation) | undefined;
}

/** Holds the state of a fit where its steps are computed, and advances it. */
export interface Trainer {
  readonly engine: EngineName;
  /** What fell back, and why. */
  readonly notes: ReadonlySet<string>;
  readonly step: number;
  /** The loss on the latest batch. */
  readonly batchLoss: number;
  updateScale: number;

  /** Readies steps on `count` rows of `data`, at first the leading ones. The function that it gives chooses others. */
  sample(data: Dataset, count: number): (rows: Int32Array) => void;
  /** Makes all of `batch` the next batch. */
  load(batch: Dataset): void;
  /** Takes a step. If something is not finite, it names that and changes nothing. */
  advance(): 'loss' | 'parameters' | undefined;
  /** Takes back the latest step, if there was one. */
  undo(): void;
  /** A copy of the state, or of that before the latest step. */
  read(which?: 'current' | 'previous'): readonly HostArray[];
  restore(step: number, arrays: readonly HostArray[]): void;
  /** Takes further steps, on the batch that is ready too, with an optimizer that has the same state. */
  setOptimizer(optimizer: Optimizer): void;
  evaluator(data: Dataset): Evaluator;
  /** Refuses to go on if a callback has changed something that was compiled in. */
  checkCurrent(): void;
  /** Gives up its memory. */
  close(): void;
}
