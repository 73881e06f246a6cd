import { Cache } from '../../base/cache.js';
import { Block } from '../../graph/block.js';
import { SLOTS } from '../../graph/carry.js';
import type { EngineName, Executable } from '../../compile/executable.js';
import type { Dataset } from '../../data/dataset.js';
import { copyLeading, rowCopier, typeOfRows } from '../../data/rows.js';
import { type ArrayType, type HostArray, showType } from '../../array/host-array.js';
import { structureSignature } from '../../tree/signature.js';
import { Builder } from './builder.js';
import { evaluator } from './evaluator.js';
import type { Optimizer } from '../optim/optimizer.js';
import { partsOf } from '../state.js';
import { type Problem, stepFunction } from '../step.js';
import type { Evaluator, Trainer } from './trainer.js';

/** A step for batches of one type, with its memory. */
interface Stepper extends Executable {
  /** Some data with the structure of the batches. */
  like: Dataset;
  batch: readonly HostArray[];
  loss: HostArray['values'];
  isFinite: HostArray['values'];
}

const MOST_STEPPERS = 16;

/** Holds the state of a fit inside the memory of its program, which is compiled or else runs on the CPU backend. */
export class ProgramTrainer implements Trainer {
  step = 0;
  private readonly builder: Builder;
  private steppers = new Cache<Stepper>(MOST_STEPPERS);
  private stepper!: Stepper;
  private slots: readonly Block[];
  /** The slots of the current state, and of the one before the latest step, whose loss is known to be finite. */
  private current = 0;
  private previous = 0;

  constructor(
    private problem: Problem,
    readonly notes: Set<string>,
  ) {
    this.builder = new Builder(problem.settings.device, notes);
    this.slots = [new Block(problem.state.initial)];
    this.restore(0, problem.state.initial);
  }

  get engine(): EngineName {
    return this.builder.engine;
  }

  get batchLoss(): number {
    return this.stepper.loss[0];
  }

  get updateScale(): number {
    return this.scale[0];
  }

  set updateScale(value: number) {
    this.scale[0] = value;
  }

  sample(data: Dataset, count: number): (rows: Int32Array) => void {
    const { leaves } = data;
    const targets = this.prepare(
      data,
      leaves.map((leaf) => typeOfRows(leaf, count)),
    );
    leaves.forEach((leaf, index) => copyLeading(leaf, count, targets[index].values));
    let copiers: ((rows: Int32Array) => void)[] = [];
    let served: Stepper | undefined;
    return (rows) => {
      if (served !== this.stepper) {
        const { batch } = (served = this.stepper);
        copiers = leaves.flatMap((leaf, index) => (leaf.axis === null ? [] : rowCopier(leaf, batch[index].values)));
      }
      for (const copy of copiers) copy(rows);
    };
  }

  load(batch: Dataset): void {
    const arrays = batch.leaves.map(({ array }) => array);
    this.prepare(batch, arrays).forEach(({ values }, index) => values.set(arrays[index].values));
  }

  advance(): 'loss' | 'parameters' | undefined {
    const { turn, run, loss, isFinite } = this.stepper;
    turn(this.current);
    run();
    if (!Number.isFinite(loss[0])) return 'loss';
    if (!isFinite[0]) return 'parameters';
    this.previous = this.current;
    this.current = (this.current + 1) % SLOTS;
    this.step++;
    return undefined;
  }

  undo(): void {
    if (this.current !== this.previous) this.step--;
    this.current = this.previous;
  }

  read(which: 'current' | 'previous' = 'current'): readonly HostArray[] {
    return new Block(this.problem.state.initial, this.slots[this[which]].head().slice().buffer).arrays;
  }

  restore(step: number, arrays: readonly HostArray[]): void {
    this.slots[this.current].arrays.forEach(({ values }, index) => values.set(arrays[index].values));
    this.previous = this.current;
    this.step = step;
  }

  setOptimizer(optimizer: Optimizer): void {
    const { like, batch } = this.stepper;
    this.problem = { ...this.problem, settings: { ...this.problem.settings, optimizer } };
    this.steppers = new Cache(MOST_STEPPERS);
    this.prepare(like, batch).forEach(({ values }, index) => values.set(batch[index].values));
  }

  evaluator(data: Dataset): Evaluator {
    const evaluate = evaluator(this.problem, data, this.builder, () => this.slots[this.current]);
    // A step that is divided needs the helpers itself.
    return { now: () => evaluate.now(), later: () => (this.stepper.laneCount === 1 ? evaluate.later?.() : undefined) };
  }

  checkCurrent(): void {
    this.builder.checkCurrent(this.step);
  }

  close(): void {
    this.builder.release();
  }

  private get scale(): HostArray['values'] {
    return partsOf(this.problem.state, this.slots[this.current].arrays).updateScale.values;
  }

  /** Readies the step for batches of `data` that have the given types, and gives the arrays to write a batch to. */
  private prepare(data: Dataset, types: readonly ArrayType[]): readonly HostArray[] {
    const signature = `${structureSignature(data.structure)} ${types.map(showType).join()}`;
    const { slots, batch } = (this.stepper = this.steppers.obtain(signature, () => this.build(data, types)));
    if (slots !== this.slots)
      for (const slot of [this.current, this.previous]) slots[slot].head().set(this.slots[slot].head());
    this.slots = slots;
    return batch;
  }

  private build(data: Dataset, types: readonly ArrayType[]): Stepper {
    const { state, keys } = this.problem;
    const count = state.initial.length;
    const executable = this.builder.step(
      stepFunction(this.problem, data),
      [...state.initial, keys.step, ...types],
      [...state.initial, { shape: [], dtype: 'float32' }, { shape: [], dtype: 'bool' }],
      count,
    );
    const [key, ...batch] = executable.inputs.arrays.slice(count);
    key.values.set(keys.step.values);
    const [loss, isFinite] = executable.outputs.arrays.slice(count).map(({ values }) => values);
    return { ...executable, like: data, batch, loss, isFinite };
  }
}
