/** What `surrofit inspect` says of a table. */
import { showDate } from './cells/dates.js';
import { momentsOf } from './encoding/scaling.js';
import type { Column, Table } from './table.js';

export interface ColumnSummary {
  name: string;
  type: Column['type'];
  missing: number;
  /** `min`, `max` and `mean` are over the finite values. Dates are in ISO 8601, and a column of text has `null`. */
  min: number | string | null;
  max: number | string | null;
  mean: number | string | null;
  constant: boolean;
  /** For text, the number of different values. */
  distinct?: number;
  /** The number of infinite values, if there are any. */
  infinite?: number;
  problem?: string;
}

/** A `Set` can hold few more entries than this. */
const MAX_DISTINCT = 2 ** 23;

export function summaryOf(column: Column): ColumnSummary {
  const { name, type } = column;
  if (column.type === 'text') {
    const labels = new Set<string>();
    let missing = 0;
    for (const text of column.values) {
      if (text === null) missing++;
      else if (labels.size < MAX_DISTINCT) labels.add(text);
    }
    const { problem } = column;
    const variety = { constant: labels.size === 1, distinct: labels.size };
    return { name, type, missing, min: null, max: null, mean: null, ...variety, ...(problem && { problem }) };
  }
  const finite = column.values.filter(Number.isFinite);
  const missing = column.values.reduce((count, value) => count + (Number.isNaN(value) ? 1 : 0), 0);
  const infinite = column.values.length - finite.length - missing;
  const { min, max, mean } = momentsOf(finite);
  const show = (value: number): number | string | null =>
    finite.length === 0 ? null : type === 'date' ? showDate(value) : value;
  const statistics = { min: show(min), max: show(max), mean: show(mean), constant: min === max && infinite === 0 };
  return { name, type, missing, ...statistics, ...(infinite > 0 && { infinite }) };
}

/** The number of rows that repeat an earlier one. */
export function countDuplicates({ columns, rows }: Table): number {
  const hashes = new Int32Array(rows);
  const mix = (hash: number, word: number): number =>
    Math.imul((hash << 13) | (hash >>> 19), 0x9e3779b1) ^ Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const float = new Float64Array(1);
  const words = new Int32Array(float.buffer);
  for (const { values } of columns) {
    for (let row = 0; row < rows; row++) {
      const value = values[row] ?? NaN;
      if (typeof value === 'string')
        for (let at = 0; at < value.length; at++) hashes[row] = mix(hashes[row], value.charCodeAt(at));
      else {
        float[0] = value || 0;
        hashes[row] = mix(mix(hashes[row], words[0]), words[1]);
      }
    }
  }
  const same = (a: number, b: number): boolean =>
    columns.every(({ values }) => values[a] === values[b] || Object.is(values[a], values[b]));
  // A hash table with linear probing. It holds row numbers counted from 1, so that 0 marks a free slot.
  const bits = Math.ceil(Math.log2(2 * rows + 2));
  const slots = new Uint32Array(2 ** bits);
  let duplicates = 0;
  for (let row = 0; row < rows; row++) {
    let slot = Math.imul(hashes[row] ^ (hashes[row] >>> 15), 0xc2b2ae35) >>> (32 - bits);
    while (slots[slot] > 0 && !(hashes[slots[slot] - 1] === hashes[row] && same(slots[slot] - 1, row)))
      slot = (slot + 1) % slots.length;
    if (slots[slot] > 0) duplicates++;
    else slots[slot] = row + 1;
  }
  return duplicates;
}
