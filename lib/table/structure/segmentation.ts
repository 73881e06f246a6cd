/**
 * Divides a file into blocks of rows, and the text between them.
 *
 * Lines are held back until the next row of data shows what they are: the head of another table, the title of a further
 * block, or faulty rows of the table that goes on. Lines that remain in doubt stay with the table, so that reading
 * ends in an error that names them.
 */
import type { Job } from '../../host/time-slice.js';
import type { ReadOptions } from '../options.js';
import { RowBlock } from './block.js';
import { isTable, MAX_SETTINGS, sameNames, startsAnother, startsBlock } from './boundaries.js';
import type { LineCursor } from './cursor.js';
import { findHead, headFrom, type TableHead } from './head/head.js';
import type { Line } from './line.js';
import { commonWidth, RowSample, sampleAt } from './sample.js';

/** No more lines than this are held back. */
const MAX_HELD_LINES = 5000;

/** A run of rows that was taken for settings. If the file has no better table, it is one after all. */
interface TableCandidate {
  line: number;
  rows: number;
  head: TableHead;
}

class Segmenter {
  readonly blocks: RowBlock[] = [];
  readonly candidates: TableCandidate[] = [];
  held: Line[] = [];

  constructor(
    private readonly cursor: LineCursor,
    private readonly options: ReadOptions,
    /** The line where the first table's data is known to start. */
    private readonly firstRow?: number,
  ) {}

  *run(): Job<this> {
    const { cursor } = this;
    for (let line = cursor.peek(); line; line = cursor.peek()) {
      const current = this.blocks.at(-1);
      if (this.held.length === 0 && current?.listsElement(line)) {
        current.elements++;
        cursor.advance();
        continue;
      }
      if (current && this.held.length === 0 && !line.followsGap && current.accepts(line)) {
        current.add(line);
        cursor.advance();
        if (cursor.isAtEndOfBatch) current.rows += yield* cursor.skim(current.pattern);
        continue;
      }
      const hasData = !line.isComment && line.countData() > 0;
      const isPlaced = hasData && (current ? this.placeAfter(current, line) : this.placeFirst(line));
      if (!isPlaced) this.held.push(line);
      cursor.advance();
      yield;
      if (this.held.length > MAX_HELD_LINES && !this.releaseHeld()) return this;
    }
    const last = this.blocks.at(-1);
    if (last) last.below = this.claimLines(last, this.held, true);
    return this;
  }

  /** Adds to `block` the leading `lines` that belong to it, and returns the rest. */
  private claimLines(block: RowBlock, lines: readonly Line[], isLast = false): Line[] {
    let count = block.countOwnLines(lines);
    const isHeading = (line: Line): boolean =>
      (line.isComment && block.isText(line)) || block.isTitle(line) || block.isCaption(line);
    while (!isLast && count > 0 && isHeading(lines[count - 1])) count--;
    for (const line of lines.slice(0, count)) block.add(line);
    return lines.slice(count);
  }

  /** Releases the older half of the held lines. Returns false if they are a table of text, which needs no segmenting. */
  private releaseHeld(): boolean {
    const current = this.blocks.at(-1);
    const older = this.held.slice(0, MAX_HELD_LINES / 2);
    const { header } = this.options;
    const widths = older.flatMap(({ values, isComment }) => (isComment ? [] : values.length));
    const width = commonWidth(widths);
    const isEven = widths.filter((each) => each === width).length > 0.9 * widths.length;
    if (!current && (typeof header === 'number' ? older.at(-1)!.number >= header : isEven)) return false;
    if (current) for (const line of older) current.add(line);
    this.held = this.held.slice(older.length);
    return true;
  }

  private open(head: TableHead, sample: RowSample, leader?: RowBlock): true {
    const previous = this.blocks.at(-1);
    previous?.close();
    // A file may have thousands of blocks, so only the first keeps its sample of rows.
    const model = leader ?? (previous && sameNames(head, previous.first.head) ? previous : undefined);
    const block = new RowBlock(head, model?.sample ?? sample, leader);
    for (const line of [...this.held, sample.run[0]]) block.add(line);
    this.blocks.push(block);
    this.held = [];
    return true;
  }

  /** Takes `line`, which has data, as the first row of the first table. Returns false if the line may be a setting. */
  private placeFirst(line: Line): boolean {
    const { header } = this.options;
    if (line.number < (this.firstRow ?? 0) || (typeof header === 'number' && line.number <= header)) return false;
    const isSure = this.firstRow !== undefined || typeof header === 'number';
    if (!isSure && line.isDirective && this.held.at(-1)?.isDirective) return false;
    const sample = sampleAt(this.cursor);
    if (this.firstRow === undefined && !startsWithData(sample)) return false;
    const head = findHead(this.held, sample, this.options);
    if (isSure || isTable(head, sample)) return this.open(head, sample);
    if (this.candidates.length < MAX_HELD_LINES)
      this.candidates.push({ line: line.number, rows: sample.run.length, head });
    return false;
  }

  /** Takes `line`, which has data, as a row of `current` or of a new block. Returns false if that cannot be told yet. */
  private placeAfter(current: RowBlock, line: Line): boolean {
    const { held } = this;
    const isRow = current.accepts(line);
    const mayStart = !isRow || held.some((other) => other.wordsIn().length > 0 || other.followsGap);
    const sample = mayStart ? sampleAt(this.cursor) : undefined;
    if (sample && startsWithData(sample) && this.openUnderHead(current, sample, isRow)) return true;
    if (!isRow) return false;

    const texts = held.filter((other) => !other.isRule && current.isText(other));
    if (sample && startsBlock(current, texts, line)) {
      const start = texts.at(-1)!.number + 1;
      const before = held.filter(({ number }) => number < start);
      const above = this.claimLines(current, before);
      const head = { ...current.first.head, top: line.number, above, between: [], start };
      return this.open(head, sample, current.first);
    }
    // Labelled rows below a remark, and unlike the rows above it, are notes on the table.
    const isNote = texts.some(({ isComment }) => !isComment) && current.sample.labels?.matches(line.key) === false;
    const isApart = held.some(({ followsGap, isRule }) => followsGap || isRule);
    if (isNote && isApart && held.length < MAX_SETTINGS) return false;
    for (const other of [...held, line]) current.add(other);
    this.held = [];
    return true;
  }

  /** Opens a block for the rows of `sample`, if the held lines are a head that ends `current`. */
  private openUnderHead(current: RowBlock, sample: RowSample, fitsCurrent: boolean): boolean {
    const { held } = this;
    // The title of a further block may be as wide as its rows, and must not pass for their header.
    const isTitle = (line: Line): boolean =>
      fitsCurrent && current.isTitle(line) && line.text !== current.first.head.header?.text;
    const others = held.filter((line) => !isTitle(line));
    const head = findHead(others, sample, this.options);
    const above = held.filter(({ number }) => number < head.top);
    if (!startsAnother({ ...head, above }, sample, current)) return false;
    const between = held.filter((line) => line.number > head.top && (head.between.includes(line) || isTitle(line)));
    const start = Math.max(head.start, ...between.map(({ number }) => number + 1));
    return this.open({ ...head, above: this.claimLines(current, above), between, start }, sample);
  }
}

/** Whether the first row of a run is like the others, and so is no header or setting. */
const startsWithData = (sample: RowSample): boolean => sample.classify(sample.run[0]) === 'data';

/** The only block of a file that has no run of numbers: all the lines from the header on. */
function textBlock(lines: readonly Line[], options: ReadOptions): RowBlock | undefined {
  const plain = lines.filter(({ isComment }) => !isComment);
  const widths = plain.map(({ width }) => width);
  const width = Math.max(commonWidth(widths), commonWidth(widths.slice(-5)));
  const header =
    lines.find(({ number }) => number === options.header) ??
    plain.find((line) => (line.style.isSpaced ? line.width === width : line.width >= width));
  if (!header) return undefined;
  const sample = new RowSample([]);
  const block = new RowBlock(headFrom(header, lines, sample, options), sample);
  for (const line of lines) block.add(line);
  block.end = Infinity;
  return block;
}

/** A run of rows that was taken for settings, but turns out to be the first table. */
function overlookedTable({ blocks, candidates, held }: Segmenter): TableCandidate | undefined {
  const sizeOf = ({ rows, head }: TableCandidate): number => (rows + (head.header ? 1 : 0)) * head.names.length;
  const best = candidates.toSorted((a, b) => sizeOf(b) - sizeOf(a)).at(0);
  if (blocks.length > 0) {
    const isLonger = best?.head.header && blocks.every(({ rows }) => rows < Math.min(3, best.rows));
    const earlier = candidates.find(({ head }) => sameNames(head, blocks[0].head) && head.top < blocks[0].head.top);
    return earlier ?? (isLonger ? best : undefined);
  }
  const rest = held.filter(({ number }) => best && number >= best.line);
  if (!best || 10 * rest.filter((line) => line.countData() > 0).length < rest.length) return undefined;
  return candidates.find(({ head }) => sameNames(head, best.head)) ?? best;
}

/** The blocks of a file, in order. `open` gives a cursor at the start of the file. An empty file has no blocks. */
export function* findBlocks(open: () => LineCursor, options: ReadOptions): Job<RowBlock[]> {
  const segmenter = yield* new Segmenter(open(), options).run();
  const candidate = overlookedTable(segmenter);
  if (candidate) return (yield* new Segmenter(open(), options, candidate.line).run()).blocks;
  if (segmenter.blocks.length > 0) return segmenter.blocks;
  const block = textBlock(segmenter.held, options);
  return block ? [block] : [];
}
