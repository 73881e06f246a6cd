import type { Job } from '../../host/time-slice.js';
import { unifySpaces } from '../cells/spaces.js';
import { checkLimit, LIMITS } from '../limits.js';
import type { Plan } from './plan.js';
import type { Column, Table } from '../table.js';

const MOST_LABELS = 10_000;

/** Numbers that arrive a few at a time. It grows in pieces, so that it never holds two copies of many. */
class Pile {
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

  /** Empties it into one array. */
  drain<T extends Float64Array | Uint32Array>(Type: new (length: number) => T): T {
    const whole = new Type(this.length);
    for (let at = 0, piece; (piece = this.pieces.shift()); at += piece.length)
      whole.set(piece.subarray(0, this.length - at), at);
    return whole;
  }
}

/** Keeps one copy of each label. A piece of a longer string would keep all of that in memory. */
function sharer(): (text: string | null) => string | null {
  const known = new Map<string, string>();
  return (text) => {
    if (text === null || known.has(text)) return text && known.get(text)!;
    const copy = ` ${text}`.slice(1);
    if (known.size < MOST_LABELS) known.set(copy, copy);
    return copy;
  };
}

/** Plain numbers are kept from the pass that judges the columns. Only other columns take a second. */
export function* buildTable(plan: Plan): Job<Table> {
  const { grid } = plan;
  const piles: (Pile | undefined)[] = plan.names.map(() => new Pile());
  const lines = new Pile();
  yield* plan.survey((column, values, batch) => {
    if (values) piles[column]?.add(values);
    else piles[column] = undefined;
    if (column > 0) return;
    lines.add(Float64Array.from(batch.lines));
    checkLimit(grid.source, plan.rows * piles.length, LIMITS.cells, 'cell');
  });

  const values = new Map<number, Column['values']>();
  const later = plan.kept.filter((column) => !plan.readings[column].isSurveyed);
  for (const column of plan.kept) {
    const { type, isSurveyed } = plan.readings[column];
    values.set(
      column,
      isSurveyed ? piles[column]!.drain(Float64Array) : type === 'text' ? [] : new Float64Array(plan.rows),
    );
    piles[column] = undefined;
  }
  const sharers = later.map(sharer);
  let start = 0;
  for (const batch of later.length > 0 ? grid.batches() : []) {
    later.forEach((column, at) => {
      const [target, more] = [values.get(column)!, plan.valuesOf(column, batch)];
      if (Array.isArray(target)) for (const text of more as (string | null)[]) target.push(sharers[at](text));
      else (target as Float64Array).set(more as Float64Array, start);
    });
    start += batch.rows.length;
    yield;
  }
  for (const column of grid.dialect.format ? later : []) {
    const { type, isLiteral } = plan.readings[column];
    if (type === 'text' && !isLiteral) values.set(column, unifySpaces(values.get(column) as (string | null)[]));
  }
  return plan.table(plan.kept, [...values.values()], lines.drain(Uint32Array));
}
