import { limitArguments } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { checkOptions } from '../../base/checks.js';
import { RowMap } from '../../numeric/row-map.js';
import { range, sameShape, showShape } from '../../array/shape.js';
import { flattenUpTo } from '../../tree/match.js';
import { exactly, type Layout, layoutOf } from './layout.js';
import { rowIn } from './row-kernels.js';
import { layoutIn, RowStore } from './row-store.js';
import type { Schema } from './schema.js';

/**
 * Rows of a `schema`, found by the content of other rows. Those keys are any tree of arrays, with the rows along the first axis.
 * They are compared exactly, so doubles that differ only beyond float32 are different keys.
 */
export class HashTable<T = unknown> {
  private readonly slots = new RowMap<number>();
  private readonly store: RowStore<T>;
  /** That of the first keys that were inserted. */
  private keyLayout: Layout | undefined;

  constructor(options: { schema: Schema<T> }) {
    checkOptions('HashTable', options, ['schema']);
    this.store = new RowStore(layoutIn('HashTable', options.schema));
  }

  get size(): number {
    return this.slots.size;
  }

  /** As a `Map` does, a later value replaces an earlier one. It tells which keys were new. */
  insert(keys: unknown, values: unknown): boolean[] {
    const [rows, [count, write]] = [this.rowsOf(keys), this.store.open('HashTable.insert', values)];
    if (count !== rows.length)
      throw new SurrofitError(
        'SHAPE_MISMATCH',
        `HashTable.insert: there are ${rows.length} keys, but ${count} values.`,
      );
    if (count > 0) this.keyLayout ??= layoutOf(keys, 1);
    return rows.map((key, row) => {
      const known = this.slots.get(key);
      const slot = known ?? this.store.claim();
      this.slots.set(key, slot);
      write(row, slot);
      return known === undefined;
    });
  }

  /** A key that is not there gets the fill values. */
  lookup(keys: unknown): { found: boolean[]; values: T } {
    const slots = this.rowsOf(keys).map((key) => this.slots.get(key));
    return { found: slots.map((slot) => slot !== undefined), values: this.store.read(slots) };
  }

  /** It tells which keys were there. */
  remove(keys: unknown): boolean[] {
    return this.rowsOf(keys).map((key) => {
      const slot = this.slots.get(key);
      if (slot !== undefined) this.store.release(slot);
      return this.slots.delete(key);
    });
  }

  private rowsOf(keys: unknown): number[][] {
    const { structure, fields } = this.keyLayout ?? layoutOf(keys, 1);
    const arrays = flattenUpTo(structure, keys, 'The keys differ from the earlier ones').map((leaf) =>
      exactly(leaf, 'The keys'),
    );
    const [rows] = arrays[0].shape;
    arrays.forEach(({ shape }, at) => {
      if (!sameShape(shape, [rows, ...fields[at].shape]) && !(rows === 0 && shape[0] === 0))
        throw new SurrofitError(
          'SHAPE_MISMATCH',
          `The keys have an array of shape ${showShape(shape)}, where ${showShape([rows, ...fields[at].shape])} is needed.`,
        );
    });
    return range(rows).map((row) => rowIn(arrays, rows, row));
  }
}

limitArguments(HashTable, { insert: 2, lookup: 1, remove: 1 });
