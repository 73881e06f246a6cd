/** Goes through the lines of a file once, and can look ahead. */
import type { Job } from '../../host/time-slice.js';
import type { RowBatch } from '../grid.js';
import { checkLimit, LIMITS } from '../limits.js';
import { Line, type LineStyle } from './line.js';

/** A line of text that matches this pattern is certainly one more row of the table. */
export interface RowPattern {
  cells: number;
  /** The cells after this many are empty. */
  width: number;
  /** The position of a cell that starts as a number does. */
  column: number;
}

/** Lines that all follow a pattern, and so have been counted but not split. */
export interface SkimmedLines {
  count: number;
  split(): RowBatch;
}

/** Reads batches, calling `pattern` before each. If that gives a pattern, `SkimmedLines` may come in place of the batch. */
export type Skimmer = (pattern: () => RowPattern | undefined) => Iterable<RowBatch | SkimmedLines>;

export class LineCursor {
  private readonly batches: Iterator<RowBatch | SkimmedLines>;
  private pattern: RowPattern | undefined;
  private buffer: Line[] = [];
  private position = 0;
  private lastEmpty = 0;

  constructor(
    read: Skimmer,
    private readonly style: LineStyle,
    /** Such as `a.csv, line`. */
    private readonly place: string,
    /** The number of lines at the start that are passed over. */
    private readonly skipped = 0,
  ) {
    this.batches = read(() => this.pattern)[Symbol.iterator]();
  }

  /** The line that comes `ahead` lines after the next. */
  peek(ahead = 0): Line | undefined {
    while (this.position + ahead >= this.buffer.length) {
      const batch = this.batches.next();
      if (batch.done) return undefined;
      this.append(batch.value);
    }
    return this.buffer[this.position + ahead];
  }

  get isAtEndOfBatch(): boolean {
    return this.position === this.buffer.length;
  }

  advance(): void {
    this.position++;
  }

  /**
   * At the end of a batch, skips the lines that the reader can match with `pattern`, and returns their number. The last
   * such lines are not skipped, so that the end of the table is seen.
   */
  *skim(pattern: RowPattern | undefined): Job<number> {
    yield;
    if (!pattern) return 0;
    this.pattern = pattern;
    let passed = 0;
    let held: SkimmedLines | undefined;
    let batch = this.batches.next();
    for (; !batch.done && 'split' in batch.value; batch = this.batches.next()) {
      passed += held?.count ?? 0;
      held = batch.value;
      yield;
    }
    this.pattern = undefined;
    if (held) this.append(held);
    if (!batch.done) this.append(batch.value);
    return passed;
  }

  private append(batch: RowBatch | SkimmedLines): void {
    const { rows, lines, empties = [], texts } = 'split' in batch ? batch.split() : batch;
    this.buffer = this.buffer.slice(this.position);
    this.position = 0;
    const gaps = new Set([this.lastEmpty, ...empties]);
    this.lastEmpty = empties.at(-1) ?? this.lastEmpty;
    rows.forEach((row, at) => {
      if (lines[at] <= this.skipped) return;
      const line = new Line(lines[at], row, this.style, lines[at] > 1 && gaps.has(lines[at] - 1), texts?.[at]);
      if (row.length > LIMITS.columns) checkLimit(`${this.place} ${lines[at]}`, line.width, LIMITS.columns, 'column');
      this.buffer.push(line);
    });
  }
}
