import { copyToTensor } from '../array/tensors.js';
import { checkNumber, optionError } from '../base/checks.js';
import { onBackend } from '../tensor/engine.js';
import type { CallbackContext } from './callbacks/callback.js';
import type { Evaluation, History } from './history.js';
import { splitState, type StateLayout } from './state.js';
import type { Trainer } from './trainers/trainer.js';

export interface SnapshotSource {
  readonly layout: StateLayout;
  readonly steps: number;
  readonly history: History;
  step(): number;
  readonly trainer: Pick<Trainer, 'read' | 'updateScale'>;
  training(): Evaluation;
  validation(): Evaluation | undefined;
}

/** The fit as it stands after one step. Each value is computed when it is first read, which must be before the next step. */
export class Snapshot implements CallbackContext {
  readonly step: number;
  readonly steps: number;
  readonly history: History;
  readonly #source: SnapshotSource;
  readonly #known = new Map<string, unknown>();

  constructor(source: SnapshotSource) {
    this.step = source.step();
    this.steps = source.steps;
    this.history = source.history;
    this.#source = source;
  }

  get model(): unknown {
    return this.#tree('model');
  }

  get optState(): unknown {
    return this.#tree('optState');
  }

  get loss(): number {
    return this.#training.loss;
  }

  get valLoss(): number | undefined {
    return this.#validation?.loss;
  }

  get evaluations(): [training: Evaluation, validation: Evaluation | undefined] {
    return [this.#training, this.#validation];
  }

  get updateScale(): number {
    return this.#once('updateScale', 'updateScale', () => this.#source.trainer.updateScale);
  }

  readonly setUpdateScale = (scale: number): void => {
    this.#known.delete('updateScale');
    this.#once('updateScale', 'updateScale', () => {
      this.#source.trainer.updateScale = checkNumber('setUpdateScale: the scale', scale, 'a non-negative number');
      return this.#source.trainer.updateScale;
    });
  };

  get #training(): Evaluation {
    return this.#once('training', 'loss', () => this.#source.training());
  }

  get #validation(): Evaluation | undefined {
    return this.#once('validation', 'valLoss', () => this.#source.validation());
  }

  /** Each reader gets tensors of its own to dispose of. They are on the CPU backend, so the garbage collector frees them. */
  #tree(name: 'model' | 'optState'): unknown {
    const { layout, trainer } = this.#source;
    const parts = this.#once('state', name, () => splitState(layout, trainer.read()));
    return layout[name].build(onBackend('cpu', () => parts[name].map((array) => copyToTensor(array, array.values))));
  }

  #once<T>(key: string, name: string, compute: () => T): T {
    if (this.#known.has(key)) return this.#known.get(key) as T;
    if (this.#source.step() !== this.step) {
      throw optionError(
        `A callback read the ${name} of step ${this.step} after the fit had moved on. Read it inside the hook, or await the work that does.`,
      );
    }
    const value = compute();
    this.#known.set(key, value);
    return value;
  }
}
