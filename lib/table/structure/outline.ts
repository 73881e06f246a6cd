/**
 * Divides a file into sections of rows, and the text between them.
 *
 * Lines are held back until the next row of data shows what they are: the head of another table, the title of a further
 * block, or faulty rows of the table that goes on. Lines that remain in doubt stay with the table, so that reading
 * ends in an error that names them.
 */
import type { Job } from '../../host/time-slice.js';
import type { ReadOptions } from '../options.js';
import { isTable, MOST_SETTINGS, sameNames, startsAnother, startsBlock } from './boundaries.js';
import type { Cursor } from './cursor.js';
import { findHead, type Head, headFrom } from './head/head.js';
import type { Line } from './line.js';
import { Section } from './section.js';
import { commonWidth, Shape, shapeAt } from './shape.js';

/** No more lines than this are held back. */
const MOST_HELD = 5000;

/** A run of rows that was taken for settings. If the file has no better table, it is one after all. */
interface Candidate {
  line: number;
  rows: number;
  head: Head;
}

class Scan {
  readonly sections: Section[] = [];
  readonly candidates: Candidate[] = [];
  held: Line[] = [];

  constructor(
    private readonly cursor: Cursor,
    private readonly options: ReadOptions,
    /** The line where the first table's data is known to start. */
    private readonly firstRow?: number,
  ) {}

  *run(): Job<this> {
    const { cursor } = this;
    for (let line = cursor.peek(); line; line = cursor.peek()) {
      const current = this.sections.at(-1);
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
      if (this.held.length > MOST_HELD && !this.makeRoom()) return this;
    }
    const last = this.sections.at(-1);
    if (last) last.below = this.settle(last, this.held, true);
    return this;
  }

  /** Adds to `section` the leading `lines` that belong to it, and returns the rest. */
  private settle(section: Section, lines: readonly Line[], isLast = false): Line[] {
    let count = section.countOwn(lines);
    const isHeading = (line: Line): boolean =>
      (line.isComment && section.isText(line)) || section.isTitle(line) || section.isCaption(line);
    while (!isLast && count > 0 && isHeading(lines[count - 1])) count--;
    for (const line of lines.slice(0, count)) section.add(line);
    return lines.slice(count);
  }

  /** Releases the older half of the held lines. Returns false if they are a table of text, which needs no segmenting. */
  private makeRoom(): boolean {
    const current = this.sections.at(-1);
    const older = this.held.slice(0, MOST_HELD / 2);
    const { header } = this.options;
    const widths = older.flatMap(({ values, isComment }) => (isComment ? [] : values.length));
    const width = commonWidth(widths);
    const isEven = widths.filter((each) => each === width).length > 0.9 * widths.length;
    if (!current && (typeof header === 'number' ? older.at(-1)!.number >= header : isEven)) return false;
    if (current) for (const line of older) current.add(line);
    this.held = this.held.slice(older.length);
    return true;
  }

  private open(head: Head, shape: Shape, leader?: Section): true {
    const previous = this.sections.at(-1);
    previous?.close();
    // A file may have thousands of blocks, so only the first keeps its sample of rows.
    const model = leader ?? (previous && sameNames(head, previous.first.head) ? previous : undefined);
    const section = new Section(head, model?.shape ?? shape, leader);
    for (const line of [...this.held, shape.run[0]]) section.add(line);
    this.sections.push(section);
    this.held = [];
    return true;
  }

  /** Takes `line`, which has data, as the first row of the first table. Returns false if the line may be a setting. */
  private placeFirst(line: Line): boolean {
    const { header } = this.options;
    if (line.number < (this.firstRow ?? 0) || (typeof header === 'number' && line.number <= header)) return false;
    const isSure = this.firstRow !== undefined || typeof header === 'number';
    if (!isSure && line.isDirective && this.held.at(-1)?.isDirective) return false;
    const shape = shapeAt(this.cursor);
    if (this.firstRow === undefined && !isClean(shape)) return false;
    const head = findHead(this.held, shape, this.options);
    if (isSure || isTable(head, shape)) return this.open(head, shape);
    if (this.candidates.length < MOST_HELD) this.candidates.push({ line: line.number, rows: shape.run.length, head });
    return false;
  }

  /** Takes `line`, which has data, as a row of `current` or of a new section. Returns false if that cannot be told yet. */
  private placeAfter(current: Section, line: Line): boolean {
    const { held } = this;
    const isRow = current.accepts(line);
    const mayStart = !isRow || held.some((other) => other.wordsIn().length > 0 || other.followsGap);
    const shape = mayStart ? shapeAt(this.cursor) : undefined;
    if (shape && isClean(shape) && this.openUnderHead(current, shape, isRow)) return true;
    if (!isRow) return false;

    const texts = held.filter((other) => !other.isRule && current.isText(other));
    if (shape && startsBlock(current, texts, line)) {
      const start = texts.at(-1)!.number + 1;
      const before = held.filter(({ number }) => number < start);
      const head = { ...current.first.head, top: line.number, above: this.settle(current, before), between: [], start };
      return this.open(head, shape, current.first);
    }
    // Labelled rows below a remark, and unlike the rows above it, are notes on the table.
    const isNote = texts.some(({ isComment }) => !isComment) && current.shape.labels?.include(line.key) === false;
    const isApart = held.some(({ followsGap, isRule }) => followsGap || isRule);
    if (isNote && isApart && held.length < MOST_SETTINGS) return false;
    for (const other of [...held, line]) current.add(other);
    this.held = [];
    return true;
  }

  /** Opens a section for the rows of `shape`, if the held lines are a head that ends `current`. */
  private openUnderHead(current: Section, shape: Shape, fitsCurrent: boolean): boolean {
    const { held } = this;
    // The title of a further block may be as wide as its rows, and must not pass for their header.
    const isTitle = (line: Line): boolean =>
      fitsCurrent && current.isTitle(line) && line.text !== current.first.head.header?.text;
    const others = held.filter((line) => !isTitle(line));
    const head = findHead(others, shape, this.options);
    const above = held.filter(({ number }) => number < head.top);
    if (!startsAnother({ ...head, above }, shape, current)) return false;
    const between = held.filter((line) => line.number > head.top && (head.between.includes(line) || isTitle(line)));
    const start = Math.max(head.start, ...between.map(({ number }) => number + 1));
    return this.open({ ...head, above: this.settle(current, above), between, start }, shape);
  }
}

/** Whether the first row of a run is like the others, and so is no header or setting. */
const isClean = (shape: Shape): boolean => shape.kindOf(shape.run[0]) === 'data';

/** The only block of a file that has no run of numbers: all the lines from the header on. */
function textSection(lines: readonly Line[], options: ReadOptions): Section | undefined {
  const plain = lines.filter(({ isComment }) => !isComment);
  const widths = plain.map(({ width }) => width);
  const width = Math.max(commonWidth(widths), commonWidth(widths.slice(-5)));
  const header =
    lines.find(({ number }) => number === options.header) ??
    plain.find((line) => (line.style.isSpaced ? line.width === width : line.width >= width));
  if (!header) return undefined;
  const shape = new Shape([]);
  const section = new Section(headFrom(header, lines, shape, options), shape);
  for (const line of lines) section.add(line);
  section.end = Infinity;
  return section;
}

/** A run of rows that was taken for settings, but turns out to be the first table. */
function overlooked({ sections, candidates, held }: Scan): Candidate | undefined {
  const sizeOf = ({ rows, head }: Candidate): number => (rows + (head.header ? 1 : 0)) * head.names.length;
  const best = candidates.toSorted((a, b) => sizeOf(b) - sizeOf(a)).at(0);
  if (sections.length > 0) {
    const isLonger = best?.head.header && sections.every(({ rows }) => rows < Math.min(3, best.rows));
    return (
      candidates.find(({ head }) => sameNames(head, sections[0].head) && head.top < sections[0].head.top) ??
      (isLonger ? best : undefined)
    );
  }
  const rest = held.filter(({ number }) => best && number >= best.line);
  if (!best || 10 * rest.filter((line) => line.countData() > 0).length < rest.length) return undefined;
  return candidates.find(({ head }) => sameNames(head, best.head)) ?? best;
}

/** The blocks of a file, in order. `open` gives a cursor at the start of the file. An empty file has no blocks. */
export function* outline(open: () => Cursor, options: ReadOptions): Job<Section[]> {
  const scan = yield* new Scan(open(), options).run();
  const candidate = overlooked(scan);
  if (candidate) return (yield* new Scan(open(), options, candidate.line).run()).sections;
  if (scan.sections.length > 0) return scan.sections;
  const section = textSection(scan.held, options);
  return section ? [section] : [];
}
