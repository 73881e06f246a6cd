/** Joins the pieces that several tables have of one column, which may differ in type. */
import { quote } from '../../base/text.js';
import { textOf } from '../cells/infer-format.js';
import { normalizeNumber } from '../cells/numbers.js';
import { mayBeMissing } from '../cells/words.js';
import { option } from '../options.js';
import { type Column, numbersOf, placeOfRow, type Table, valueAt } from '../table.js';

export interface ColumnPiece {
  table: Table;
  column: Column;
  /** The row of the joined column where the piece starts. */
  start: number;
}

export interface JoinedColumn {
  column: Column;
  /** The pieces that have no value, if others do. */
  empty: ColumnPiece[];
  /** Why the pieces do not go together, if they do not. */
  conflict?: string;
}

const isPresent = (value: string | number | null): boolean =>
  typeof value === 'number' ? !Number.isNaN(value) : value !== null && !mayBeMissing(value);

/** The first row that has a value, or -1. */
const firstRowOf = ({ column }: ColumnPiece): number => column.values.findIndex(isPresent);

const textAt = (column: Column, row: number): string | null =>
  column.type === 'text' ? column.values[row] : textOf(valueAt(column, row), { type: 'text' });

/** Whether each value is a number, or text that reads as one, as 007 does. */
function isNumeric({ column }: ColumnPiece): boolean {
  if (column.type !== 'text') return column.type === 'number';
  const isNumber = (text: string): boolean => !text.includes(',') && normalizeNumber(text, 'point') !== undefined;
  return !column.problem && column.values.every((text) => !isPresent(text) || isNumber(text!));
}

function isWhole({ column }: ColumnPiece): boolean {
  if (column.type === 'text') return column.values.every((text) => !isPresent(text) || /^-?\d+$/.test(text!));
  return column.values.every((value) => Number.isNaN(value) || Number.isSafeInteger(value));
}

/** The type that all the pieces can have, if there is one. */
function commonType(pieces: readonly ColumnPiece[]): Column['type'] | undefined {
  const { type } = pieces[0].column;
  if (pieces.every(({ column }) => column.type === type)) return type;
  // As within one file, whole numbers are text if some have leading zeros.
  if (pieces.every(isNumeric)) return pieces.every(isWhole) ? 'text' : 'number';
  return undefined;
}

function describeConflict(name: string, pieces: readonly ColumnPiece[]): string {
  const example = (piece: ColumnPiece): string => {
    const { table, column } = piece;
    const row = firstRowOf(piece);
    const kind = column.type === 'text' ? 'text' : `${column.type}s`;
    return `${kind} in ${placeOfRow(table, row)} (${quote(textAt(column, row)!)})`;
  };
  const first = pieces.find(({ column }) => column.type !== 'text')!;
  const others = pieces.filter(({ column }) => column.type !== first.column.type);
  const other = others.find((piece) => !isNumeric(piece)) ?? others[0];
  return `The column ${quote(name)} holds ${example(first)}, but ${example(other)}. Correct the cells, or give it the type text in ${option('types')} if it holds labels.`;
}

/** The pieces as text. `suffixOf` gives what follows each value of a piece. */
export function joinAsText(
  pieces: readonly ColumnPiece[],
  rows: number,
  suffixOf?: (piece: ColumnPiece) => string,
): (string | null)[] {
  const values = new Array<string | null>(rows).fill(null);
  for (const piece of pieces) {
    const suffix = suffixOf?.(piece) ?? '';
    for (let row = 0; row < piece.table.rows; row++) {
      const text = textAt(piece.column, row);
      if (text !== null) values[piece.start + row] = text + suffix;
    }
  }
  return values;
}

/** Rows that no piece covers are missing. Pieces of different types give a column of text with a `problem`. */
export function joinPieces(name: string, pieces: readonly ColumnPiece[], rows: number): JoinedColumn {
  const filled = pieces.filter((piece) => firstRowOf(piece) >= 0);
  const isText = ({ column }: ColumnPiece): boolean => column.type === 'text';
  const type = filled.length > 0 ? commonType(filled) : (pieces.find(isText) ?? pieces[0]).column.type;
  // Among words, "None" and "-" are labels like any other.
  const hasLabels = ({ column }: ColumnPiece): boolean =>
    type === 'text' && column.type === 'text' && column.values.some((text) => text !== null);
  const empty = filled.length > 0 ? pieces.filter((piece) => firstRowOf(piece) < 0 && !hasLabels(piece)) : [];
  if (type !== undefined && type !== 'text') {
    const values = new Float64Array(rows).fill(NaN);
    for (const { table, column, start } of filled) values.set(numbersOf(table, column), start);
    return { column: { name, type, values }, empty };
  }
  // The error about a faulty cell is more useful than one about the difference in type that the cell causes.
  const fault = pieces.find(({ column }) => column.problem)?.column.problem;
  const conflict = type === undefined && !fault ? describeConflict(name, filled) : undefined;
  const problem = fault ?? conflict;
  const values = joinAsText(pieces, rows);
  return { column: { name, type: 'text', values, ...(problem && { problem }) }, empty, conflict };
}
