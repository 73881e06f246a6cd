/** One line of a text or row of a sheet, and what can be told of it without its neighbours. */
import { splitUncertain, splitVector } from '../cells/compound.js';
import { isDate, showDate } from '../cells/dates.js';
import { secondsOf } from '../cells/durations.js';
import { isNumber, isQuantity } from '../cells/numbers.js';
import { booleanOf, mayBeMissing } from '../cells/words.js';
import { type Cell, literalRows } from '../grid.js';
import { isUnit } from './head/vocabulary.js';

/** Numbers and times are data. A `time` is a date, a clock time or a duration. */
export type CellKind = 'number' | 'time' | 'missing' | 'word';

export function kindOfCell(cell: Cell): CellKind {
  if (cell === null) return 'missing';
  if (typeof cell !== 'string') return typeof cell === 'number' ? 'number' : typeof cell === 'object' ? 'time' : 'word';
  if (isNumber(cell)) return 'number';
  if (mayBeMissing(cell)) return 'missing';
  if (!/\d/.test(cell)) return 'word';
  if (isDate(cell) || !Number.isNaN(secondsOf(cell))) return 'time';
  const isBound = /^[<>≤≥]/.test(cell) && isQuantity(cell);
  return isBound || splitUncertain(cell) || splitVector(cell) ? 'number' : 'word';
}

export const isDataKind = (kind: CellKind): boolean => kind === 'number' || kind === 'time';

/** Whether `cell` is anything but a name or a label. */
export const isValue = (cell: string): boolean => kindOfCell(cell) !== 'word' || booleanOf(cell) !== undefined;

/** The number of cells up to the last that is not empty. */
export const filledWidth = (cells: readonly Cell[]): number =>
  cells.findLastIndex((cell) => cell !== '' && cell !== null) + 1;

/** A solver's warnings count as comments. A column may be named "#", and a cell may be an error such as #N/A. */
export function isComment(cells: readonly Cell[]): boolean {
  const [first] = cells;
  if (typeof first !== 'string' || !/^(?:#|\/\/|[%!] |WARNING:)/.test(first) || mayBeMissing(first)) return false;
  // A spreadsheet quotes a comment that has a comma in it, and pads it with empty cells.
  return !literalRows.has(cells) || (first.startsWith('# ') && cells.length > 1 && filledWidth(cells) === 1);
}

/** Where blanks separate the cells, the sign that starts a comment is a cell of its own. */
export const startsWithSign = (cells: readonly Cell[]): boolean =>
  !literalRows.has(cells) && /^(?:#+|\/\/|[%!])$/.test(String(cells[0]));

export const withoutCommentSign = (text: string): string => text.replace(/^(?:#+|\/\/|[%!](?=\s))\s*/, '');

/** Whether `cells` draw a horizontal rule. Up to three dashes in each of several cells may as well be missing values. */
export function isRule(cells: readonly Cell[]): boolean {
  const isRuleLike = (cell: Cell): boolean =>
    cell === null || (typeof cell === 'string' && /^[-=_~+|:─═ ]*$/.test(cell));
  return cells.every(isRuleLike) && cells.some((cell) => /[-_~─═]{4}|==/.test(String(cell)));
}

const textOf = (cell: Cell): string =>
  typeof cell === 'object' ? (cell ? showDate(cell.getTime()) : '') : String(cell);

/** The records of Tecplot and LTspice. */
const KEYWORD_RECORD = /^(?:ZONE|TITLE|VARIABLES)\b.*=|^Step Information:/i;
/** The records of Grace, Abaqus (`@Loc 1`) and Fluent (`(title "Speed")`). */
const SIGNED_RECORD =
  /^@\s*(?:(?:sub)?title|[xy]axis|legend|s\d+|type|view|world|with|target|autoscale|loc)\s|^\(+[\w/-]+ "/i;
/** Such as `Sample rate: 2` and `b1 = 500`. A wide gap between the words shows columns instead. */
const SETTING = /^[^\d"\s][^"\s]*(?: [^"\s]+)*?(?:\s+=|\s*:)(?:\s|$)/;

/** What a file has in common for all its lines. */
export interface LineStyle {
  /** Whether blanks separate the cells, and so also the words of a title. */
  isSpaced: boolean;
  delimiter: string;
  /** Recognises the marks for a missing value that the option `na` gives. */
  isMissingMark?: (cell: Cell) => boolean;
}

export class Line {
  readonly isComment: boolean;
  /** The cells, without a comment sign that is a cell of its own. */
  readonly values: readonly Cell[];
  private readonly knownKinds: CellKind[] = [];
  private knownCells: string[] | undefined;

  constructor(
    /** Counted from 1. */
    readonly number: number,
    private readonly row: readonly Cell[],
    readonly style: LineStyle,
    /** Whether an empty line comes before this one. */
    readonly followsGap = false,
    private readonly source?: string,
  ) {
    const hasSign = style.isSpaced && startsWithSign(row);
    this.isComment = hasSign || (isComment(row) && (row[0] !== '#' || row.length === 1));
    this.values = hasSign ? row.slice(1) : row;
  }

  get cells(): string[] {
    return (this.knownCells ??= this.values.map(textOf));
  }

  /** The line as it was written, or nearly so, without the sign that starts a comment. */
  get text(): string {
    const text = this.source?.trim() ?? this.cells.slice(0, this.width).join(this.style.delimiter).trim();
    return this.isComment ? withoutCommentSign(text) : text;
  }

  get width(): number {
    return filledWidth(this.values);
  }

  /** The first cell that is not empty. */
  get key(): string {
    return textOf(this.values.find((cell) => cell !== '' && cell !== null) ?? '');
  }

  /** Whether the first cell is quoted, or else known to be text. */
  get isQuoted(): boolean {
    return literalRows.has(this.row);
  }

  get isRule(): boolean {
    return isRule(this.values) || (this.isComment && /^[-=#*]*$/.test(this.text));
  }

  /** Whether the line is a directive of a solver or a plotting program, or a setting such as `Sample rate: 2`. */
  get isDirective(): boolean {
    if (this.isComment || typeof this.values[0] !== 'string') return false;
    const { text, key, style } = this;
    if (KEYWORD_RECORD.test(text) && /^[A-Z]/.test(key)) return style.isSpaced || /[\s=]/.test(key);
    if (this.isQuoted) return false;
    return SIGNED_RECORD.test(text) || (style.isSpaced && (key === '@' || SETTING.test(text)));
  }

  /** Whether the line is like `T = 300`, even in a comment. */
  get isAssignment(): boolean {
    return /^\S+ = /.test(this.text);
  }

  kindAt(column: number): CellKind {
    const cell = this.values[column] ?? null;
    return (this.knownKinds[column] ??= this.style.isMissingMark?.(cell) ? 'missing' : kindOfCell(cell));
  }

  /** How many of `columns`, or of all its cells, hold numbers or times. */
  countData(columns: Iterable<number> = this.values.keys()): number {
    let count = 0;
    for (const column of columns) if (isDataKind(this.kindAt(column))) count++;
    return count;
  }

  /** The words in `columns`, or in all its cells. */
  wordsIn(columns: Iterable<number> = this.values.keys()): string[] {
    const words: string[] = [];
    for (const column of columns) if (this.kindAt(column) === 'word') words.push(this.cells[column]);
    return words;
  }

  /** Whether the line is a row of units that starts with `%`, which between blanks would otherwise start a comment. */
  isUnitsOf(width: number): boolean {
    return this.row[0] === '%' && this.isComment && this.row.length === width && this.cells.every(isUnit);
  }

  /** The same line, split in another way. */
  withCells(cells: readonly string[]): Line {
    literalRows.add(cells);
    return new Line(this.number, cells, this.style, this.followsGap, this.text);
  }
}
