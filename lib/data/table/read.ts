import { SurrofitError } from '../../base/errors.js';
import { readBytes } from '../../base/files.js';
import { counted, quoteAll } from '../../base/text.js';
import { type DecimalMark, evidentMark, isNumber } from './numbers.js';
import { commonWidth, readRows, type Row } from './records.js';
import { Table } from './table.js';
import { decodeText } from './text.js';

export interface ReadOptions {
  /** By default it is detected. */
  decimal?: DecimalMark;
}

const isComment = ({ cells }: Row): boolean => cells[0].startsWith('#');
const filled = ({ cells }: Row): number => cells.findLastIndex((cell) => cell !== '') + 1;
const isMissing = (cell: string): boolean => /^(|na|n\/a|nan|null|none|[+-]?inf(inity)?|#.*)$/i.test(cell);

/** The position of the header: the first row that spans the table, past any titles and comments. */
function findHeader(rows: readonly Row[]): number {
  const { width } = commonWidth(rows.map((row) => ({ ...row, cells: row.cells.slice(0, filled(row)) })));
  const spans = (row: Row): boolean => filled(row) >= width;
  const holdsNumbers = (row: Row): boolean => spans(row) && !isComment(row) && row.cells.some(isNumber);
  const first = rows.findIndex((row) => spans(row) && !isComment(row));
  // NumPy and many loggers write the header as the last comment.
  const commented = first > 0 && holdsNumbers(rows[first]) && isComment(rows[first - 1]) && spans(rows[first - 1]);
  return commented ? first - 1 : first;
}

/** A row of units has words above numbers in every column that holds numbers, and no sign of a missing value. */
function isUnits(row: Row, next: Row | undefined): boolean {
  const above = row.cells.filter((cell, column) => cell !== '' && isNumber(next?.cells[column] ?? ''));
  return (
    !row.cells.some((cell) => isNumber(cell) && cell !== '1') &&
    above.filter((cell) => !isMissing(cell) && !/^[+-]?\.?\d/.test(cell)).length > 1
  );
}

export function parseTable(bytes: Uint8Array, source: string, { decimal }: ReadOptions = {}): Table {
  const notices: string[] = [];
  const invalid = (problem: string): Error => new SurrofitError('INVALID_DATA', `${source}${problem}`);
  const { rows: all, delimiter } = readRows(decodeText(bytes, source, notices), source);
  const start = findHeader(all);
  if (start < 0) throw invalid(' is empty.');
  const [header, ...rows] = all.slice(start);
  if (header.cells.every((cell) => cell === '' || isNumber(cell)) && !isComment(header)) {
    const before = start > 0 ? `, and line ${all[start - 1].line} has too few cells to name them` : '';
    throw invalid(
      `, line ${header.line}: the first full row holds only numbers${before}. Give the table a header row that names every column.`,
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
  const cells = rows.map((row) => row.cells);
  // Where commas or tabs separate cells, a file that shows no mark and has no comma in a cell means the point.
  const usual =
    delimiter !== ';' && !cells.some((row) => row.some((cell) => cell.includes(',') && isNumber(cell)))
      ? '.'
      : undefined;
  return new Table(source, names, rows, decimal ?? evidentMark(cells) ?? usual, notices);
}

/** Reads a table with a header row from delimited text. */
export async function readTable(path: string, options?: ReadOptions): Promise<Table> {
  return parseTable(await readBytes(path), path, options);
}
