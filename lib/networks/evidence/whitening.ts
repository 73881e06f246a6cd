/** Float64 coordinates in which samples are centred and uncorrelated, so that a flow in float32 has little left to learn. */
import { SurrofitError } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { triangularFactor } from '../../numeric/linalg/small.js';
import { dot, sumOf, tabulate } from '../../numeric/points.js';
import { momentsOf } from '../../table/encoding/scaling.js';

export interface Whitening {
  /** Also gives the log-determinant of the Jacobian. Neither is finite for a sample that has no logarithm. */
  whiten(this: void, sample: readonly number[]): [Float64Array, number];
  restore(this: void, white: ArrayLike<number>): number[];
}

/** Whether the values are likelier as log-normal than as normal. */
function isLogarithmic(values: Float64Array): boolean {
  if (!values.every((value) => value > 0)) return false;
  const { mean, deviation } = momentsOf(values.map(Math.log));
  return Math.log(deviation) + mean < Math.log(momentsOf(values).deviation) - 0.01;
}

export function whiteningOf(samples: readonly (readonly number[])[], names: readonly string[]): Whitening {
  const scalings = names.map((_, at) => {
    const given = tabulate(samples.length, (row) => samples[row][at]);
    const isLog = isLogarithmic(given);
    const values = isLog ? given.map(Math.log) : given;
    const { mean, deviation } = momentsOf(values);
    const centred = values.map((value) => (value - mean) / Math.sqrt(samples.length));
    return { isLog, mean, whole: deviation, centred };
  });
  // The R of these columns is the Cholesky factor of the covariance: each parameter loses what the earlier ones tell of it.
  const steps = triangularFactor(scalings.map(({ centred }) => centred)).map((column, at) => {
    const { isLog, mean, whole } = scalings[at];
    if (column[at] > 1e-12 * whole) return { isLog, mean, along: column.subarray(0, at), deviation: column[at] };
    const problem = `${quote(names[at])} is constant, or follows from the others`;
    throw new SurrofitError('INVALID_DATA', `evidence: in these chains ${problem}.`);
  });
  function whiten(sample: readonly number[]): [Float64Array, number] {
    const white = new Float64Array(steps.length);
    steps.forEach(({ isLog, mean, along, deviation }, at) => {
      white[at] = ((isLog ? Math.log(sample[at]) : sample[at]) - mean - dot(along, white)) / deviation;
    });
    return [white, -sumOf(steps.length, (at) => Math.log(steps[at].deviation * (steps[at].isLog ? sample[at] : 1)))];
  }
  const restore = (white: ArrayLike<number>): number[] =>
    steps.map(({ isLog, mean, along, deviation }, at) =>
      (isLog ? Math.exp : Number)(mean + dot(along, white) + deviation * white[at]),
    );
  return { whiten, restore };
}
