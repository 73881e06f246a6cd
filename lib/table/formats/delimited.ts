/** Splits text into rows of cells. */
import type Papa from 'papaparse';
import { counted } from '../../base/text.js';
import { requirePackage } from '../../host/packages.js';
import { literalRows, type RowBatch } from '../grid.js';
import { checkLimit, invalidData, LIMITS } from '../limits.js';
import type { RowPattern, SkimmedLines } from '../structure/cursor.js';
import type { DecodedText } from './encoding.js';
import { countMatches } from './skim.js';
import { wordsOf } from './spaced.js';

/** The delimiter that stands for any run of blanks. */
export const BLANKS = ' ';

/** A quoted cell, or else a carriage return that ends a line by itself. */
const LONE_RETURN = /(?<=^|[\r\n,;\t| ])"[^"]*(?:""[^"]*)*(?:"|$)|\r(?!\r*\n)/g;

/** A quote that surely opens a line's first cell, and a line of one empty cell. They are marked with NUL, which no text has. */
const OPENING_QUOTE = /"(?<=(?:^|\n)")(?=[\w#%!/])/g;
const EMPTY_CELL = /""(?<=(?:^|\n)"")(?=\r*\n)/g;

const withoutMarks = (text: string): string => (text.includes('\0') ? text.replaceAll('\0', '') : text);

/** A cell without its padding, or the apostrophe that keeps a spreadsheet from taking it for a formula. */
function clean(cell: string): string {
  const text = withoutMarks(cell).trim();
  return text.charCodeAt(0) === 0x27 && /^'+[=+\-@]/.test(text) ? text.slice(1) : text;
}

/** Loaded on first use, because text without quotes does not need it. */
let papa: typeof Papa | undefined;

interface SplitRows {
  rows: string[][];
  texts?: string[];
  /** The number of characters that the rows took up. */
  length: number;
  /** The first row whose quotes do not pair up. */
  malformed?: number;
}

/** The rows of `text`, which ends with a line. Unless the text `isLast`, a row whose quote is still open is left for later. */
function split(text: string, delimiter: string, isLast: boolean): SplitRows {
  if (delimiter === BLANKS) {
    const texts = text.slice(0, -1).split('\n');
    return { rows: texts.map(wordsOf), texts, length: text.length };
  }
  // Some programs pad before a quote, which would otherwise not open a quoted cell.
  const tight = text.includes(' "') ? movePaddingIntoQuotes(text, delimiter) : text;
  papa ??= requirePackage('papaparse') as typeof Papa;
  const parser = new papa.Parser({ delimiter, newline: '\n' });
  const { data, errors, meta } = parser.parse(tight, 0, !isLast) as Papa.ParseResult<string[]>;
  const malformed = errors.find(({ row }) => row! < data.length)?.row;
  return { rows: data, length: isLast ? text.length : meta.cursor, malformed };
}

/** Moves the spaces before an opening quote to just after it, where they are padding. The length stays the same. */
function movePaddingIntoQuotes(text: string, delimiter: string): string {
  const start = `(?<=^|[\\n\\u${delimiter.charCodeAt(0).toString(16).padStart(4, '0')}])`;
  return text.replace(new RegExp(`${start}( *)"([^"]*(?:""[^"]*)*)("|$)`, 'g'), '"$1$2$3');
}

function* wholeLines(text: DecodedText): Generator<[lines: string, isLast: boolean]> {
  let rest = '';
  for (const chunk of text.chunks()) {
    // A return at the very end may yet be followed by its line feed.
    const end = chunk.lastIndexOf('\n') + 1 || chunk.search(/\r[^\r]+\r*$/) + 1;
    if (end > 0 || rest.length > LIMITS.rowCharacters) yield [rest + chunk.slice(0, end), false];
    rest = end > 0 ? chunk.slice(end) : rest + chunk;
  }
  yield [`${rest}\n`, true];
}

/** Whether `lines` have no quote and no apostrophe, and so need nothing but cutting at each delimiter. */
const isPlain = (lines: string, delimiter: string): boolean =>
  delimiter !== BLANKS && lines.length <= LIMITS.cellCharacters && !lines.includes('"') && !lines.includes("'");

/** Whether the character with `code` could be white space. */
const mayPad = (code: number): boolean => code <= 0x20 || code >= 0xa0;

/** What `RowSplitter.splitAny` gives for lines that are plain, in less than half the time. */
function splitPlain(lines: string, delimiter: string, firstLine: number): RowBatch<string> {
  const batch: RowBatch<string> = { rows: [], lines: [], empties: [] };
  let next = lines.indexOf(delimiter);
  // Rows are slices of this buffer. Were they array literals, V8 could see the first rows survive, as samples do, and
  // allocate all later rows in the old generation ("pretenuring"), which doubles the time to read a large file.
  const cells: string[] = [];
  for (let start = 0, line = firstLine; start < lines.length; line++) {
    const lineEnd = lines.indexOf('\n', start);
    let width = 0;
    let isEmpty = true;
    while (start <= lineEnd) {
      if (next >= 0 && next < start) next = lines.indexOf(delimiter, start);
      const end = next >= 0 && next < lineEnd ? next : lineEnd;
      const raw = lines.slice(start, end);
      const cell = mayPad(lines.charCodeAt(start)) || mayPad(lines.charCodeAt(end - 1)) ? raw.trim() : raw;
      if (cell !== '') isEmpty = false;
      cells[width++] = cell;
      start = end + 1;
    }
    if (!isEmpty) batch.rows.push(cells.slice(0, width));
    (isEmpty ? batch.empties! : batch.lines).push(line);
  }
  return batch;
}

/** Splits one piece of a text after another. */
class RowSplitter {
  /** The text of a row whose quote is not closed yet. */
  open = '';

  constructor(
    private readonly delimiter: string,
    private readonly source: string,
    private readonly lenientTo: number,
    /** The number of the next line. */
    public line = 1,
  ) {}

  /** The rows that end in `more`. */
  take(more: string, isLast: boolean): RowBatch<string> {
    const { open, delimiter } = this;
    // Only a quote can close a cell that is open, so the open text need not be parsed again.
    if (open !== '' && !isLast && !more.includes('"') && open.length + more.length <= LIMITS.rowCharacters) {
      this.open += more;
      return { rows: [], lines: [] };
    }
    let lines = open + more;
    if (lines.includes('\r') && /\r(?!\r*\n)/.test(lines))
      lines = lines.replace(LONE_RETURN, (match) => (match === '\r' ? '\n' : match));
    if (!lines.endsWith('\n') || !isPlain(lines, delimiter)) return this.splitAny(lines, isLast);
    const batch = splitPlain(lines, delimiter, this.line);
    this.line += batch.lines.length + batch.empties!.length;
    this.open = '';
    return batch;
  }

  private splitAny(whole: string, isLast: boolean): RowBatch<string> {
    const { delimiter, source } = this;
    const lines = whole.includes('"') ? whole.replace(OPENING_QUOTE, '"\0').replace(EMPTY_CELL, '\0""') : whole;
    const { rows, texts, length, malformed }: SplitRows = /[\r\n]$/.test(lines)
      ? split(lines, delimiter, isLast)
      : { rows: [], length: 0 };
    const hasQuotes = delimiter !== BLANKS && lines.includes('"');
    const batch: RowBatch<string> = { rows: [], lines: [], empties: [], texts: texts && [] };
    for (const [index, row] of rows.entries()) {
      const start = this.line++;
      if (index === malformed && start > this.lenientTo)
        throw invalidData(
          `${source}, line ${start}: a quoted cell is not closed, or has text after its closing quote.`,
        );
      if (row[0].startsWith('\0')) literalRows.add(row);
      let isEmpty = row[0].trimEnd() !== '\0""';
      if (!isEmpty) row[0] = '';
      for (let column = 0; column < row.length; column++) {
        const cell = row[column];
        if (cell.length > LIMITS.cellCharacters)
          checkLimit(`${source}, line ${start}: a cell`, cell.length, LIMITS.cellCharacters, 'character');
        if (hasQuotes && cell.includes('\n')) this.line += cell.split('\n').length - 1;
        if ((row[column] = clean(cell)) !== '') isEmpty = false;
      }
      (isEmpty ? batch.empties! : batch.lines).push(start);
      if (isEmpty) continue;
      batch.rows.push(row);
      batch.texts?.push(withoutMarks(texts![index]));
    }
    this.open = lines.slice(length);
    if (this.open.length > LIMITS.rowCharacters) {
      const limit = counted(LIMITS.rowCharacters, 'character');
      throw invalidData(
        `${source}, line ${this.line}: the row is longer than the limit of ${limit}, or a quoted cell is not closed.`,
      );
    }
    return batch;
  }
}

/**
 * The rows of `text` that are not empty. Up to line `lenientTo`, where titles and comments are, a row whose quotes do not
 * pair up is no error.
 */
export function* rowsOf(
  text: DecodedText,
  delimiter: string,
  source: string,
  lenientTo = 0,
): Generator<RowBatch<string>> {
  const splitter = new RowSplitter(delimiter, source, lenientTo);
  for (const [lines, isLast] of wholeLines(text)) yield splitter.take(lines, isLast);
}

/** As `rowsOf`, but a piece of the text whose lines all follow `pattern` is only counted. */
export function* skimRows(
  text: DecodedText,
  delimiter: string,
  source: string,
  pattern: () => RowPattern | undefined,
): Generator<RowBatch<string> | SkimmedLines> {
  const splitter = new RowSplitter(delimiter, source, Infinity);
  for (const [lines, isLast] of wholeLines(text)) {
    const { line, open } = splitter;
    const wanted = open === '' ? pattern() : undefined;
    const count = wanted ? countMatches(lines, delimiter, wanted) : 0;
    splitter.line += count;
    yield count > 0
      ? { count, split: () => new RowSplitter(delimiter, source, Infinity, line).take(lines, isLast) }
      : splitter.take(lines, isLast);
  }
}
