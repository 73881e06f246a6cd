import type { Job } from '../../host/time-slice.js';
import { unifySpaces } from '../cells/spaces.js';
import { checkLimit, LIMITS } from '../limits.js';
import type { Column, Table } from '../table.js';
import type { TableParser } from './parser.js';

const MAX_LABELS = 10_000;

/** A growing list of numbers. It adds chunks rather than reallocating, so it never holds two copies of its content. */
class ChunkedArray {
  private readonly pieces: Float64Array[] = [];
  private length = 0;
  private room = 0;

  add(values: Float64Array): void {
    if (values.length > this.room) {
      if (this.room > 0) this.pieces.push(this.pieces.pop()!.subarray(0, -this.room));
      this.pieces.push(new Float64Array((this.room = Math.max(values.length, Math.min(this.length, 2 ** 18)))));
    }
    const last = this.pieces.at(-1);
    last?.set(values, last.length - this.room);
    this.room -= values.length;
    this.length += values.length;
  }

  /** Moves all the numbers into one array. */
  drain<T extends Float64Array | Uint32Array>(Type: new (length: number) => T): T {
    const whole = new Type(this.length);
    for (let at = 0, piece; (piece = this.pieces.shift()); at += piece.length)
      whole.set(piece.subarray(0, this.length - at), at);
    return whole;
  }
}

/** Interns labels. Each is copied first, because in V8 a slice keeps the whole string that it came from in memory. */
function interner(): (text: string | null) => string | null {
  const known = new Map<string, string>();
  return (text) => {
    if (text === null || known.has(text)) return text && known.get(text)!;
    const copy = ` ${text}`.slice(1);
    if (known.size < MAX_LABELS) known.set(copy, copy);
    return copy;
  };
}

/** Columns of plain numbers are kept from the pass that infers the formats. Only the other columns need a second pass. */
export function* buildTable(parser: TableParser): Job<Table> {
  const { grid } = parser;
  const numbers: (ChunkedArray | undefined)[] = parser.names.map(() => new ChunkedArray());
  const lines = new ChunkedArray();
  yield* parser.inferFormats((column, values, batch) => {
    if (values) numbers[column]?.add(values);
    else numbers[column] = undefined;
    if (column > 0) return;
    lines.add(Float64Array.from(batch.lines));
    checkLimit(grid.source, parser.rows * numbers.length, LIMITS.cells, 'cell');
  });

  const values = new Map<number, Column['values']>();
  const later = parser.kept.filter((column) => !parser.formats[column].isParsed);
  for (const column of parser.kept) {
    const { type, isParsed } = parser.formats[column];
    if (isParsed) values.set(column, numbers[column]!.drain(Float64Array));
    else values.set(column, type === 'text' ? [] : new Float64Array(parser.rows));
    numbers[column] = undefined;
  }
  const interners = later.map(interner);
  let start = 0;
  for (const batch of later.length > 0 ? grid.batches() : []) {
    later.forEach((column, at) => {
      const target = values.get(column)!;
      const more = parser.valuesOf(column, batch);
      if (Array.isArray(target)) for (const text of more as (string | null)[]) target.push(interners[at](text));
      else (target as Float64Array).set(more as Float64Array, start);
    });
    start += batch.rows.length;
    yield;
  }
  for (const column of grid.dialect.format ? later : []) {
    const { type, isLiteral } = parser.formats[column];
    if (type === 'text' && !isLiteral) values.set(column, unifySpaces(values.get(column) as (string | null)[]));
  }
  return parser.table(parser.kept, [...values.values()], lines.drain(Uint32Array));
}
