/** The times of `odeint`, which may be clock times with more digits than float32 has. */
import { readExactly, type TensorLike, toTensor } from '../../array/arrays.js';
import { float32Spacing, warnOfLoss } from '../../array/precision.js';
import { shapeMismatch, showShape } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { isArrayOf } from '../../base/typed-arrays.js';
import { offTape } from '../../tensor/engine.js';
import { warnUnless } from '../../tensor/kernels/assertions.js';
import { knownValues } from '../../tensor/known-values.js';
import { asFloat } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';

/** The intervals between consecutive rows: the value at the start of each, and the change over it. */
export interface Intervals {
  start: Tensor;
  change: Tensor;
}

export interface TimeIntervals extends Intervals {
  /** The rounding error of `start`, if float32 is too coarse for these times. */
  residual: Tensor | null;
}

export interface TimeGrid {
  intervals: TimeIntervals;
  /** Calls `fn` with the time that lies `elapsed` after the start of one interval. */
  at<Result>(interval: TimeIntervals, elapsed: Tensor, fn: (t: Tensor) => Result): Result;
}

export function intervalsOf(rows: Tensor): Intervals {
  const start = tf.slice(rows, 0, rows.shape[0] - 1);
  return { start: asFloat(start), change: asFloat(tf.sub(tf.slice(rows, 1), start)) };
}

const differences = (times: number[]): number[] => times.slice(1).map((time, index) => time - times[index]);
const median = (values: number[]): number => Float64Array.from(values).sort()[values.length >> 1];

/** Whether float32 rounds the times by over a tenth of an interval, or by over a thousandth where subtracting the start would help. */
function isCoarse(times: number[]): boolean {
  const relativeErrors = differences(times).flatMap((step, at) =>
    step ? float32Spacing(times[at]) / Math.abs(step) : [],
  );
  const isOffset = Math.abs(times[0]) > 16 * Math.abs(times.at(-1)! - times[0]);
  return median(relativeErrors) > (isOffset ? 1e-3 : 0.1);
}

/** Whether most intervals of float32 times are only a few units in the last place, and so are artefacts of rounding. */
function areLostToRounding({ start, change }: Intervals): Tensor {
  const size = tf.abs(start);
  const length = tf.abs(change);
  // Below 2²⁰, a repeated time is taken for padding or for a jump, and not for rounding.
  const isCounted = tf.logicalOr(tf.greater(length, 0), tf.greater(size, 2 ** 20));
  const isShort = tf.logicalAnd(isCounted, tf.less(length, tf.mul(size, 2 ** -21)));
  const isMostlyShort = tf.greater(tf.mul(tf.sum(asFloat(isShort)), 2), tf.sum(asFloat(isCounted)));
  const isEven = tf.logicalAnd(tf.equal(tf.min(length), tf.max(length)), tf.greater(tf.min(length), 0));
  return tf.logicalAnd(isMostlyShort, tf.logicalNot(isEven));
}

function tensorIntervals(times: Tensor): Intervals {
  const intervals = intervalsOf(times);
  if (times.dtype !== 'float32') return intervals;
  const change = warnUnless(
    intervals.change,
    offTape(() => tf.logicalNot(areLostToRounding(intervals))),
    'odeint: the times are float32, and so large that their intervals are lost. Subtract the start before they become float32, or pass them as an array of numbers.',
  );
  return { ...intervals, change };
}

/**
 * Calls `fn` with a time that float32 is too coarse for. The time's methods `sub` and `add` keep all digits if
 * they get a number that brings it near 0. Any other use of the time raises a warning.
 */
function withPreciseTime<Result>(
  { start, residual }: TimeIntervals,
  elapsed: Tensor,
  times: number[],
  fn: (t: Tensor) => Result,
): Result {
  const rest = tf.add(residual!, elapsed);
  const time = tf.add(start, rest);
  const { dataId } = time;
  const plus = (shift: unknown): Tensor | undefined => {
    if (typeof shift !== 'number' || Math.abs(times[0] + shift) > Math.abs(times[0]) / 16) return undefined;
    return tf.add(tf.add(start, Math.fround(shift)), tf.add(rest, shift - Math.fround(shift)));
  };
  let isUsed = false;
  Object.defineProperties(time, {
    // Every operation reads the `dataId` of its operands.
    dataId: {
      get() {
        isUsed = true;
        return dataId;
      },
    },
    add: { value: (other: Tensor | number) => plus(other) ?? tf.add(time, other) },
    sub: { value: (other: Tensor | number) => plus(typeof other === 'number' && -other) ?? tf.sub(time, other) },
  });
  const result = fn(time);
  if (isUsed)
    warnOfLoss(
      `odeint: the t that f gets is float32, which near ${times[0]} has steps of ${float32Spacing(times[0])}, too coarse for these times. Subtract the start from the times, or in f use only t.sub(start), with a number as the start.`,
    );
  return result;
}

export function timeGridOf(times: TensorLike): TimeGrid {
  const given = isArrayOf('Float32Array', times) ? toTensor(times, 'odeint: times') : times;
  const exact = isTensor(given) ? undefined : readExactly(given, 'odeint: times');
  const { shape } = exact ?? (given as Tensor);
  if (shape.length !== 1 || shape[0] < 2)
    throw shapeMismatch(`odeint: times must be a list of at least two, but has shape ${showShape(shape)}.`);
  const values = exact ? Array.from(exact.values) : knownValues(given as Tensor);
  const needsResidual = values !== undefined && isCoarse(values);
  const starts = values?.slice(0, -1);
  const intervals = {
    // Subtracted in float64, so that short steps at late times keep their digits.
    ...(exact
      ? { start: tf.tensor(starts!), change: tf.tensor(differences(values!)) }
      : tensorIntervals(given as Tensor)),
    residual: needsResidual ? tf.tensor(starts!.map((time) => time - Math.fround(time))) : null,
  };
  return {
    intervals,
    at: (interval, elapsed, fn) =>
      needsResidual ? withPreciseTime(interval, elapsed, values, fn) : fn(tf.add(interval.start, elapsed)),
  };
}
