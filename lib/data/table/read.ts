import { SurrofitError } from '../../base/errors.js';
import { readBytes } from '../../base/files.js';
import { counted, quoteAll } from '../../base/text.js';
import { type DecimalMark, isNumber } from './numbers.js';
import { commonWidth, readRows, type Row } from './records.js';
import { Table } from './table.js';
import { decodeText } from './text.js';

export interface ReadOptions {
  /** By default it is detected. */
  decimal?: DecimalMark;
}

const isComment = ({ cells }: Row): boolean => cells[0].startsWith('#') && (cells[0] !== '#' || cells.length === 1);
const filled = ({ cells }: Row): number => cells.findLastIndex((cell) => cell !== '') + 1;
const isMissing = (cell: string): boolean =>
  /^(|\?|n[./]?a\.?|nan|null|none|missing|err(or)?|[+-]?inf(inity)?|#.*)$/i.test(cell);

/** The position of the header: the first row that spans the table, past any titles and comments. */
function findHeader(rows: readonly Row[]): number {
  const { width } = commonWidth(rows.map((row) => ({ ...row, cells: row.cells.slice(0, filled(row)) })));
  const spans = (row: Row): boolean => filled(row) >= width;
  const holdsNumbers = (row: Row): boolean => spans(row) && !isComment(row) && row.cells.some(isNumber);
  const first = rows.findIndex((row) => spans(row) && !isComment(row));
  // NumPy and many loggers write the header as the last comment.
  const commented = first > 0 && holdsNumbers(rows[first]) && isComment(rows[first - 1]) && spans(rows[first - 1]);
  if (commented) return first - 1;
  // A line of settings such as "Rig,A,1" can span the table too. A row of names has no numbers, and comes after it.
  const isNames = (row: Row | undefined): boolean =>
    row !== undefined && spans(row) && row.cells.every((cell) => !isNumber(cell) && (cell === '' || !isMissing(cell)));
  return first >= 0 && width > 1 && holdsNumbers(rows[first]) && isNames(rows[first + 1]) ? first + 1 : first;
}

/** A row of units has words above numbers, and no number. One word beside other text is rather a faulty cell. */
function isUnits(row: Row, next: Row | undefined): boolean {
  const words = row.cells.filter(
    (cell, column) => isNumber(next?.cells[column] ?? '') && !isMissing(cell) && !/^[+-]?\.?\d/.test(cell),
  );
  const isAlone = row.cells.length > 1 && row.cells.filter((cell) => cell !== '').length === 1;
  return !row.cells.some((cell) => isNumber(cell) && cell !== '1') && words.length >= (isAlone ? 1 : 2);
}

export function parseTable(bytes: Uint8Array, source: string, { decimal }: ReadOptions = {}): Table {
  const notices: string[] = [];
  const invalid = (problem: string): Error => new SurrofitError('INVALID_DATA', `${source}${problem}`);
  const { rows: all, delimiter } = readRows(decodeText(bytes, source, notices), source);
  const start = findHeader(all);
  if (start < 0) throw invalid(' is empty.');
  const [header, ...rows] = all.slice(start);
  const above = all[start - 1] as Row | undefined;
  if (above && filled(above) === filled(header) - 1 && !isComment(above) && header.cells.some(isNumber)) {
    throw invalid(
      `, line ${above.line}: the header has one cell fewer than the rows. If they start with row names, add an empty cell before it.`,
    );
  }
  if (header.cells.every((cell) => cell === '' || isNumber(cell)) && !isComment(header)) {
    throw invalid(
      `, line ${header.line}: the first full row holds only numbers. Give the table a header row that names every column.`,
    );
  }
  if (start > 0)
    notices.push(`${source}: the header is taken from line ${header.line}, and the text above it is skipped.`);
  if (rows.length > 0 && isUnits(rows[0], rows[1])) {
    const { line, cells } = rows.shift()!;
    notices.push(`${source}: line ${line} (${quoteAll(cells)}) is taken for units, and skipped.`);
  }
  if (rows.length === 0) throw invalid(' has a header but no rows.');

  const width = filled(header);
  const ragged = rows.find((row) => row.cells.length < width || filled(row) > width);
  if (ragged) {
    const count = ragged.cells.length < width ? ragged.cells.length : filled(ragged);
    throw invalid(
      `, line ${ragged.line}: the row has ${counted(count, 'cell')}, but the header on line ${header.line} has ${width}. Correct or remove the row.`,
    );
  }
  const names = header.cells.slice(0, width).map((name, column) => (column === 0 ? name.replace(/^#\s+/, '') : name));
  return new Table(source, names, rows, { delimiter, decimal }, notices);
}

/** Reads a table with a header row from delimited text. */
export async function readTable(path: string, options?: ReadOptions): Promise<Table> {
  return parseTable(await readBytes(path), path, options);
}
