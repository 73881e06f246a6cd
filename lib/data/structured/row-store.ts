/** The memory of the containers: rows that are read and written in place, outside TensorFlow.js. */
import { allocate, type HostArray } from '../../array/host-array.js';
import { sizeOf } from '../../array/shape.js';
import { readTensor, wrapArray } from '../../array/tensors.js';
import { is } from '../../base/options.js';
import { discardingTensors, onBackend } from '../../tensor/engine.js';
import { type BatchLayout, buildBatch, readRows } from './layout.js';
import { Schema } from './schema.js';

export const SCHEMA_OPTIONS = {
  /** The fields of each row. */
  schema: is.satisfying<Schema<unknown>>('a Schema', (value) => value instanceof Schema).required(),
};

export class RowStore<T> {
  private arrays: HostArray[];
  private readonly free: number[] = [];
  private claimed = 0;

  constructor(
    private readonly layout: BatchLayout,
    private capacity = 0,
  ) {
    this.arrays = this.allocated(capacity);
  }

  /** Checks a batch. Returns its number of rows, and a function that copies one of its rows to a slot. */
  open(owner: string, batch: unknown): [rows: number, write: (row: number, slot: number) => void] {
    const [sources, rows] = discardingTensors(() => {
      const [tensors, count] = readRows(owner, this.layout, batch);
      return [tensors.map((tensor) => readTensor(tensor)), count] as const;
    });
    return [rows, (row, slot) => this.copy(sources, row, this.arrays, slot)];
  }

  /** The rows in these slots, as a batch. A slot that is `undefined` gives the fill values. */
  read(slots: readonly (number | undefined)[]): T {
    const targets = this.allocated(slots.length);
    targets.forEach(({ values }, at) => values.fill(this.layout.fields[at].fill));
    slots.forEach((slot, row) => slot !== undefined && this.copy(this.arrays, slot, targets, row));
    // The garbage collector frees tensors on the CPU backend.
    return onBackend('cpu', () => buildBatch(this.layout, targets.map(wrapArray)));
  }

  /** Reserves a free slot, and grows the store if there is none. */
  claim(): number {
    if (this.free.length > 0) return this.free.pop()!;
    if (this.claimed === this.capacity) {
      const larger = this.allocated((this.capacity = 2 * this.capacity + 16));
      larger.forEach(({ values }, at) => values.set(this.arrays[at].values));
      this.arrays = larger;
    }
    return this.claimed++;
  }

  release(slot: number): void {
    this.free.push(slot);
  }

  private allocated(rows: number): HostArray[] {
    return this.layout.fields.map(({ shape, dtype }) => allocate({ shape: [rows, ...shape], dtype }));
  }

  private copy(from: readonly HostArray[], row: number, to: readonly HostArray[], slot: number): void {
    this.layout.fields.forEach(({ shape }, at) => {
      const width = sizeOf(shape);
      to[at].values.set(from[at].values.subarray(row * width, (row + 1) * width), slot * width);
    });
  }
}
