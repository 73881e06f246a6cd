import type { HostArray } from '../../array/host-array.js';
import { addEntry, type Evaluation } from '../history.js';
import type { FitRun } from '../run.js';

/** Writes the entries of a fit's history, and ends the fit if the loss of an entry is not finite. */
export class Recorder {
  /** Whether the loss has been evaluated once. */
  hasBegun = false;
  private pending: { step: number; before: readonly HostArray[]; result: () => Evaluation } | undefined;

  constructor(private readonly run: FitRun) {}

  record(): void {
    const { run } = this;
    const { step, loss, history } = run.snapshot;
    this.hasBegun = true;
    if (Number.isFinite(loss)) addEntry(history, run.earlierSteps + step, ...run.snapshot.evaluations);
    else this.diverge(step, loss);
  }

  /** Like `record`, but computes the entry on another thread while the steps go on, if no callback could notice. */
  recordSoon(): void {
    const { run } = this;
    this.awaitPending();
    if (run.failure) return;
    const { callbacks, batcher, steps } = run.settings;
    const canDefer = callbacks.length === 0 && !batcher && run.datasets.length === 1 && run.step < steps;
    const result = canDefer ? run.onTraining().later?.() : undefined;
    if (result) this.pending = { step: run.step, before: run.trainer.read('previous'), result };
    else this.record();
  }

  /** Waits for the pending entry. If its loss is not finite, the steps that were taken meanwhile are undone. */
  awaitPending(): void {
    if (!this.pending) return;
    const { run } = this;
    const { step, before, result } = this.pending;
    this.pending = undefined;
    const evaluation = result();
    if (Number.isFinite(evaluation.loss)) return addEntry(run.settings.history, run.earlierSteps + step, evaluation);
    run.failure = undefined;
    run.trainer.restore(step - 1, before);
    this.diverge(step, evaluation.loss);
  }

  private diverge(step: number, loss: number): void {
    this.run.diverge(step, `the loss on the whole data was ${loss}`);
  }
}
