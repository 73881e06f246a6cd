import type { HostArray } from '../array/host-array.js';
import { toKey } from '../array/key.js';
import { readTensor } from '../array/tensors.js';
import { type ErrorCode, messageOf, SurrofitError } from '../base/errors.js';
import { type Dataset, readTrainingData, readValidationData } from '../data/dataset.js';
import { TimeSlice } from '../host/time-slice.js';
import { warningCount, warnOnce } from '../host/warnings.js';
import { Ensemble } from '../nn/ensembles/ensemble.js';
import { discardingTensors } from '../tensor/engine.js';
import { split } from '../tensor/random.js';
import { defaultHistory, type Evaluation } from './history.js';
import { needsScaling, withoutScaling } from './optim/squares.js';
import { type CheckedOptions, checkWholeData, type FitSettings } from './options.js';
import { Snapshot, type SnapshotSource } from './snapshot.js';
import { counterArrays, createLayout, joinState, splitState } from './state.js';
import type { FitSetup } from './step.js';
import { chooseTrainer } from './trainers/choose-trainer.js';
import { customFeed, type Feed, sampledFeed } from './trainers/feed.js';
import type { Evaluator, Trainer } from './trainers/trainer.js';

/** Why a fit cannot go on. */
interface Failure {
  code: ErrorCode;
  message: string;
  step: number;
  cause?: unknown;
}

/** The machinery of one fit: its state, batches and programs. */
export class FitRun {
  readonly settings: FitSettings;
  readonly setup: FitSetup;
  readonly trainer: Trainer;
  /** The training data, then any validation data. */
  readonly datasets: Dataset[];
  /** The history's count of steps when this fit began. */
  earlierSteps: number;
  /** The words of the key of the steps, by which a checkpoint recognises the key of its fit. */
  readonly keyWords: HostArray['values'];
  failure: Failure | undefined;
  readonly onTraining: () => Evaluator;
  readonly slice = new TimeSlice();
  /** Notes for the history's `engineNotes`, which follow the trainer's notes. */
  readonly notes: string[] = [];
  private readonly feed: Feed;
  private readonly source: SnapshotSource;
  private latest: Snapshot | undefined;
  /** Whether the optimizer guards its squares against overflow. Scaling takes time, so it is off until needed. */
  private isScaling = false;
  /** Whether the optimizer's initial or resumed state already needs scaling. */
  private mustScale: boolean;
  private isOver = false;

  constructor(
    model: unknown,
    data: unknown,
    options: CheckedOptions,
    /** The time up to which the history's `trainingTime` has been counted. */
    private countedTo: number,
  ) {
    const { batchAxis, batchSize, batcher, validationData, steps } = options;
    const layout = createLayout(model, options.optimizer, options.initOptState);
    const training = readTrainingData(data, batchAxis, 'data');
    const validation = readValidationData(validationData, batchAxis, training);
    this.datasets = validation ? [training, validation] : [training];
    const history = options.history ?? defaultHistory(training.rows + (validation?.rows ?? 0), batchSize);
    const settings = (this.settings = { ...options, history });
    this.earlierSteps = history.steps.at(-1) ?? 0;
    checkWholeData(settings, training.rows);
    const [batch, step, evaluation]: HostArray[] = discardingTensors(() =>
      split(toKey('fit', settings.key), 3).map((key) => readTensor(key)),
    );
    this.keyWords = step.values;
    const batchCount = model instanceof Ensemble && !batcher && batchSize < training.rows ? model.members.length : 1;
    this.mustScale = needsScaling(splitState(layout, layout.initial).optState);
    const setup = (this.setup = {
      settings: { ...settings, optimizer: withoutScaling(settings.optimizer) },
      layout,
      keys: { batch, step, evaluation },
      batchCount,
      rows: batcher ? undefined : training.rows,
    });
    const trainer = (this.trainer = chooseTrainer(setup, training));
    try {
      this.feed = batcher
        ? customFeed(trainer, batcher, data, settings, batch)
        : sampledFeed(trainer, training, batchSize, batch, batchCount);
    } catch (error) {
      trainer.close();
      throw error;
    }
    const lazily = (dataset: Dataset): (() => Evaluator) => {
      let evaluator: Evaluator | undefined;
      return () => (evaluator ??= trainer.evaluator(dataset));
    };
    const [onTraining, onValidation] = this.datasets.map(lazily);
    this.onTraining = onTraining;
    this.source = {
      layout,
      steps,
      history,
      trainer,
      step: () => (this.isOver ? NaN : trainer.step),
      training: () => onTraining().now(),
      validation: () => (validation ? this.warnUnlessFinite(onValidation().now()) : undefined),
    };
  }

  get step(): number {
    return this.trainer.step;
  }

  /** The fit as callbacks see it, with an up-to-date history. It is the same object until the next step. */
  get snapshot(): Snapshot {
    const { history } = this.settings;
    const now = performance.now();
    history.trainingTime += (now - this.countedTo) / 1000;
    this.countedTo = now;
    history.engine = this.trainer.engine;
    history.engineNotes = [...this.trainer.notes, ...this.notes];
    if (this.latest?.step !== this.step) this.latest = new Snapshot(this.source);
    return this.latest;
  }

  /** Continues from the state in a checkpoint, skipping the batches that its steps have used. */
  async restore(step: number, updateScale: number, model: HostArray[], optState: HostArray[]): Promise<void> {
    this.trainer.restore(step, joinState({ model, ...counterArrays(step, updateScale), optState }));
    this.latest = undefined;
    this.mustScale = needsScaling(optState);
    await this.feed.skip(step);
  }

  /** Takes steps until `target`, or until `failure` is set. */
  async advanceTo(target: number): Promise<void> {
    try {
      await this.takeSteps(target);
    } catch (cause) {
      // Data that comes batch by batch can turn out to be bad at any time.
      if (!this.settings.batcher || this.step === 0) throw cause;
      const { step } = this;
      const code = cause instanceof SurrofitError ? cause.code : 'INVALID_DATA';
      const message = `${messageOf(cause)}\nThat was at batch ${step + 1} of the fit. The model so far is in this error's "model".`;
      this.failure ??= { code, message, step, cause };
    }
  }

  private async takeSteps(target: number): Promise<void> {
    const { trainer, feed } = this;
    while (trainer.step < target && !this.isAborted()) {
      if (this.slice.isOver()) {
        await this.slice.next();
        if (this.isAborted()) return;
      }
      const pending = feed.next();
      if (pending) await pending;
      const fault = this.advance();
      if (fault === 'loss') return this.diverge(trainer.step + 1, `the loss became ${trainer.batchLoss}`);
      const problem = 'the loss was finite, but its gradient or the update was NaN or infinite';
      if (fault) return this.diverge(trainer.step + 1, problem, false);
    }
  }

  /** Takes a step on the batch that is ready. An update that is not finite gets a second try, in case a square overflowed. */
  private advance(): ReturnType<Trainer['advance']> {
    const { trainer } = this;
    if (this.isScaling) return trainer.advance();
    const fault = this.mustScale ? 'parameters' : trainer.advance();
    if (fault !== 'parameters') return fault;
    this.isScaling = true;
    trainer.setOptimizer(this.settings.optimizer);
    return trainer.advance();
  }

  /** Ends the run as diverged. `undo` takes back the latest step, for when the current parameters are at fault. */
  diverge(step: number, problem: string, undo = true): void {
    const remedy = step > 1 ? 'Lower the learning rate, scale the data, or look' : 'Scale the data, or look';
    const message = `fit: at step ${step}, ${problem}. ${remedy} for a log, root or division of a value out of range. The last finite model is in this error's "model".`;
    this.failure ??= { code: 'DIVERGED', message, step };
    if (undo) this.trainer.undo();
  }

  /** A validation loss that is not finite leaves the training sound, but cannot show an improvement. One warning is enough. */
  private warnUnlessFinite(validation: Evaluation): Evaluation {
    if (Number.isFinite(validation.loss) || warningCount('VALIDATION_NOT_FINITE', this) > 0) return validation;
    const message = `fit: at step ${this.step} the loss on validationData is ${validation.loss}. It counts as no improvement.`;
    warnOnce('VALIDATION_NOT_FINITE', message, this);
    return validation;
  }

  isAborted(): boolean {
    const { signal } = this.settings;
    if (!signal?.aborted) return false;
    const message = `fit was aborted at step ${this.step}. The model so far is in this error's "model".`;
    this.failure ??= { code: 'ABORTED', message, step: this.step, cause: signal.reason };
    return true;
  }

  async close(): Promise<void> {
    this.isOver = true;
    this.trainer.close();
    await this.feed.close?.();
  }
}
