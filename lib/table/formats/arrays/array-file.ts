/** What a file of arrays holds: the variables that can be columns, and the reasons why the others cannot. */
import { quote } from '../../../base/text.js';
import type { Cell } from '../../grid.js';
import { checkLimit, LIMITS } from '../../limits.js';
import type { ColumnType } from '../../options.js';

/** A variable's name, and those of the fields that lead into it. The array of an npy file has no name. */
export type VariablePath = readonly string[];

/** An array, seen as rows. */
export interface ArrayVariable {
  path: VariablePath;
  rows: number;
  /** The shape of one row, without axes of length 1. Its entries are the columns, with the last axis running fastest. */
  rowShape: readonly number[];
  /** Whether the variable is one value, and not a vector that happens to have one row. */
  isScalar: boolean;
  /** With no type, the cells decide. */
  typeOf: (column: number) => ColumnType | undefined;
  cellAt: (row: number, column: number) => Cell;
  /** The imaginary parts of complex numbers, whose real parts `cellAt` gives. */
  imaginaryAt?: (row: number, column: number) => Cell;
}

/** Why an array is not read. */
export interface SkipReason {
  /** Worded to follow "is", such as "a sparse matrix". */
  what: string;
  /** A sentence that says how to convert the array. */
  remedy?: string;
}

export interface Omission extends SkipReason {
  path: VariablePath;
}

export const EMPTY: SkipReason = { what: 'empty' };

export const tooManyAxes = (shape: readonly number[]): SkipReason => ({
  what: `an array of ${shape.join(' × ')}`,
  remedy: 'Reshape an array to a matrix with a row for each sample.',
});

export const sizeOfShape = (shape: readonly number[]): number =>
  shape.includes(0) ? 0 : shape.reduce((size, length) => size * length, 1);

export const variableName = (path: VariablePath): string => path.join('.');

export class ArrayFile {
  readonly variables: ArrayVariable[] = [];
  readonly omissions: Omission[] = [];

  /** `source` is the file's name, for messages. */
  constructor(readonly source: string) {}

  add(variable: ArrayVariable): void {
    this.checkRoomFor(variable.path);
    this.variables.push(variable);
  }

  omit(path: VariablePath, reason: SkipReason): void {
    this.checkRoomFor(path);
    this.omissions.push({ path, ...reason });
  }

  /** How a message names the variable at `path`. */
  placeOf(path: VariablePath): string {
    return path.length > 0 ? `${this.source}, variable ${quote(variableName(path))}` : this.source;
  }

  private checkRoomFor(path: VariablePath): void {
    checkLimit(this.source, this.variables.length + this.omissions.length + 1, LIMITS.variables, 'variable');
    checkLimit(`A name in ${this.source}`, variableName(path).length, LIMITS.nameCharacters, 'character');
  }
}
