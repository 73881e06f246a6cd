/** MATLAB's arrays, whichever version of the format holds them, and the variables that they make. */
import type { Cell } from '../../grid.js';
import { checkLimit, damagedFile, LIMITS } from '../../limits.js';
import type { ColumnType } from '../../options.js';
import { type ArrayFile, EMPTY, sizeOfShape, type SkipReason, tooManyAxes, type VariablePath } from './array-file.js';

/** An array of numbers, booleans or texts. Its values are counted with the first axis running fastest. */
export interface MatValues {
  kind: 'values';
  shape: readonly number[];
  /** With no type, the cells of each column decide. */
  type: ColumnType | undefined;
  cellAt: (index: number) => Cell;
  imaginaryAt?: (index: number) => Cell;
}

/** A cell array or an array of structs. Its parts are parsed on demand. */
export interface MatContainer {
  kind: 'cell' | 'struct';
  shape: readonly number[];
  fields: readonly string[];
  /** Each cell, or each field of each struct in turn. */
  parts: () => Iterable<MatArray>;
}

export type MatArray = MatValues | MatContainer | { kind: 'unread'; reason: SkipReason };

const MAX_DEPTH = 64;

export const SPARSE: MatArray = {
  kind: 'unread',
  reason: { what: 'a sparse matrix', remedy: 'Convert a sparse matrix with full.' },
};

const NESTED = {
  cell: {
    what: 'a cell array that holds more than real numbers and texts, one to a cell',
    remedy: 'Save the arrays in a cell array as variables of their own.',
  },
  struct: {
    what: 'a field that holds more than one real number or text in a struct of an array',
    remedy: 'Join the values of such a field with vertcat.',
  },
} satisfies Record<string, SkipReason>;

export const damagedMat = (source: string, problem: string, cause?: unknown): Error =>
  damagedFile(source, 'MAT-file', problem, cause);

/** Each row of a char matrix is one text. `textAt` joins `length` characters, from `start` on and `stride` apart. */
export function charArray(
  source: string,
  shape: readonly number[],
  textAt: (start: number, length: number, stride: number) => string,
): MatArray {
  if (sizeOfShape(shape.slice(2)) > 1) return { kind: 'unread', reason: tooManyAxes(shape) };
  const [rows, length] = shape;
  function cellAt(row: number): Cell {
    checkLimit(`A text in ${source}`, length, LIMITS.cellCharacters, 'character');
    return textAt(row, length, rows);
  }
  return { kind: 'values', shape: [sizeOfShape(shape) === 0 ? 0 : rows, 1], type: 'text', cellAt };
}

/** What `array` is as a cell of a table, or `undefined` if it does not fit one. An empty array is a missing value. */
function singleCell(array: MatArray): Cell | undefined {
  if (array.kind === 'unread') return undefined;
  const size = sizeOfShape(array.shape);
  if (size === 0) return null;
  return array.kind === 'values' && size === 1 && !array.imaginaryAt ? array.cellAt(0) : undefined;
}

/** Texts stay texts, as in a char matrix, unless their column also has other values. */
function typeOfCells(rows: number, cellAt: (row: number) => Cell): ColumnType | undefined {
  let hasText = false;
  for (let row = 0; row < rows; row++) {
    const cell = cellAt(row);
    if (typeof cell === 'string') hasText = true;
    else if (cell !== null) return undefined;
  }
  return hasText ? 'text' : undefined;
}

/** An array with one axis longer than 1 is a vector, whichever axis that is. */
function addValues(contents: ArrayFile, path: VariablePath, { shape, type, cellAt, imaginaryAt }: MatValues): void {
  const size = sizeOfShape(shape);
  const isVector = shape.includes(size);
  if (!isVector && sizeOfShape(shape.slice(2)) > 1) return contents.omit(path, tooManyAxes(shape));
  const rows = isVector ? size : shape[0];
  contents.add({
    path,
    rows,
    rowShape: isVector ? [] : [shape[1]],
    isScalar: size === 1,
    typeOf: (column) => type ?? typeOfCells(rows, (row) => cellAt(row + rows * column)),
    cellAt: (row, column) => cellAt(row + rows * column),
    imaginaryAt: imaginaryAt && ((row, column) => imaginaryAt(row + rows * column)),
  });
}

/** A cell array is one variable, and an array of structs is one for each field. */
function addContainer(contents: ArrayFile, path: VariablePath, { kind, shape, fields, parts }: MatContainer): void {
  const paths = kind === 'cell' ? [path] : fields.map((field) => [...path, field]);
  const lists: (Cell[] | undefined)[] = paths.map(() => []);
  let position = 0;
  for (const part of parts()) {
    const list = position++ % lists.length;
    const cell = lists[list] && singleCell(part);
    if (cell === undefined) lists[list] = undefined;
    else lists[list]!.push(cell);
  }
  lists.forEach((cells, list) => {
    if (!cells) return contents.omit(paths[list], NESTED[kind]);
    addValues(contents, paths[list], { kind: 'values', shape, type: undefined, cellAt: (index) => cells[index] });
  });
}

export function addMatArray(contents: ArrayFile, path: VariablePath, array: MatArray): void {
  checkLimit(contents.placeOf(path.slice(0, 1)), path.length, MAX_DEPTH, 'level');
  if (array.kind === 'unread') return contents.omit(path, array.reason);
  const size = sizeOfShape(array.shape);
  if (size === 0 || (array.kind === 'struct' && array.fields.length === 0)) return contents.omit(path, EMPTY);
  if (array.kind === 'values') return addValues(contents, path, array);
  if (array.kind === 'cell' || size > 1) return addContainer(contents, path, array);
  let field = 0;
  for (const part of array.parts()) addMatArray(contents, [...path, array.fields[field++]], part);
}
