import { limitArguments } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { checkInteger, checkOptions } from '../../base/checks.js';
import { type Entry, Heap } from '../../numeric/heap.js';
import type { TensorLike } from '../../array/arrays.js';
import { sameShape, showShape } from '../../array/shape.js';
import { exactly } from './layout.js';
import { layoutIn, RowStore } from './row-store.js';
import type { Schema } from './schema.js';

/** Rows of a `schema`, of which that with the least priority comes first, and of equals the earliest. */
export class PriorityQueue<T = unknown> {
  private readonly store: RowStore<T>;
  private readonly heap: Heap<number>;

  /** With a `capacity`, it keeps only the first so many. */
  constructor(options: { schema: Schema<T>; capacity?: number }) {
    checkOptions('PriorityQueue', options, ['schema', 'capacity']);
    const capacity =
      options.capacity === undefined ? Infinity : checkInteger('PriorityQueue: capacity', options.capacity, 1);
    this.store = new RowStore(layoutIn('PriorityQueue', options.schema));
    this.heap = new Heap(capacity, (slot) => this.store.release(slot));
  }

  get size(): number {
    return this.heap.size;
  }

  insert(priorities: TensorLike, batch: unknown): void {
    const [{ shape, values }, [rows, write]] = [
      exactly(priorities, 'The priorities'),
      this.store.open('PriorityQueue.insert', batch),
    ];
    if (!sameShape(shape, [rows]))
      throw new SurrofitError(
        'SHAPE_MISMATCH',
        `The priorities have shape ${showShape(shape)}, but there are ${rows} rows.`,
      );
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

  /** The same, and they leave the queue. */
  remove(count = 1): { priorities: number[]; batch: T } {
    const entries = this.heap.pop(checkInteger('PriorityQueue.remove: count', count, 0));
    for (const { item } of entries) this.store.release(item);
    return this.rowsOf(entries);
  }

  private rowsOf(entries: Entry<number>[]): { priorities: number[]; batch: T } {
    return {
      priorities: entries.map(({ priority }) => priority),
      batch: this.store.read(entries.map(({ item }) => item)),
    };
  }
}

limitArguments(PriorityQueue, { insert: 2, peek: 1, remove: 1 });
