import { range, sameShape, shapeMismatch, showShape } from '../../array/shape.js';
import { readOptions } from '../../base/options.js';
import { limitArguments } from '../../host/arguments.js';
import { RowMap } from '../../numeric/row-map.js';
import { flattenUpTo } from '../../tree/match.js';
import { type BatchLayout, layoutOfBatch, readLeaf } from './layout.js';
import { rowIn } from './row-kernels.js';
import { RowStore, SCHEMA_OPTIONS } from './row-store.js';
import type { Schema } from './schema.js';

/**
 * A map from rows of keys to rows of a `schema`. The keys are any tree of arrays, with the rows along the first axis.
 * Keys are compared exactly, so doubles that differ only beyond float32 are different keys.
 */
export class HashTable<T = unknown> {
  private readonly slots = new RowMap<number>();
  private readonly store: RowStore<T>;
  /** The layout of the first keys that were inserted, which all later keys must have. */
  private keyLayout: BatchLayout | undefined;

  constructor(options: { schema: Schema<T> }) {
    this.store = new RowStore(readOptions('HashTable', SCHEMA_OPTIONS, options).schema.layout);
  }

  get size(): number {
    return this.slots.size;
  }

  /** Returns whether each key was new. As in a `Map`, a later value replaces an earlier one. */
  insert(keys: unknown, values: unknown): boolean[] {
    const rows = this.rowsOf(keys);
    const [count, write] = this.store.open('HashTable.insert', values);
    if (count !== rows.length)
      throw shapeMismatch(`HashTable.insert: there are ${rows.length} keys, but ${count} values.`);
    if (count > 0) this.keyLayout ??= layoutOfBatch(keys, 1);
    return rows.map((key, row) => {
      const known = this.slots.get(key);
      const slot = known ?? this.store.claim();
      this.slots.set(key, slot);
      write(row, slot);
      return known === undefined;
    });
  }

  /** A key that is not in the table gets the fill values. */
  lookup(keys: unknown): { found: boolean[]; values: T } {
    const slots = this.rowsOf(keys).map((key) => this.slots.get(key));
    return { found: slots.map((slot) => slot !== undefined), values: this.store.read(slots) };
  }

  /** Returns whether each key was in the table. */
  remove(keys: unknown): boolean[] {
    return this.rowsOf(keys).map((key) => {
      const slot = this.slots.get(key);
      if (slot !== undefined) this.store.release(slot);
      return this.slots.delete(key);
    });
  }

  private rowsOf(keys: unknown): number[][] {
    const { structure, fields } = this.keyLayout ?? layoutOfBatch(keys, 1);
    const arrays = flattenUpTo(structure, keys, 'The keys differ from the earlier ones').map((leaf) =>
      readLeaf(leaf, 'The keys'),
    );
    const [rows] = arrays[0].shape;
    arrays.forEach(({ shape }, at) => {
      if (!sameShape(shape, [rows, ...fields[at].shape]) && !(rows === 0 && shape[0] === 0))
        throw shapeMismatch(
          `The keys have an array of shape ${showShape(shape)}, where ${showShape([rows, ...fields[at].shape])} is needed.`,
        );
    });
    return range(rows).map((row) => rowIn(arrays, rows, row));
  }
}

limitArguments(HashTable, { insert: 2, lookup: 1, remove: 1 });
