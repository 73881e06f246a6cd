import { setImmediate } from 'node:timers/promises';
import { warn } from '../base/errors.js';
import { type Dataset, readTrainingData, readValidationData } from '../data/dataset.js';
import { discardingTensors } from '../tensor/engine.js';
import { type HostArray, readTensor } from '../tensor/host-array.js';
import { toKey } from '../tensor/key.js';
import { split } from '../tensor/random.js';
import { Builder } from './builder.js';
import { evaluator } from './evaluator.js';
import { customFeed, type Feed, sampledFeed } from './feed.js';
import type { Evaluation } from './history.js';
import { checkWholeData, type Settings } from './options.js';
import { Snapshot, type Source } from './snapshot.js';
import { initialState } from './state.js';
import { Trainer } from './trainer.js';

/** Why a fit cannot go on. */
export interface Failure {
  code: 'DIVERGED' | 'ABORTED';
  message: string;
  step: number;
  cause?: unknown;
}

/** The longest that a fit keeps the event loop waiting, unless one step takes longer. */
const SLICE_MILLISECONDS = 20;

/** A validation loss that is not finite leaves the training sound, but nothing can be judged by it. */
function warningOnce(evaluate: () => Evaluation, trainer: Trainer): () => Evaluation {
  let hasWarned = false;
  return () => {
    const evaluation = evaluate();
    if (!hasWarned && !Number.isFinite(evaluation.loss)) {
      hasWarned = true;
      const message = `fit: at step ${trainer.step} the loss on validationData is ${evaluation.loss}. It counts as no improvement.`;
      warn('VALIDATION_NOT_FINITE', message);
    }
    return evaluation;
  };
}

/** The machinery of one fit: its state, batches and programs. */
export class Run {
  readonly builder: Builder;
  /** The training data, then any validation data. */
  readonly datasets: Dataset[];
  /** The history's count of steps when this fit began. */
  earlierSteps: number;
  /** Tells this fit's key from any other. */
  readonly keyWords: HostArray['values'];
  failure: Failure | undefined;
  private readonly trainer: Trainer;
  private readonly feed: Feed;
  private readonly source: Source;
  private latest: Snapshot | undefined;
  private yieldAt = 0;
  private isOver = false;

  constructor(
    model: unknown,
    data: unknown,
    private readonly settings: Settings,
    /** Up to when the history's `trainingTime` has been counted. */
    private countedTo: number,
  ) {
    const { batchAxis, batchSize, batcher, validationData, steps, history } = settings;
    const state = initialState(model, settings.optimizer, settings.initOptState);
    const training = readTrainingData(data, batchAxis, 'data');
    const validation = readValidationData(validationData, batchAxis, training);
    this.datasets = validation ? [training, validation] : [training];
    this.earlierSteps = history.steps.at(-1) ?? 0;
    checkWholeData(settings, training.rows);
    const [batchKey, stepKey, evaluationKey]: HostArray[] = discardingTensors(() =>
      split(toKey('fit', settings.key), 3).map((key) => readTensor(key)),
    );
    this.keyWords = stepKey.values;
    const builder = (this.builder = new Builder(settings.device));
    const trainer = (this.trainer = new Trainer(settings, state, stepKey, builder));
    this.feed = batcher
      ? customFeed(trainer, batcher, data, settings, batchKey)
      : sampledFeed(trainer, training, batchSize, batchKey);
    const lossOn = (dataset: Dataset): (() => Evaluation) => {
      let evaluate: ReturnType<typeof evaluator> | undefined;
      return () => (evaluate ??= evaluator(settings, state, dataset, evaluationKey, builder))(trainer.words);
    };
    this.source = {
      state,
      steps,
      history,
      step: () => (this.isOver ? NaN : trainer.step),
      words: () => trainer.words,
      updateScale: () => trainer.arrays[state.model.types.length + 1].values,
      training: lossOn(training),
      validation: validation ? warningOnce(lossOn(validation), trainer) : () => undefined,
    };
  }

  get step(): number {
    return this.trainer.step;
  }

  /** The same object for as long as the step is the same. Its history is up to date. */
  get snapshot(): Snapshot {
    const { history } = this.settings;
    const now = performance.now();
    history.trainingTime += (now - this.countedTo) / 1000;
    this.countedTo = now;
    history.engine = this.builder.engine;
    history.engineNotes = [...this.builder.notes];
    if (this.latest?.step !== this.step) this.latest = new Snapshot(this.source);
    return this.latest;
  }

  /** Puts the run where an earlier one was. */
  async restore(step: number, updateScale: number, model: HostArray[], optState: HostArray[]): Promise<void> {
    const [first, last] = [model, optState].map((arrays) => arrays.map(({ values }) => values));
    this.trainer.restore(step, [...first, [step], [updateScale], ...last]);
    this.latest = undefined;
    await this.feed.skip(step);
  }

  /** Takes steps until `target`, or until `failure` is set. */
  async advanceTo(target: number): Promise<void> {
    const { trainer, feed } = this;
    while (trainer.step < target && !this.isAborted()) {
      if (performance.now() >= this.yieldAt) {
        await setImmediate();
        this.yieldAt = performance.now() + SLICE_MILLISECONDS;
        if (this.isAborted()) return;
      }
      const pending = feed.next();
      if (pending) await pending;
      const fault = trainer.advance();
      if (fault === 'loss') return this.diverge(trainer.step + 1, `the loss became ${trainer.batchLoss}`);
      if (fault)
        return this.diverge(
          trainer.step + 1,
          'the loss was finite, but its gradient or the update was NaN or infinite',
          false,
        );
    }
  }

  /** Ends the run, going back to before the latest step if the current parameters are at fault. */
  diverge(step: number, problem: string, undo = true): void {
    const remedy = step > 1 ? 'Lower the learning rate, scale the data, or look' : 'Scale the data, or look';
    const message = `fit: at step ${step}, ${problem}. ${remedy} for a log, root or division of a value out of range. The last finite model is in this error's "model".`;
    this.failure ??= { code: 'DIVERGED', message, step };
    if (undo) this.trainer.undo();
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
    this.builder.release();
    await this.feed.close?.();
  }
}
