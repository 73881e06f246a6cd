/** The times of `odeint`, which may be clock times with more digits than float32 has. */
import { isArrayOf } from '../../base/typed-arrays.js';
import { SurrofitError } from '../../base/errors.js';
import { readExactly, type TensorLike, toTensor } from '../../array/arrays.js';
import { offTape } from '../../tensor/engine.js';
import { isTensor } from '../../array/tensors.js';
import { warnUnless } from '../../tensor/kernels/assertions.js';
import { knownValues } from '../../tensor/known-values.js';
import { asFloat } from '../../tensor/ops.js';
import { float32Spacing, warnOfLoss } from '../../array/precision.js';
import { showShape } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';

/** All rows but the last, and how far each is from the next. */
export interface Intervals {
  start: Tensor;
  change: Tensor;
}

export interface TimeIntervals extends Intervals {
  /** What rounding took from `start`, if float32 is too coarse for these times. */
  residual: Tensor | null;
}

export interface Clock {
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

/** Whether float32 misplaces a time by a good part of its interval, or by a noticeable part for want of subtracting the start. */
function isCoarse(times: number[]): boolean {
  const shares = differences(times).flatMap((step, at) => (step ? float32Spacing(times[at]) / Math.abs(step) : []));
  const isOffset = Math.abs(times[0]) > 16 * Math.abs(times.at(-1)! - times[0]);
  return median(shares) > (isOffset ? 1e-3 : 0.1);
}

/** Whether most intervals of float32 times are so few of its steps long that rounding has made them. */
function areCollapsed({ start, change }: Intervals): Tensor {
  const [size, length] = [tf.abs(start), tf.abs(change)];
  // At an ordinary size, a repeated time is padding or marks a jump.
  const isCounted = tf.logicalOr(tf.greater(length, 0), tf.greater(size, 2 ** 20));
  const isShort = tf.logicalAnd(isCounted, tf.less(length, tf.mul(size, 2 ** -21)));
  const [short, counted] = [isShort, isCounted].map((mask) => tf.sum(asFloat(mask)));
  const isEven = tf.logicalAnd(tf.equal(tf.min(length), tf.max(length)), tf.greater(tf.min(length), 0));
  return tf.logicalAnd(tf.greater(tf.mul(short, 2), counted), tf.logicalNot(isEven));
}

function tensorIntervals(times: Tensor): Intervals {
  const intervals = intervalsOf(times);
  if (times.dtype !== 'float32') return intervals;
  const change = warnUnless(
    intervals.change,
    offTape(() => tf.logicalNot(areCollapsed(intervals))),
    'odeint: the times are float32, and so large that their intervals are lost. Subtract the start before they become float32, or pass them as an array of numbers.',
  );
  return { ...intervals, change };
}

/**
 * Calls `fn` with a time that float32 is too coarse for. Its methods `sub` and `add` of a number that brings it near 0
 * keep all digits. Any other use of it is reported.
 */
function withLateTime<Result>(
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
    // Every operation reaches its operands through this.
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

export function clockOf(times: TensorLike): Clock {
  const given = isArrayOf('Float32Array', times) ? toTensor(times, 'odeint: times') : times;
  const exact = isTensor(given) ? undefined : readExactly(given, 'odeint: times');
  const { shape } = exact ?? (given as Tensor);
  if (shape.length !== 1 || shape[0] < 2)
    throw new SurrofitError(
      'SHAPE_MISMATCH',
      `odeint: times must be a list of at least two, but has shape ${showShape(shape)}.`,
    );
  const values = exact ? Array.from(exact.values) : knownValues(given as Tensor);
  const isLate = values !== undefined && isCoarse(values);
  const starts = values?.slice(0, -1);
  const intervals = {
    // Subtracted in float64, so that short steps at late times keep their digits.
    ...(exact
      ? { start: tf.tensor(starts!), change: tf.tensor(differences(values!)) }
      : tensorIntervals(given as Tensor)),
    residual: isLate ? tf.tensor(starts!.map((time) => time - Math.fround(time))) : null,
  };
  return {
    intervals,
    at: (interval, elapsed, fn) =>
      isLate ? withLateTime(interval, elapsed, values, fn) : fn(tf.add(interval.start, elapsed)),
  };
}
