import { Cache } from '../base/cache.js';
import { Block } from '../compile/block.js';
import type { Executable } from '../compile/executable.js';
import type { Dataset } from '../data/dataset.js';
import { type ArrayType, type HostArray, showType } from '../tensor/host-array.js';
import { structureSignature } from '../tree/signature.js';
import type { Builder } from './builder.js';
import type { Settings } from './options.js';
import type { State } from './state.js';
import { stepFunction } from './step.js';

/** A step for batches of one type, with its memory. */
interface Stepper {
  run: Executable['run'];
  state: Int32Array;
  nextState: Int32Array;
  batch: readonly HostArray[];
  loss: HostArray['values'];
  isFinite: HostArray['values'];
}

/** Holds the state of a fit inside the memory of its program, and advances it. */
export class Trainer {
  step = 0;
  /** The current state, laid out as a `Block` of `State.initial`. */
  words: Int32Array;
  /** The state before the latest step, whose loss is known to be finite. */
  private readonly previous: Int32Array;
  private previousStep = 0;
  private readonly steppers = new Cache<Stepper>(16);
  private stepper!: Stepper;

  constructor(
    private readonly settings: Settings,
    private readonly state: State,
    private readonly key: HostArray,
    private readonly builder: Builder,
  ) {
    const block = new Block(state.initial);
    state.initial.forEach(({ values }, index) => block.arrays[index].values.set(values));
    this.words = block.head(state.initial.length);
    this.previous = this.words.slice();
  }

  /** Readies the step for batches of `data` that have the given types, and gives the arrays to write a batch to. */
  prepare(data: Dataset, types: ArrayType[]): readonly HostArray[] {
    const signature = `${structureSignature(data.structure)} ${types.map(showType).join()}`;
    this.stepper = this.steppers.obtain(signature, () => this.build(data, types));
    if (this.stepper.state !== this.words) this.stepper.state.set(this.words);
    this.words = this.stepper.state;
    return this.stepper.batch;
  }

  /** Takes a step on the batch that has been written. If something is not finite, it names that and changes nothing. */
  advance(): 'loss' | 'parameters' | undefined {
    const { run, state, nextState, loss, isFinite } = this.stepper;
    run();
    if (!Number.isFinite(loss[0])) return 'loss';
    if (!isFinite[0]) return 'parameters';
    this.previous.set(state);
    state.set(nextState);
    this.previousStep = this.step++;
    return undefined;
  }

  /** The loss on the latest batch. */
  get batchLoss(): number {
    return this.stepper.loss[0];
  }

  /** The arrays of the current state. */
  get arrays(): readonly HostArray[] {
    return new Block(this.state.initial, this.words.buffer as ArrayBuffer, this.words.byteOffset).arrays;
  }

  restore(step: number, values: readonly ArrayLike<number>[]): void {
    this.arrays.forEach((array, index) => array.values.set(values[index]));
    this.previous.set(this.words);
    this.step = this.previousStep = step;
  }

  /** Takes back the latest step, if there was one. */
  undo(): void {
    this.words.set(this.previous);
    this.step = this.previousStep;
  }

  private build(data: Dataset, types: ArrayType[]): Stepper {
    const { initial } = this.state;
    const count = initial.length;
    const { run, inputs, outputs } = this.builder.step(
      stepFunction(this.settings, this.state, data),
      [...initial, this.key, ...types],
      [...initial, { shape: [], dtype: 'float32' }, { shape: [], dtype: 'bool' }],
    );
    inputs.arrays[count].values.set(this.key.values);
    const [loss, isFinite] = outputs.arrays.slice(count).map(({ values }) => values);
    return {
      run,
      state: inputs.head(count),
      nextState: outputs.head(count),
      batch: inputs.arrays.slice(count + 1),
      loss,
      isFinite,
    };
  }
}
