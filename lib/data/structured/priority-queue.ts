import type { TensorLike } from '../../array/arrays.js';
import { sameShape, shapeMismatch, showShape } from '../../array/shape.js';
import { checkInteger } from '../../base/checks.js';
import { SurrofitError } from '../../base/errors.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { limitArguments } from '../../host/arguments.js';
import { Heap, type HeapEntry } from '../../numeric/heap.js';
import { readLeaf } from './layout.js';
import { RowStore, SCHEMA_OPTIONS } from './row-store.js';
import type { Schema } from './schema.js';

const QUEUE_OPTIONS = {
  ...SCHEMA_OPTIONS,
  /** The most rows that the queue keeps: those that come first. By default there is no limit. */
  capacity: is.integer(1).default(Infinity),
};

/** Rows of a `schema`, ordered by priority with the least first. Rows of equal priority keep their order of insertion. */
export class PriorityQueue<T = unknown> {
  private readonly store: RowStore<T>;
  private readonly heap: Heap<number>;

  constructor(options: Omit<OptionsOf<typeof QUEUE_OPTIONS>, 'schema'> & { schema: Schema<T> }) {
    const { schema, capacity } = readOptions('PriorityQueue', QUEUE_OPTIONS, options);
    this.store = new RowStore(schema.layout);
    this.heap = new Heap(capacity, (slot) => this.store.release(slot));
  }

  get size(): number {
    return this.heap.size;
  }

  insert(priorities: TensorLike, batch: unknown): void {
    const { shape, values } = readLeaf(priorities, 'The priorities');
    const [rows, write] = this.store.open('PriorityQueue.insert', batch);
    if (!sameShape(shape, [rows]))
      throw shapeMismatch(`The priorities have shape ${showShape(shape)}, but there are ${rows} rows.`);
    if (Array.from(values).some(Number.isNaN))
      throw new SurrofitError('INVALID_DATA', 'A priority is NaN, which has no order.');
    for (let row = 0; row < rows; row++) {
      const slot = this.store.claim();
      write(row, slot);
      this.heap.push(values[row], slot);
    }
  }

  /** The first `count` rows, or all that there are. */
  peek(count = 1): { priorities: number[]; batch: T } {
    return this.rowsOf(this.heap.peek(checkInteger('PriorityQueue.peek: count', count, 0)));
  }

  /** Like `peek`, but also removes the rows from the queue. */
  remove(count = 1): { priorities: number[]; batch: T } {
    const entries = this.heap.pop(checkInteger('PriorityQueue.remove: count', count, 0));
    for (const { item } of entries) this.store.release(item);
    return this.rowsOf(entries);
  }

  private rowsOf(entries: HeapEntry<number>[]): { priorities: number[]; batch: T } {
    const slots = entries.map(({ item }) => item);
    return { priorities: entries.map(({ priority }) => priority), batch: this.store.read(slots) };
  }
}

limitArguments(PriorityQueue, { insert: 2, peek: 1, remove: 1 });
