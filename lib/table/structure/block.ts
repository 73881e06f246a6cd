/** A block: consecutive rows under one head. A table consists of one or more blocks. */
import type { Cell } from '../grid.js';
import type { RowPattern } from './cursor.js';
import type { TableHead } from './head/head.js';
import { type Zone, zoneIn } from './head/tecplot.js';
import { isErrorMarker, numbersBlock } from './head/vocabulary.js';
import { filledWidth, isDataKind, type Line } from './line.js';
import type { RowSample } from './sample.js';

const TAIL_ROWS = 40;
const CLOSED_TAIL_ROWS = 4;

/** A remark such as `Source: lab` or `Measured by hand`, as opposed to a label. */
const isProse = (text: string): boolean => /:(?:\s|$)|^\S+ \S+ \S/.test(text);

/** A line without its numbers, or else what precedes its `=` or `:`. The titles of a table's blocks share this. */
const templateOf = ({ text }: Line): string =>
  /^[^=:]+[=:]/.exec(text)?.[0].replace(/\d+/g, '0') ??
  text.replace(/[+-]?\d[\d.,]*(?:[eE][+-]?\d+)?|(?<=\w )[A-Z]$/g, '0');

export class RowBlock {
  /** The number of the block's last line. */
  end: number;
  rows = 0;
  /** The block's last rows. */
  tail: Line[] = [];
  /** The text below the block, if it is the last of the file. */
  below: Line[] = [];
  readonly width: number;
  /** The fewest cells that a row may have. LabVIEW and others leave out an empty comment. */
  private readonly minCells: number;
  readonly zone: Zone | undefined;
  /** The number of lines below a Tecplot zone's nodes that list its elements. */
  elements = 0;
  private readonly titles: Set<string>;

  constructor(
    readonly head: TableHead,
    readonly sample: RowSample,
    /** The earlier block whose column names apply, if this block has no header of its own. */
    readonly leader?: RowBlock,
  ) {
    const { names, above, between } = leader?.head ?? head;
    this.zone = zoneIn([...head.above, ...head.between]);
    this.end = head.start - 1;
    this.width = names.length;
    this.minCells = this.width - (this.width > 1 && /^(?:comment|remark|note)s?$/i.test(names.at(-1)!) ? 1 : 0);
    // A row of several words is more likely the header of another table than a title.
    const couldBeTitle = (line: Line): boolean =>
      line.style.isSpaced || line.isDirective || line.width < 3 || line.countData() > 0;
    this.titles = leader?.titles ?? new Set([...above.slice(-20).filter(couldBeTitle), ...between].map(templateOf));
  }

  get first(): RowBlock {
    return this.leader ?? this;
  }

  add(line: Line): void {
    if (line.number < this.head.start) return;
    this.end = line.number;
    if (this.isRemarkAmongRows(line) || (typeof line.values[0] !== 'number' && line.isRule)) return;
    this.rows++;
    if (this.tail.push(line) > 2 * TAIL_ROWS) this.tail = this.tail.slice(-TAIL_ROWS);
  }

  /** Frees the rows that are no longer needed once another block follows. */
  close(): void {
    this.tail = this.tail.slice(-CLOSED_TAIL_ROWS);
  }

  fits({ values }: Line): boolean {
    return this.fitsCells(values);
  }

  fitsCells(row: readonly Cell[]): boolean {
    if (row.length < this.minCells) return false;
    return row.length <= this.width || filledWidth(row) <= this.width || this.hasNotesBeside(row);
  }

  /** Whether `row` is one of a sheet that has further cells to the right of the table, beyond an empty column. */
  hasNotesBeside(row: readonly Cell[]): boolean {
    const isPadded = row.length <= (this.first.head.header?.values.length ?? 0);
    return isPadded && row.length > this.width + 1 && (row[this.width] ?? '') === '';
  }

  /** Whether `line` lists the nodes of an element, below the last row of a zone. */
  listsElement(line: Line): boolean {
    return this.rows === this.zone?.nodes && line.cells.every((cell) => /^\d*$/.test(cell));
  }

  /** Whether `line` is a row that has data, and perhaps a few faulty cells. */
  accepts(line: Line): boolean {
    const { numeric, labels, firstColumn } = this.sample;
    if (line.isComment || !this.fits(line)) return false;
    if (!labels && isDataKind(line.kindAt(firstColumn))) return true;
    if (!numeric.some((column) => isDataKind(line.kindAt(column))) || this.repeatsHeader(line)) return false;
    if (labels || line.kindAt(firstColumn) === 'missing') return true;
    const words = line.wordsIn(numeric).filter((word) => !isErrorMarker(word));
    return words.length === 0 || (!line.followsGap && words.length <= line.countData(numeric) && !this.isTitle(line));
  }

  /** A pattern that only lines which `accepts` takes can match, if there is one. */
  get pattern(): RowPattern | undefined {
    const [column] = this.sample.numeric;
    const last = this.tail.at(-1);
    const { header } = this.first.head;
    if (column === undefined || !last || (header && isDataKind(header.kindAt(column)))) return undefined;
    return this.fits(last) && this.zone?.nodes === undefined
      ? { cells: last.values.length, width: this.width, column }
      : undefined;
  }

  /** Whether `line` has no place among the rows, even as a faulty one. */
  isText(line: Line): boolean {
    if (line.isComment || line.isDirective) return line.isDirective || this.isRemarkAmongRows(line);
    const hasCaptions = this.first.head.between.some((other) => !other.isComment && this.isCaption(other));
    if (this.sample.labels && this.fits(line)) return hasCaptions && this.isCaption(line);
    if (this.sample.labels) return line.countData() === 0 || numbersBlock(line.text);
    const words = line.wordsIn();
    const start = line.kindAt(this.sample.firstColumn);
    if (words.length === 0 || isErrorMarker(line.key) || isDataKind(start)) return false;
    if (!this.fits(line) || this.isTitle(line)) return true;
    const lacksData = line.countData() === 0;
    const startsInMargin = this.first.head.names[0] === '' && this.sample.firstColumn > 0 && line.kindAt(0) === 'word';
    return startsInMargin ? lacksData || words.length > 1 : lacksData && start === 'word' && this.width > 1;
  }

  /** Whether `line` starts a block, as a line above the first block did, or as `Run 2` does anywhere. */
  isTitle(line: Line): boolean {
    if (line.isRule || (line.isComment && !this.isRemarkAmongRows(line))) return false;
    const isLikeTitle = this.titles.has(templateOf(line));
    return line.isComment
      ? isLikeTitle && /[\d=:]/.test(line.text)
      : isLikeTitle || numbersBlock(line.text) || line.text === '&';
  }

  /** How many of `lines`, which follow the last certain row, still belong to the block. The rest are text below it. */
  countOwnLines(lines: readonly Line[]): number {
    const isPlain = ({ isComment, isRule }: Line): boolean => !isComment && !isRule;
    for (const [at, line] of lines.entries()) {
      if (!isPlain(line)) continue;
      if (this.isText(line) || this.isFootnote(line)) return at;
      if (isDataKind(line.kindAt(0)) || !(line.followsGap || (at > 0 && lines[at - 1].isRule))) continue;
      // A paragraph after a gap or a rule belongs to the block either as a whole or not at all.
      const end = lines.findIndex((other, index) => index > at && other.followsGap);
      const paragraph = lines.slice(at, end < 0 ? undefined : end).filter(isPlain);
      if (!paragraph.every((other) => this.couldBeRow(other))) return at;
    }
    return lines.length;
  }

  /** Whether `line` is only a word in the first column, and not one of the labels. */
  isCaption(line: Line): boolean {
    return this.width > 1 && line.width === 1 && line.kindAt(0) === 'word' && !this.sample.labels?.matches(line.key);
  }

  /** Whether `line` is a comment, and not a row with a label such as `#3`. */
  private isRemarkAmongRows(line: Line): boolean {
    if (!line.isComment) return false;
    const couldBeLabelled = !line.style.isSpaced && this.sample.numeric[0] !== 0;
    return !couldBeLabelled || !this.fits(line) || line.width === 1 || line.key.startsWith('# ');
  }

  private isFootnote(line: Line): boolean {
    return this.isCaption(line) && isProse(line.key) && !this.tail.some(({ key }) => isProse(key));
  }

  private couldBeRow(line: Line): boolean {
    if (!this.fits(line) || this.isText(line) || line.key.endsWith(':')) return false;
    // Among free labels, a lone word is more likely a row that lacks its numbers.
    if (this.isCaption(line))
      return this.sample.labels?.areRegular === false && !/\W/.test(line.key) && this.width === 2;
    return line.countData() > 0 || (this.sample.isFaultyRow(line) && !/^\*/.test(line.key));
  }

  private repeatsHeader(line: Line): boolean {
    const { header } = this.first.head;
    return header !== undefined && header.countData() > 0 && line.key === header.key && line.kindAt(0) === 'word';
  }
}
