import { SurrofitError } from '../base/errors.js';
import { TimeSlice } from '../base/time-slice.js';
import { allocate, type ArrayType, copyArray, type HostArray } from '../tensor/host-array.js';
import { range, sameShape, sizeOf, withLength } from '../tensor/shape.js';
import type { Runners } from './runners.js';

/** So few rows are taken whole, whatever the model. */
const FEW_ROWS = 256;
/** A prime, which no layer is likely to be as wide as. */
const SAMPLE_ROWS = 29;
/** Relative to an output's largest value. Programs for different numbers of rows may round differently. */
const TOLERANCE = 2e-5;

const withRows = ({ shape, dtype }: ArrayType, rows: number): ArrayType => ({
  dtype,
  shape: withLength(shape, 0, rows),
});

function rowsOf({ values, shape }: HostArray, start: number, count: number): HostArray['values'] {
  const width = sizeOf(shape.slice(1));
  return values.subarray(start * width, (start + count) * width);
}

function agree(sample: HostArray, whole: HostArray, rows: number[]): boolean {
  const scale = (sample.values as Float32Array).reduce(
    (most, value) => (Number.isFinite(value) ? Math.max(most, Math.abs(value)) : most),
    0,
  );
  return rows.every((row, index) => {
    const expected = rowsOf(sample, index, 1);
    return rowsOf(whole, row, 1).every(
      (value, at) => Object.is(value, expected[at]) || Math.abs(value - expected[at]) <= TOLERANCE * scale,
    );
  });
}

export function stopIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new SurrofitError('ABORTED', 'predict was aborted.', { cause: signal.reason });
}

/** The outputs for a few rows from all over `inputs`, if the model takes that many and gives a row for each. */
function sampled(runners: Runners, inputs: readonly HostArray[], rows: number[]): HostArray[] | undefined {
  try {
    const runner = runners.make(inputs.map((input) => withRows(input, rows.length)));
    inputs.forEach((input, leaf) =>
      rows.forEach((row, index) => rowsOf(runner.inputs[leaf], index, 1).set(rowsOf(input, row, 1))),
    );
    const outputs = runner.run().map((output) => copyArray(output, output.values));
    return outputs.every(({ shape }) => shape[0] === rows.length) ? outputs : undefined;
  } catch {
    // If the model is at fault, it will fail again on the input as it was given.
    return undefined;
  }
}

/**
 * The outputs for all rows, computed a chunk at a time. It gives `undefined` if there is no need for that, or if a row's
 * result turns out to depend on its company, as it does where a model subtracts the mean of the rows.
 */
export async function inChunks(
  runners: Runners,
  inputs: readonly HostArray[],
  signal: AbortSignal | undefined,
): Promise<HostArray[] | undefined> {
  const rows = inputs[0]?.shape[0];
  if (!(rows > FEW_ROWS) || inputs.some(({ shape }) => shape[0] !== rows)) return undefined;
  const spread = range(SAMPLE_ROWS).map((index) => Math.round((index * (rows - 1)) / (SAMPLE_ROWS - 1)));
  const sample = sampled(runners, inputs, spread);
  const size = runners.chunkRows(SAMPLE_ROWS);
  if (!sample || size >= rows) return undefined;

  const runner = runners.make(inputs.map((input) => withRows(input, size)));
  const outputs = sample.map((output) => allocate(withRows(output, rows)));
  const slice = new TimeSlice();
  for (let next = 0; next < rows; next += size) {
    if (slice.isOver()) await slice.next();
    stopIfAborted(signal);
    // The last chunk overlaps the one before, so that one program serves.
    const start = Math.min(next, rows - size);
    inputs.forEach((input, leaf) => runner.inputs[leaf].values.set(rowsOf(input, start, size)));
    const results = runner.run();
    if (!outputs.every((output, leaf) => sameShape(results[leaf].shape, withRows(output, size).shape)))
      return undefined;
    outputs.forEach((output, leaf) => rowsOf(output, start, size).set(results[leaf].values));
  }
  return sample.every((output, leaf) => agree(output, outputs[leaf], spread)) ? outputs : undefined;
}
