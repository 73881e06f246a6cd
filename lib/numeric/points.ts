/** Rows of float64 numbers, one after another. */
export interface Points {
  readonly rows: number;
  readonly width: number;
  readonly values: Float64Array;
}

export function rowOf({ values, width }: Points, row: number): Float64Array {
  return values.subarray(row * width, (row + 1) * width);
}

export function takePoints(points: Points, rows: ArrayLike<number>): Points {
  const { width } = points;
  const values = new Float64Array(rows.length * width);
  for (let at = 0; at < rows.length; at++) values.set(rowOf(points, rows[at]), at * width);
  return { rows: rows.length, width, values };
}

export function slicePoints({ rows, width, values }: Points, start: number, count: number): Points {
  const end = Math.min(rows, start + count);
  return { rows: end - start, width, values: values.subarray(start * width, end * width) };
}

export function columnOf({ rows, width, values }: Points, column: number): Float64Array {
  return tabulate(rows, (row) => values[row * width + column]);
}

export function squaredDistance(a: Points, i: number, b: Points, j: number): number {
  const { width, values } = a;
  const others = b.values;
  let sum = 0;
  for (let at = i * width, other = j * width, end = at + width; at < end; at++, other++) {
    const difference = values[at] - others[other];
    sum += difference * difference;
  }
  return sum;
}

export function tabulate(count: number, valueAt: (index: number) => number): Float64Array {
  const values = new Float64Array(count);
  for (let index = 0; index < count; index++) values[index] = valueAt(index);
  return values;
}

export function take(values: ArrayLike<number>, rows: ArrayLike<number>): Float64Array {
  return tabulate(rows.length, (at) => values[rows[at]]);
}

/** The positions below `count` that pass `test`. */
export function where(count: number, test: (index: number) => boolean): Int32Array {
  const passed = new Int32Array(count);
  let length = 0;
  for (let index = 0; index < count; index++) if (test(index)) passed[length++] = index;
  return length === count ? passed : passed.slice(0, length);
}

export function sumOf(count: number, termAt: (index: number) => number): number {
  let sum = 0;
  for (let index = 0; index < count; index++) sum += termAt(index);
  return sum;
}

export function weightedMean(weights: ArrayLike<number>, termAt: (index: number) => number): number {
  const { length } = weights;
  return sumOf(length, (index) => weights[index] * termAt(index)) / sumOf(length, (index) => weights[index]);
}

/** The position of the first value that is not finite, or −1. */
export function firstNotFinite(values: Float64Array): number {
  for (let index = 0; index < values.length; index++) if (values[index] - values[index] !== 0) return index;
  return -1;
}

export function dot(a: ArrayLike<number>, b: ArrayLike<number>, count = a.length): number {
  let sum = 0;
  for (let index = 0; index < count; index++) sum += a[index] * b[index];
  return sum;
}

/** y += factor · x, in place. */
export function addMultiple(y: Float64Array, factor: number, x: Float64Array): Float64Array {
  if (factor !== 0) for (let index = 0; index < y.length; index++) y[index] += factor * x[index];
  return y;
}

/** The Euclidean norm, rescaled where a square would overflow or underflow. */
export function norm(values: ArrayLike<number>): number {
  const sum = dot(values, values);
  if ((sum > 1e-280 && sum < Infinity) || Number.isNaN(sum)) return Math.sqrt(sum);
  const most = Float64Array.from(values).reduce((a, b) => Math.max(a, Math.abs(b)), 0);
  return most === 0 || most === Infinity ? most : most * norm(Float64Array.from(values, (value) => value / most));
}

export const unitVector = (length: number, axis: number): Float64Array => tabulate(length, (at) => Number(at === axis));

/** A quantile of values in ascending order, interpolated linearly. */
export function quantileOf(sorted: ArrayLike<number>, share: number): number {
  const place = share * (sorted.length - 1);
  const below = Math.floor(place);
  return sorted[below] + (place - below) * (sorted[Math.ceil(place)] - sorted[below]);
}

export const clamp = (value: number, least: number, most: number): number => Math.max(least, Math.min(most, value));
