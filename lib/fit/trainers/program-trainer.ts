import { type ArrayType, type HostArray, showType } from '../../array/host-array.js';
import { Cache } from '../../base/cache.js';
import type { EngineName, Executable } from '../../compile/executable.js';
import type { Dataset } from '../../data/dataset.js';
import { copyLeading, rowCopier, typeOfRows } from '../../data/rows.js';
import { Block } from '../../graph/block.js';
import { SLOTS } from '../../graph/carry.js';
import { structureSignature } from '../../tree/signature.js';
import type { Optimizer } from '../optim/optimizer.js';
import { splitState } from '../state.js';
import { type FitSetup, stepFunction } from '../step.js';
import { ExecutableBuilder } from './builder.js';
import { evaluator } from './evaluator.js';
import { type Evaluator, MAX_CACHED_STEPS, type Trainer } from './trainer.js';

/** A step for batches of one type, with its memory. */
interface StepProgram extends Executable {
  /** An example of data with the structure of the batches. */
  like: Dataset;
  batch: readonly HostArray[];
  loss: HostArray['values'];
  isFinite: HostArray['values'];
}

/** Holds the state of a fit inside the memory of its program, which is compiled or else runs on the CPU backend. */
export class ProgramTrainer implements Trainer {
  step = 0;
  private readonly builder: ExecutableBuilder;
  private programs = new Cache<StepProgram>(MAX_CACHED_STEPS);
  private program!: StepProgram;
  private slots: readonly Block[];
  /** The slots of the current state, and of the one before the latest step, whose loss is known to be finite. */
  private current = 0;
  private previous = 0;

  constructor(
    private setup: FitSetup,
    readonly notes: Set<string>,
  ) {
    this.builder = new ExecutableBuilder(setup.settings.device, notes);
    this.slots = [new Block(setup.layout.initial)];
    this.restore(0, setup.layout.initial);
  }

  get engine(): EngineName {
    return this.builder.engine;
  }

  get batchLoss(): number {
    return this.program.loss[0];
  }

  get updateScale(): number {
    return this.scale[0];
  }

  set updateScale(value: number) {
    this.scale[0] = value;
  }

  sample(data: Dataset, count: number): (rows: Int32Array) => void {
    const { leaves } = data;
    const types = leaves.map((leaf) => typeOfRows(leaf, count));
    const targets = this.prepare(data, types);
    leaves.forEach((leaf, index) => copyLeading(leaf, count, targets[index].values));
    let copiers: ((rows: Int32Array) => void)[] = [];
    let served: StepProgram | undefined;
    return (rows) => {
      if (served !== this.program) {
        const { batch } = (served = this.program);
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
    const { selectSlot, run, loss, isFinite } = this.program;
    selectSlot(this.current);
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
    return new Block(this.setup.layout.initial, this.slots[this[which]].head().slice().buffer).arrays;
  }

  restore(step: number, arrays: readonly HostArray[]): void {
    this.slots[this.current].arrays.forEach(({ values }, index) => values.set(arrays[index].values));
    this.previous = this.current;
    this.step = step;
  }

  setOptimizer(optimizer: Optimizer): void {
    const { like, batch } = this.program;
    this.setup = { ...this.setup, settings: { ...this.setup.settings, optimizer } };
    this.programs = new Cache(MAX_CACHED_STEPS);
    this.prepare(like, batch).forEach(({ values }, index) => values.set(batch[index].values));
  }

  evaluator(data: Dataset): Evaluator {
    const evaluate = evaluator(this.setup, data, this.builder, () => this.slots[this.current]);
    // A step that runs on several threads leaves no thread free for an evaluation.
    return { now: () => evaluate.now(), later: () => (this.program.shardCount === 1 ? evaluate.later?.() : undefined) };
  }

  checkCurrent(): void {
    this.builder.checkCurrent(this.step);
  }

  close(): void {
    this.builder.release();
  }

  private get scale(): HostArray['values'] {
    return splitState(this.setup.layout, this.slots[this.current].arrays).updateScale.values;
  }

  /** Selects the program for batches of `data` that have the given types, and returns the arrays to write a batch to. */
  private prepare(data: Dataset, types: readonly ArrayType[]): readonly HostArray[] {
    const signature = `${structureSignature(data.structure)} ${types.map(showType).join()}`;
    const { slots, batch } = (this.program = this.programs.getOrCreate(signature, () => this.build(data, types)));
    if (slots !== this.slots)
      for (const slot of [this.current, this.previous]) slots[slot].head().set(this.slots[slot].head());
    this.slots = slots;
    return batch;
  }

  private build(data: Dataset, types: readonly ArrayType[]): StepProgram {
    const { layout, keys } = this.setup;
    const count = layout.initial.length;
    const executable = this.builder.step(
      stepFunction(this.setup, data),
      [...layout.initial, keys.step, ...types],
      [...layout.initial, { shape: [], dtype: 'float32' }, { shape: [], dtype: 'bool' }],
      count,
    );
    const [key, ...batch] = executable.inputs.arrays.slice(count);
    key.values.set(keys.step.values);
    const [loss, isFinite] = executable.outputs.arrays.slice(count).map(({ values }) => values);
    return { ...executable, like: data, batch, loss, isFinite };
  }
}
