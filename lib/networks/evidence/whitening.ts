/** Float64 coordinates in which samples are centred and uncorrelated, so that a flow in float32 has little left to learn. */
import { SurrofitError } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { momentsOf } from '../../table/encoding/scaling.js';
import { dot, sumOf, tabulate } from '../../numeric/points.js';

export interface Whitening {
  /** With the logarithm of the determinant. They are not finite where a sample has none. */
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
  const { length } = samples;
  const steps: { isLog: boolean; mean: number; along: number[]; deviation: number }[] = [];
  const done: Float64Array[] = [];
  // Gram–Schmidt: each parameter loses what the earlier ones tell of it.
  names.forEach((name, at) => {
    const given = tabulate(length, (row) => samples[row][at]);
    const isLog = isLogarithmic(given);
    const values = isLog ? given.map(Math.log) : given;
    const { mean, deviation: whole } = momentsOf(values);
    let rest = values.map((value) => value - mean);
    const along = done.map((earlier) => {
      const part = dot(rest, earlier) / length;
      rest = rest.map((value, row) => value - part * earlier[row]);
      return part;
    });
    const { deviation } = momentsOf(rest);
    if (!(deviation > 1e-12 * whole) || whole === 0)
      throw new SurrofitError(
        'INVALID_DATA',
        `evidence: in these chains ${quote(name)} is constant, or follows from the others.`,
      );
    steps.push({ isLog, mean, along, deviation });
    done.push(rest.map((value) => value / deviation));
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
