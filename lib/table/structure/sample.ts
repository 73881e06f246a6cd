/** A sample of the first rows of a table, and what they have in common. */
import { range } from '../../array/shape.js';
import { groupBy } from '../../base/groups.js';
import type { LineCursor } from './cursor.js';
import { isErrorMarker } from './head/vocabulary.js';
import { isDataKind, type Line } from './line.js';

const SAMPLE_LIMITS = { rows: 1000, cells: 200_000 };

/** The most common of `widths`, and the larger of two that are as common. */
export function commonWidth(widths: readonly number[]): number {
  const groups = [...groupBy(widths, (width) => width).values()];
  return groups.sort((a, b) => b.length - a.length || b[0] - a[0])[0]?.[0] ?? 0;
}

/** `S12` and `T3` have one form, and so have `A` and `B`. A plain word has none. */
function formOf(label: string): string | undefined {
  if (/^[A-Z]$/.test(label)) return 'A';
  return /\d/.test(label) ? label.replace(/\p{L}+/gu, 'a').replace(/\d+/g, '0') : undefined;
}

/** The labels in the first column of a table. */
export class RowLabels {
  /** Whether the labels are codes or recur, so that a label unlike them stands out. */
  readonly areRegular: boolean;
  readonly areDistinct: boolean;
  private readonly counts = new Map<string, number>();
  private readonly forms = new Set<string | undefined>();

  constructor(labels: readonly string[]) {
    for (const label of labels) this.counts.set(label, (this.counts.get(label) ?? 0) + 1);
    const formed = labels.map(formOf).filter((form) => form !== undefined);
    if (2 * formed.length > labels.length) this.forms = new Set(formed);
    const regular = labels.filter((label) => this.counts.get(label)! > 1 || this.forms.has(formOf(label)));
    this.areRegular = regular.length >= 2 && 2 * regular.length > labels.length;
    this.areDistinct = this.counts.size === labels.length;
  }

  matches(label: string): boolean {
    return this.counts.has(label) || this.forms.has(formOf(label));
  }
}

export class RowSample {
  /** The most common width of the rows, not counting empty cells at their ends. */
  readonly width: number;
  /** The columns that hold numbers or times. */
  readonly numeric: number[];
  /** The first column that is not an empty margin. */
  readonly firstColumn: number;
  /** The labels in `firstColumn`, unless that column is numeric. */
  readonly labels: RowLabels | undefined;

  constructor(
    /** The first rows, up to a line that is unlike them. */
    readonly run: readonly Line[],
    /** The line that ends the sample. */
    readonly next?: Line,
  ) {
    this.width = commonWidth(run.map(({ width }) => width));
    const widest = Math.max(...run.map(({ width }) => width));
    const shown = run.length > 60 ? [...run.slice(0, 30), ...run.slice(-30)] : run;
    const kindsIn = (column: number): boolean[] =>
      shown.flatMap((line) => (line.kindAt(column) === 'missing' ? [] : isDataKind(line.kindAt(column))));
    this.numeric = range(widest).filter((column) => {
      const kinds = kindsIn(column);
      return kinds.length > 0 && 2 * kinds.filter(Boolean).length >= kinds.length;
    });
    // A margin is empty but for the start of a remark or a summary in the last row.
    const isUsed = (column: number): boolean =>
      shown.some((line, at) => line.cells[column] && (at === 0 || at < shown.length - 1));
    this.firstColumn = range(widest).find(isUsed) ?? 0;
    if (!this.numeric.includes(this.firstColumn))
      this.labels = new RowLabels(run.map(({ cells }) => cells[this.firstColumn] ?? ''));
  }

  /** Classifies `line` by what it has in the numeric columns. */
  classify(line: Line): 'names' | 'data' | 'mixed' | 'blank' {
    const hasData = line.countData(this.numeric) > 0;
    if (line.wordsIn(this.numeric).length > 0) return hasData ? 'mixed' : 'names';
    return hasData ? 'data' : 'blank';
  }

  /** Whether `line` is a row, though it has words for numbers: all are error markers, or its label is like the others. */
  isFaultyRow(line: Line): boolean {
    return (
      line.wordsIn(this.numeric).every(isErrorMarker) || this.labels?.matches(line.cells[this.firstColumn]) === true
    );
  }
}

/** Samples the next line, which has data, and the similar lines that follow it. The cursor does not move. */
export function sampleAt(cursor: LineCursor): RowSample {
  const first = cursor.peek()!;
  const columns = range(first.width).filter((column) => isDataKind(first.kindAt(column)));
  const run = [first];
  const most = Math.max(6, Math.min(SAMPLE_LIMITS.rows, SAMPLE_LIMITS.cells / first.values.length));
  for (let ahead = 1; ahead < most; ahead++) {
    const line = cursor.peek(ahead);
    if (!line) break;
    if (line.isComment) continue;
    const isAsWide = line.width === first.width || (!line.followsGap && line.values.length === first.values.length);
    const hasData = columns.some((column) => isDataKind(line.kindAt(column)));
    if (!isAsWide || (!hasData && !line.wordsIn(columns).every(isErrorMarker))) return new RowSample(run, line);
    if (hasData) run.push(line);
  }
  return new RowSample(run);
}
