import { SurrofitError } from '../base/errors.js';
import { checkNumber } from '../base/options.js';
import { Block } from '../compile/block.js';
import { copyToTensor, type HostArray } from '../tensor/host-array.js';
import type { Shaped } from '../tree/shaped.js';
import type { CallbackContext } from './callbacks/callback.js';
import type { Evaluation, History } from './history.js';
import type { State } from './state.js';

export interface Source {
  readonly state: State;
  readonly steps: number;
  readonly history: History;
  step(): number;
  words(): Int32Array;
  /** The array that holds the factor on updates. */
  updateScale(): HostArray['values'];
  training(): Evaluation;
  validation(): Evaluation | undefined;
}

/** The fit as it stands after one step. It works a value out when that is first read, and so only while the fit waits. */
export class Snapshot implements CallbackContext {
  readonly step: number;
  readonly steps: number;
  readonly history: History;
  readonly #source: Source;
  readonly #known = new Map<string, unknown>();

  constructor(source: Source) {
    this.step = source.step();
    this.steps = source.steps;
    this.history = source.history;
    this.#source = source;
  }

  get model(): unknown {
    return this.#tree('model', this.#source.state.model, 0);
  }

  get optState(): unknown {
    const { model, optState } = this.#source.state;
    return this.#tree('optState', optState, model.types.length + 2);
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
    return this.#once('updateScale', 'updateScale', () => this.#source.updateScale()[0]);
  }

  readonly setUpdateScale = (scale: number): void => {
    this.#known.delete('updateScale');
    this.#once(
      'updateScale',
      'updateScale',
      () =>
        this.#source.updateScale().fill(checkNumber('setUpdateScale: the scale', scale, 'a non-negative number'))[0],
    );
  };

  get #training(): Evaluation {
    return this.#once('training', 'loss', () => this.#source.training());
  }

  get #validation(): Evaluation | undefined {
    return this.#once('validation', 'valLoss', () => this.#source.validation());
  }

  /** New tensors for each reader, so that none can dispose of another's. */
  #tree(name: string, shaped: Shaped, first: number): unknown {
    const { arrays } = this.#once(
      'state',
      name,
      () => new Block(this.#source.state.initial, this.#source.words().slice().buffer),
    );
    return shaped.build(
      arrays.slice(first, first + shaped.types.length).map((array) => copyToTensor(array, array.values)),
    );
  }

  #once<T>(key: string, name: string, compute: () => T): T {
    if (this.#known.has(key)) return this.#known.get(key) as T;
    if (this.#source.step() !== this.step) {
      throw new SurrofitError(
        'INVALID_OPTION',
        `A callback read the ${name} of step ${this.step} after the fit had moved on. Read it inside the hook, or await the work that does.`,
      );
    }
    const value = compute();
    this.#known.set(key, value);
    return value;
  }
}
