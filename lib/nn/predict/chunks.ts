import { allocate, type ArrayType, copyArray, type HostArray } from '../../array/host-array.js';
import { range, sameShape, sizeOf, withLength } from '../../array/shape.js';
import { type FlatFunction, trace } from '../../compile/trace/trace.js';
import { keepsRowsApart } from '../../graph/rows.js';
import type { Job } from '../../host/time-slice.js';
import type { Runners } from './runners.js';

/** An input with at most this many rows is computed in one piece. */
const FEW_ROWS = 256;
/** The number of rows in a trace. It is a prime, so that a layer's width is unlikely to be mistaken for it. */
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

/** Whether the outputs for `rows`, computed apart as `sample`, match those rows of `whole`. */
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

function isRowByRow(fn: FlatFunction, model: readonly ArrayType[], sample: readonly ArrayType[]): boolean {
  try {
    const traced = trace(fn, [...model, ...sample]);
    if ('obstacle' in traced) return false;
    const keepsRowAxis = traced.outputTypes.every(({ shape }) => shape[0] === SAMPLE_ROWS);
    return keepsRowAxis && keepsRowsApart(traced, model.length, SAMPLE_ROWS);
  } catch {
    // The model may need a fixed number of rows. If it has a real fault, it will fail again on the whole input.
    return false;
  }
}

/**
 * The outputs for all rows, computed a chunk at a time. Returns `undefined` if chunks are not needed, or if a row's result
 * could depend on the other rows. The trace shows whether a row reads others. A sample of rows, computed apart, shows
 * whether a result depends on the number of rows or on its position.
 */
export function* inChunks(
  fn: FlatFunction,
  model: readonly ArrayType[],
  inputs: readonly HostArray[],
  runners: Runners,
): Job<HostArray[] | undefined> {
  const rows = inputs[0]?.shape[0];
  if (!(rows > FEW_ROWS) || inputs.some(({ shape }) => shape[0] !== rows)) return undefined;
  const typesFor = (count: number): ArrayType[] => inputs.map((input) => withRows(input, count));
  if (!isRowByRow(fn, model, typesFor(SAMPLE_ROWS))) return undefined;

  const sampledRows = range(SAMPLE_ROWS).map((index) => Math.round((index * (rows - 1)) / (SAMPLE_ROWS - 1)));
  const sampler = runners.make(typesFor(SAMPLE_ROWS));
  inputs.forEach((input, leaf) =>
    sampledRows.forEach((row, index) => rowsOf(sampler.inputs[leaf], index, 1).set(rowsOf(input, row, 1))),
  );
  const sample = sampler.run().map((output) => copyArray(output, output.values));
  const size = runners.chunkRows(SAMPLE_ROWS);
  if (size >= rows) return undefined;

  const runner = runners.make(typesFor(size));
  const outputs = sample.map((output) => allocate(withRows(output, rows)));
  for (let next = 0; next < rows; next += size) {
    yield;
    // The last chunk overlaps the one before, so that one program serves.
    const start = Math.min(next, rows - size);
    inputs.forEach((input, leaf) => runner.inputs[leaf].values.set(rowsOf(input, start, size)));
    const results = runner.run();
    if (!outputs.every((output, leaf) => sameShape(results[leaf].shape, withRows(output, size).shape)))
      return undefined;
    outputs.forEach((output, leaf) => rowsOf(output, start, size).set(results[leaf].values));
  }
  return sample.every((output, leaf) => agree(output, outputs[leaf], sampledRows)) ? outputs : undefined;
}
