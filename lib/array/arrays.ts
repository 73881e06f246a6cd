/** The forms that an array of numbers may be given in, and their conversion to float32 or int32. */
import { SurrofitError } from '../base/errors.js';
import { describe } from '../base/text.js';
import { isArrayOf, isTypedArray, type TypedArray } from '../base/typed-arrays.js';
import { cellsOfFrame, type DataFrame, indexOfFrame, isFrame, namesOfFrame } from './frame.js';
import { copyArray, type HostArray } from './host-array.js';
import { type ExactArray, PrecisionMonitor } from './precision.js';
import { range, type Shape, showShape, sizeOf, stridesOf } from './shape.js';
import { isTensor, readTensor, type Tensor, wrapArray } from './tensors.js';

export type NestedArray = readonly (number | boolean)[] | readonly NestedArray[];

/** An `ml-matrix` matrix, by the members that surrofit uses. */
export interface MatrixLike {
  readonly rows: number;
  readonly columns: number;
  get(row: number, column: number): number;
  subMatrixRow(indices: number[]): unknown;
  subMatrixColumn(indices: number[]): unknown;
}

/** Anything that surrofit turns into a tensor. Integer typed arrays become int32, and all else float32. */
export type TensorLike = Tensor | number | NestedArray | TypedArray | MatrixLike | DataFrame;

export function isMatrix(value: unknown): value is MatrixLike {
  return typeof (value as Partial<MatrixLike> | null | undefined)?.subMatrixRow === 'function';
}

/** Whether `value` is arrays all the way down to plain values, as opposed to a list of tensors or other trees. */
export function isNestedArray(value: unknown, depth = 0): value is unknown[] {
  if (!Array.isArray(value) || depth > 32) return false;
  return value.every((item) => typeof item !== 'object' || item === null || isNestedArray(item, depth + 1));
}

export function isTensorLike(value: unknown): boolean {
  if (typeof value === 'number' || Array.isArray(value)) return true;
  return isTensor(value) || isTypedArray(value) || isMatrix(value) || isFrame(value);
}

function invalid(where: string, index: readonly number[], problem: string): SurrofitError {
  const place = index.length > 0 ? `${where} at index ${showShape(index)}` : where;
  return new SurrofitError('INVALID_DATA', `${place} ${problem}`);
}

const zeros = (shape: Shape): ExactArray & { values: Float64Array } => ({
  shape,
  dtype: 'float32',
  values: new Float64Array(sizeOf(shape)),
});

function fromNested(nested: unknown, where: string): ExactArray {
  const shape: number[] = [];
  for (let level = nested; Array.isArray(level) && shape.length <= 32; level = level[0]) shape.push(level.length);
  const array = zeros(shape);
  const index: number[] = [];
  let next = 0;
  function fill(item: unknown): void {
    const length = shape[index.length] as number | undefined;
    if (length === undefined) {
      if (typeof item !== 'number' && typeof item !== 'boolean')
        throw invalid(where, index, `is ${describe(item)}, not a number.`);
      array.values[next++] = Number(item);
    } else if (Array.isArray(item) && item.length === length) {
      const axis = index.length;
      for (index.push(0); index[axis] < length; index[axis]++) fill(item[index[axis]]);
      index.pop();
    } else {
      const remedy = 'An array must be rectangular; put arrays of different shapes in an object.';
      throw invalid(where, index, `is ${describe(item)}, where the first such entry has length ${length}. ${remedy}`);
    }
  }
  fill(nested);
  return array;
}

function fromTyped(values: TypedArray, where: string): ExactArray {
  const shape = [values.length];
  if (isArrayOf('Float32Array', values) || isArrayOf('Float64Array', values))
    return { shape, dtype: 'float32', values };
  const tooLarge = isArrayOf('Uint32Array', values) ? values.findIndex((value) => value >= 2 ** 31) : -1;
  if (tooLarge >= 0) throw invalid(where, [tooLarge], `is ${values[tooLarge]}, beyond the range of int32.`);
  return { shape, dtype: 'int32', values };
}

function fromMatrix(matrix: MatrixLike): ExactArray {
  const array = zeros([matrix.rows, matrix.columns]);
  for (let row = 0, next = 0; row < matrix.rows; row++) {
    for (let column = 0; column < matrix.columns; column++) array.values[next++] = matrix.get(row, column);
  }
  return array;
}

function fromFrame(frame: DataFrame, where: string): ExactArray {
  const rows = cellsOfFrame(frame);
  const names = namesOfFrame(frame);
  const array = zeros(frame.$isSeries ? [rows.length] : [rows.length, names.length]);
  rows.forEach((cells, row) =>
    cells.forEach((cell, column) => {
      if (typeof cell === 'number' || typeof cell === 'boolean')
        return void (array.values[row * names.length + column] = Number(cell));
      const place = `${where} at index ${describe(indexOfFrame(frame)[row])}, column ${describe(names[column])},`;
      throw invalid(place, [], `is ${describe(cell)}, not a number. A Preprocessor encodes text and fills gaps.`);
    }),
  );
  return { ...array, columns: frame.$isSeries ? undefined : names };
}

/** Reads `value` without rounding to float32. The result may share its memory. `where` names the value in errors. */
export function readExactly(value: unknown, where: string): ExactArray {
  if (isTensor(value)) return readTensor(value, where);
  if (isTypedArray(value)) return fromTyped(value, where);
  if (isMatrix(value)) return fromMatrix(value);
  if (isFrame(value)) return fromFrame(value, where);
  if (isTensorLike(value)) return fromNested(value, where);
  const forms = 'a tensor, a typed array, a matrix, a data frame or an array of numbers';
  throw invalid(where, [], `is ${describe(value)}. It must be ${forms}.`);
}

/** Rounds `array` to its `dtype`. The `monitor` warns if rounding loses the differences between values. */
export function narrowArray(array: ExactArray, where: string, monitor: PrecisionMonitor | null): HostArray {
  const { shape, dtype, values } = array;
  if (isArrayOf('Float32Array', values)) return { shape, dtype, values };
  monitor?.check(array, where);
  return copyArray(array, values);
}

/** Reads `value` as float32, int32 or bool. The result may share its memory. `where` names the value in messages. */
export function toHostArray(
  value: unknown,
  where: string,
  monitor: PrecisionMonitor | null = new PrecisionMonitor(),
): HostArray {
  return isTensor(value) ? readTensor(value, where) : narrowArray(readExactly(value, where), where, monitor);
}

export function toTensor(value: unknown, where: string): Tensor {
  return isTensor(value) ? value : wrapArray(toHostArray(value, where));
}

function unravel(position: number, shape: Shape): number[] {
  const strides = stridesOf(shape);
  return range(shape.length).map((axis) => Math.floor(position / strides[axis]) % shape[axis]);
}

export function checkFinite({ values, shape }: HostArray, where: string): void {
  for (let position = 0; position < values.length; position++) {
    if (Number.isFinite(values[position])) continue;
    const value = Number.isNaN(values[position]) ? 'NaN' : 'infinite, or beyond the range of float32';
    throw invalid(where, unravel(position, shape), `is ${value}. Correct or remove it.`);
  }
}
