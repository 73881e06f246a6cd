import { copyArray, type HostArray, showType } from '../../array/host-array.js';
import { copyToTensor, readTensor, wrapArray } from '../../array/tensors.js';
import { Cache } from '../../base/cache.js';
import type { EngineName } from '../../compile/executable.js';
import type { FlatFunction } from '../../compile/trace/trace.js';
import { takeRows } from '../../data/batch.js';
import type { Dataset } from '../../data/dataset.js';
import type { Device } from '../../tensor/devices/device.js';
import { Router } from '../../tensor/devices/router.js';
import { discardingTensors } from '../../tensor/engine.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { structureSignature } from '../../tree/signature.js';
import type { Optimizer } from '../optim/optimizer.js';
import { evaluationInputs, joinState, splitState } from '../state.js';
import { evaluationFunction, type FitSetup, stepFunction } from '../step.js';
import { overChunks } from './evaluator.js';
import { type Evaluator, MAX_CACHED_STEPS, type Trainer } from './trainer.js';

/** WebGPU passes indices as float32. */
const MAX_RESIDENT_ROWS = 2 ** 24;

const leading = (count: number): Int32Array => new Int32Array(count).map((_, row) => row);

/** Holds the state of a fit and its data as tensors on a device, and runs each step there operation by operation. */
export class DeviceTrainer implements Trainer {
  readonly engine: EngineName;
  step = 0;
  batchLoss = NaN;
  private readonly router: Router;
  private current: Tensor[] = [];
  /** The state before the latest step, if that step can be undone. */
  private previous: Tensor[] = [];
  /** For each leaf of a data set, its copy on the device, unless it holds integers or is too large. */
  private readonly resident = new Map<Dataset, (Tensor | undefined)[]>();
  /** Step functions by the type of their batches. They are cached because each audits the loss on its first run. */
  private steps = new Cache<FlatFunction>(MAX_CACHED_STEPS);
  private next!: { fn: FlatFunction; like: Dataset; batch: () => Tensor[] };

  constructor(
    private setup: FitSetup,
    device: Device,
    readonly notes: Set<string>,
  ) {
    this.engine = device.name;
    this.router = new Router(device, notes);
    this.restore(0, setup.layout.initial);
  }

  get updateScale(): number {
    return splitState(this.setup.layout, this.current).updateScale.dataSync()[0];
  }

  set updateScale(value: number) {
    const parts = splitState(this.setup.layout, this.current);
    parts.updateScale.dispose();
    this.current = joinState({ ...parts, updateScale: this.router.run(() => tf.keep(tf.scalar(value))) });
  }

  sample(data: Dataset, count: number): (rows: Int32Array) => void {
    let chosen = leading(count);
    this.next = { fn: stepFunction(this.setup, data), like: data, batch: () => this.rowsOf(data, chosen) };
    return (rows) => void (chosen = rows);
  }

  load(batch: Dataset): void {
    const arrays = batch.leaves.map(({ array }) => array);
    const signature = `${structureSignature(batch.structure)} ${arrays.map(showType).join()}`;
    const fn = this.steps.getOrCreate(signature, () => stepFunction(this.setup, batch));
    this.next = { fn, like: batch, batch: () => arrays.map((array) => this.router.place(array)) };
  }

  advance(): 'loss' | 'parameters' | undefined {
    return this.run(() => {
      const inputs = [...this.share(this.current), wrapArray(this.setup.keys.step), ...this.next.batch()];
      const results = this.next.fn(inputs);
      const [loss, isFinite] = results.splice(this.current.length);
      this.batchLoss = loss.dataSync()[0];
      if (!Number.isFinite(this.batchLoss)) return 'loss';
      if (!isFinite.dataSync()[0]) return 'parameters';
      tf.dispose(this.previous);
      this.previous = this.current;
      this.current = results.map((tensor) => tf.keep(tf.clone(tensor)));
      this.step++;
      return undefined;
    });
  }

  undo(): void {
    if (this.previous.length === 0) return;
    tf.dispose(this.current);
    this.current = this.previous;
    this.previous = [];
    this.step--;
  }

  read(which: 'current' | 'previous' = 'current'): readonly HostArray[] {
    return this[which].map((tensor) => readTensor(tensor)).map((array) => copyArray(array, array.values));
  }

  restore(step: number, arrays: readonly HostArray[]): void {
    const { updateScale } = splitState(this.setup.layout, arrays);
    const place = (array: HostArray): Tensor =>
      array === updateScale ? copyToTensor(array, array.values) : this.router.place(array);
    const tensors = this.run(() => arrays.map((array) => tf.keep(place(array))));
    tf.dispose([this.current, this.previous]);
    this.current = tensors;
    this.previous = [];
    this.step = step;
  }

  setOptimizer(optimizer: Optimizer): void {
    this.setup = { ...this.setup, settings: { ...this.setup.settings, optimizer } };
    this.steps = new Cache(MAX_CACHED_STEPS);
    this.next.fn = stepFunction(this.setup, this.next.like);
  }

  evaluator(data: Dataset): Evaluator {
    const { setup, router, notes } = this;
    const { rows } = data;
    const names: string[] = [];
    const fn = evaluationFunction(setup, data, names);
    const evaluate = (chosen = leading(rows)): number[] =>
      this.run(() => {
        const state = this.share(evaluationInputs(setup.layout, this.current));
        const results = fn([...state, wrapArray(setup.keys.evaluation), ...this.rowsOf(data, chosen)]);
        return results.map((result) => result.dataSync()[0]);
      });
    // One batch shows how much memory a row takes.
    let size = Math.min(rows, setup.settings.batchSize);
    if (size < rows) {
      const before = router.computedBytes;
      evaluate(leading(size));
      const room = Math.floor(router.device.maxBytes / (router.computedBytes - before + 1));
      size = Math.min(rows, size * Math.max(1, room));
    }
    return { now: () => overChunks({ rows, chunks: Math.ceil(rows / size), names, notes }, evaluate) };
  }

  /** Nothing is compiled, so nothing can go stale. */
  checkCurrent(): void {}

  close(): void {
    tf.dispose([this.current, this.previous, ...this.resident.values()]);
  }

  private run<T>(fn: () => T): T {
    return this.router.run(() => discardingTensors(fn));
  }

  /** Clones that share the memory of `tensors`, because a loss may dispose of what it is given. */
  private share(tensors: readonly Tensor[]): Tensor[] {
    return tensors.map((tensor) => tf.clone(tensor));
  }

  private rowsOf(data: Dataset, rows: Int32Array): Tensor[] {
    const copies = this.resident.get(data) ?? this.upload(data);
    const isWhole = rows.length === data.rows;
    return data.leaves.map((leaf, index) => {
      const copy = copies[index];
      if (!copy) return this.router.place(readTensor(takeRows(leaf, rows)));
      if (isWhole || leaf.axis === null) return tf.clone(copy);
      return tf.gather(copy, tf.tensor1d(rows.slice(), 'int32'), leaf.axis);
    });
  }

  private upload(data: Dataset): (Tensor | undefined)[] {
    const { maxBytes, name } = this.router.device;
    const bytes = data.leaves.reduce((sum, { array }) => sum + array.values.byteLength, 0);
    const fits = bytes <= maxBytes && data.rows <= MAX_RESIDENT_ROWS;
    if (!fits) this.notes.add(`The data is too large to stay on ${name}, so each batch is sent there.`);
    const copies = data.leaves.map(({ array }) =>
      fits && array.dtype === 'float32' ? tf.keep(this.router.place(array)) : undefined,
    );
    this.resident.set(data, copies);
    return copies;
  }
}
