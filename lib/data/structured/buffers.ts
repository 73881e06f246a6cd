/** Rows to train on, which change as the training goes on. */
import type { TensorLike } from '../../array/arrays.js';
import { type KeyLike, seedOf } from '../../array/key.js';
import { range, shapeMismatch } from '../../array/shape.js';
import { checkInteger, invalidOption } from '../../base/checks.js';
import { SurrofitError } from '../../base/errors.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { limitArguments } from '../../host/arguments.js';
import { Rng } from '../../numeric/random/rng.js';
import type { Batch } from '../dataset.js';
import { layoutOfBatch, readLeaf } from './layout.js';
import { checkRow } from './row-kernels.js';
import { RowStore, SCHEMA_OPTIONS } from './row-store.js';
import type { Schema } from './schema.js';

/** A fixed number of rows, some of which are taken out, changed and written back. */
export class Pool<Data = unknown> {
  readonly size: number;
  private readonly store: RowStore<Batch<Data>>;

  /** The pool keeps a copy of `data`, which is any tree with the rows along the first axis. */
  constructor(options: { data: Data }) {
    const { data } = readOptions('Pool', { data: is.checkedLater() }, options);
    this.store = new RowStore(layoutOfBatch(data, 1));
    const [rows, write] = this.store.open('Pool', data);
    for (const row of range(rows)) write(row, this.store.claim());
    this.size = rows;
  }

  /** A copy of all rows. */
  get data(): Batch<Data> {
    return this.store.read(range(this.size));
  }

  /** Draws `count` rows without replacement. */
  sample(key: KeyLike, count: number): { indices: number[]; batch: Batch<Data> } {
    if (checkInteger('Pool.sample: count', count, 0) > this.size)
      throw invalidOption('Pool.sample: count', `at most the ${this.size} rows`, count);
    const rng = new Rng(seedOf('Pool.sample', key));
    // A Fisher–Yates shuffle that stores only the entries that it has moved.
    const moved = new Map<number, number>();
    const indices = range(count).map((at) => {
      const other = at + rng.below(this.size - at);
      const chosen = moved.get(other) ?? other;
      moved.set(other, moved.get(at) ?? at);
      return chosen;
    });
    return { indices, batch: this.store.read(indices) };
  }

  /** Writes the rows of `batch` at `indices`. Of several writes to one row, the first wins. */
  update(indices: TensorLike, batch: unknown): void {
    const slots = Array.from(readLeaf(indices, 'Pool.update: the indices').values, (row) => checkRow(row, this.size));
    const [rows, write] = this.store.open('Pool.update', batch);
    if (rows !== slots.length) throw shapeMismatch(`Pool.update: there are ${slots.length} indices, but ${rows} rows.`);
    for (const row of range(rows).reverse()) write(row, slots[row]);
  }
}

limitArguments(Pool, { sample: 2, update: 2 });

const RING_BUFFER_OPTIONS = {
  ...SCHEMA_OPTIONS,
  /** The number of rows that the buffer holds. */
  capacity: is.integer(1).required(),
};

/** Holds the latest `capacity` rows that were added. */
export class RingBuffer<T = unknown> {
  readonly capacity: number;
  private readonly store: RowStore<T>;
  private written = 0;

  constructor(options: Omit<OptionsOf<typeof RING_BUFFER_OPTIONS>, 'schema'> & { schema: Schema<T> }) {
    const { schema, capacity } = readOptions('RingBuffer', RING_BUFFER_OPTIONS, options);
    this.capacity = capacity;
    this.store = new RowStore(schema.layout, capacity);
  }

  get size(): number {
    return Math.min(this.written, this.capacity);
  }

  /** A copy of the rows, the oldest first. */
  get data(): T {
    return this.store.read(range(this.size).map((at) => (this.written - this.size + at) % this.capacity));
  }

  add(batch: unknown): void {
    const [rows, write] = this.store.open('RingBuffer.add', batch);
    for (let row = 0; row < rows; row++) write(row, this.written++ % this.capacity);
  }

  /** Draws `count` rows with replacement, from those that the buffer holds. */
  sample(key: KeyLike, count: number): T {
    if (this.size === 0) throw new SurrofitError('INVALID_DATA', 'RingBuffer.sample: nothing has been added yet.');
    const rng = new Rng(seedOf('RingBuffer.sample', key));
    checkInteger('RingBuffer.sample: count', count, 0);
    return this.store.read(range(count).map(() => rng.below(this.size)));
  }
}

limitArguments(RingBuffer, { add: 1, sample: 2 });
