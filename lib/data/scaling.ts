import { allocate, type HostArray } from '../tensor/host-array.js';

/** How a column was standardised, and the range that it had. It is stored in model files. */
export interface Scaling {
  readonly mean: number;
  /** The standard deviation, or 0 for a constant column, which then always scales to 0. */
  readonly deviation: number;
  readonly min: number;
  readonly max: number;
}

export function scalingOf(values: Float64Array): Scaling {
  const min = values.reduce((a, b) => Math.min(a, b));
  const max = values.reduce((a, b) => Math.max(a, b));
  if (min === max) return { mean: min, deviation: 0, min, max };
  // In units of the range, so that neither 1e9 + small nor 1e-200 loses its digits.
  const unit = values.map((value) => (value - min) / (max - min));
  const centre = unit.reduce((sum, value) => sum + value) / unit.length;
  const variance = unit.reduce((sum, value) => sum + (value - centre) ** 2, 0) / unit.length;
  return { mean: min + centre * (max - min), deviation: Math.sqrt(variance) * (max - min), min, max };
}

/** Columns as one `[rows, columns]` array, standardised in float64 before they are narrowed to float32. */
export function standardize(columns: readonly Float64Array[], scalings: readonly Scaling[]): HostArray {
  const array = allocate({ shape: [columns[0].length, columns.length], dtype: 'float32' });
  columns.forEach((values, column) => {
    const { mean, deviation } = scalings[column];
    if (deviation > 0)
      values.forEach((value, row) => (array.values[row * columns.length + column] = (value - mean) / deviation));
  });
  return array;
}
