/** Reports data that float32 cannot hold. Rounding alone is no loss: what counts is whether the differences survive. */
import { quote } from '../base/text.js';
import { currentTurn, warningCount, warnOnce } from '../host/warnings.js';
import type { DType } from './host-array.js';
import { range, type Shape, stridesOf } from './shape.js';

/** An array as it was given, before any rounding to float32. */
export interface ExactArray {
  readonly shape: Shape;
  /** The type that the array will have as a tensor. */
  readonly dtype: DType;
  readonly values: ArrayLike<number>;
  /** The names of the columns, if the array comes from a table. */
  readonly columns?: readonly string[];
}

/** The range of one column so far. `error` is the largest error that rounding to float32 makes in it. */
interface Extent {
  min: number;
  max: number;
  error: number;
  count: number;
}

/** A column is too coarse if rounding moves a value by this share of its range, which leaves some 128 levels. */
const COARSE = 2 ** -8;
/** Values that differ by less than this share of their size are a constant with float64's own rounding. */
const FLOAT64_NOISE = 2 ** -46;
/** Below this, float32 has fewer than 128 levels. */
const TINY = 2 ** -142;
/** From this size on, a quantity that keeps rising is taken for a clock even if its steps vary. */
const CLOCK_SIZE = 2 ** 16;
const SAMPLED_STEPS = 256;
const SAMPLED_INTEGERS = 65_536;
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;
const SHIFT = 'Subtract the start or the mean first, while the values are still JavaScript numbers.';
const RESCALE = 'Change its units, or take its logarithm, while the values are still JavaScript numbers.';

const emptyExtent = (): Extent => ({ min: Infinity, max: -Infinity, error: 0, count: 0 });
const magnitudeOf = ({ min, max }: Extent): number => Math.max(-min, max);
const short = (value: number): number => Number(value.toPrecision(3));

/** The distance from one float32 to the next, at the size of `value`. */
export const float32Spacing = (value: number): number =>
  2 ** (Math.max(Math.floor(Math.log2(Math.abs(value))), -126) - 23);

function widen(extents: Extent[], values: ArrayLike<number>): void {
  for (let at = 0, column = 0; at < values.length; at++, column = column + 1 < extents.length ? column + 1 : 0) {
    const value = values[at];
    if (!Number.isFinite(value)) continue;
    const extent = extents[column];
    const error = Math.abs(Math.fround(value) - value);
    if (value < extent.min) extent.min = value;
    if (value > extent.max) extent.max = value;
    if (error > extent.error) extent.error = error;
    extent.count++;
  }
}

function merged(a: Extent, b: Extent): Extent {
  return {
    min: Math.min(a.min, b.min),
    max: Math.max(a.max, b.max),
    error: Math.max(a.error, b.error),
    count: a.count + b.count,
  };
}

/** What is wrong with the range of a column, if anything. */
function rangeProblem(extent: Extent): string | undefined {
  const { min, max, error, count } = extent;
  const size = magnitudeOf(extent);
  if (error === 0) return undefined;
  if (error === Infinity) return `reaches ${short(size)}, which is infinite in float32. ${RESCALE}`;
  if (size < TINY) return `is at most ${short(size)} in size, which float32 rounds to 0 or nearly so. ${RESCALE}`;
  // Two values are near each other by chance too often, so they must all but coincide.
  if (max - min <= FLOAT64_NOISE * size || error < (count > 2 ? COARSE : 0.25) * (max - min)) return undefined;
  return `runs from ${min} to ${max}, where float32 has steps of ${short(float32Spacing(size))}, so its differences are lost. ${SHIFT}`;
}

/** Whether the neighbours of `column` hold about the same values, as the points of a curve do where it has levelled off. */
function isOnPlateau(extents: Extent[], column: number): boolean {
  if (extents.length < 8 || extents[column].error === Infinity) return false;
  const first = Math.min(Math.max(column - 1, 0), extents.length - 3);
  const around = extents.slice(first, first + 3).reduce(merged);
  return magnitudeOf(around) < 1e-20 || around.max - around.min < 1e-2 * magnitudeOf(around);
}

/** Looks for a clock along `axis` whose steps float32 distorts, among the elements `first`, `first + width` and so on. */
function stepProblem({ shape, values }: ExactArray, axis: number, first: number, width: number): string | undefined {
  const count = values.length / width;
  const stride = stridesOf(shape)[axis];
  const lost: number[] = [];
  let kept = 0;
  let size = 0;
  for (let draw = 0; draw < Math.min(count, SAMPLED_STEPS) && kept < lost.length + 8; draw++) {
    const row = count > SAMPLED_STEPS ? Math.floor(((draw * GOLDEN_RATIO) % 1) * count) : draw;
    const at = first + row * width;
    if (Math.floor(at / stride) % shape[axis] === shape[axis] - 1) continue;
    const step = values[at + stride] - values[at];
    if (!(Math.abs(step) > FLOAT64_NOISE * Math.abs(values[at]))) continue;
    const narrowed = Math.fround(values[at + stride]) - Math.fround(values[at]);
    if (Math.abs(narrowed - step) > 0.1 * Math.abs(step)) {
      lost.push(step);
      size = Math.max(size, Math.abs(values[at]));
    } else kept++;
  }
  if (lost.length < Math.max(kept, 3)) return undefined;
  // A clock runs one way at a steady pace. Noise and slow waves turn round, and a decay slows down without end.
  lost.sort((a, b) => a - b);
  const [low, median, high] = [0.25, 0.5, 0.75].map((share) => lost[Math.floor(share * lost.length)]);
  if (!(Math.abs(Math.log(high / low)) < Math.log(size < CLOCK_SIZE ? 1.01 : 16))) return undefined;
  return `moves in steps of about ${short(median)} near ${short(size)}, where float32 has steps of ${short(float32Spacing(size))}, so its differences are lost. ${SHIFT}`;
}

/** Looks for large integers in any order, such as serial numbers, of which many become equal. */
function integerProblem({ values }: ExactArray, column: number, width: number): string | undefined {
  const sample = new Float64Array(Math.min(values.length / width, SAMPLED_INTEGERS));
  for (let row = 0; row < sample.length; row++) {
    sample[row] = values[column + row * width];
    if (!Number.isInteger(sample[row]) || Math.abs(sample[row]) > 2 ** 63) return undefined;
  }
  const distinct = sample.sort().filter((value, at) => value !== sample[at - 1]);
  const joined = distinct.filter((value, at) => Math.fround(value) === Math.fround(distinct[at - 1]));
  if (joined.length < 0.2 * distinct.length) return undefined;
  return `holds integers beyond 2²⁴, such as ${joined[0]}, which float32 cannot tell from their neighbours. Subtract the start first, or number them from 0.`;
}

/** The problems of an array, each with its column. A problem of the whole array has no column. */
function* problemsOf(array: ExactArray, extents: Extent[]): Generator<[problem: string | undefined, column?: number]> {
  const { shape } = array;
  const width = extents.length;
  const whole = extents.reduce(merged);
  if (whole.error === 0) return;
  const isCurve = width >= 8 && !array.columns;
  if (isCurve) yield [rangeProblem(whole)];
  const rowAxes = range(shape.length > 1 ? shape.length - 1 : shape.length).filter((axis) => shape[axis] > 1);
  for (const [column, extent] of extents.entries()) {
    if (extent.error === 0) continue;
    const problem = rangeProblem(extent);
    if (problem && isCurve && isOnPlateau(extents, column)) continue;
    yield [problem, column];
    for (const axis of rowAxes) yield [stepProblem(array, axis, column, width), column];
    if (extent.error >= 1) yield [integerProblem(array, column, width), column];
  }
  if (width > 1) yield [stepProblem(array, shape.length - 1, 0, 1)];
}

const MAX_WARNINGS_PER_TURN = 32;

/** Gives each message once in a turn of the event loop, so that a loop does not repeat it. */
export function warnOfLoss(message: string): void {
  if (warningCount('PRECISION', currentTurn()) < MAX_WARNINGS_PER_TURN) warnOnce('PRECISION', message, currentTurn());
}

/** Checks arrays that become float32, and reports each column once. Arrays of one name count as batches of one. */
export class PrecisionMonitor {
  private readonly extents = new Map<string, Extent[]>();
  private readonly reported = new Set<string>();

  check(array: ExactArray, where: string): void {
    const { shape, dtype, values, columns } = array;
    if (values.length === 0) return;
    const width = shape.length > 1 ? shape.at(-1)! : 1;
    const earlier = this.extents.get(where);
    const extents = earlier?.length === width ? earlier : range(width).map(emptyExtent);
    this.extents.set(where, extents);
    widen(extents, values);
    let count = 0;
    for (const [problem, column] of problemsOf(array, extents)) {
      if (!problem || (column === undefined && count > 0)) continue;
      const isWhole = column === undefined || (shape.length < 2 && !columns);
      const place = isWhole ? where : `${where}, column ${columns ? quote(String(columns[column])) : column},`;
      if (!this.reported.has(place))
        warnOfLoss(`${place} ${dtype === 'int32' ? 'is int32, but modules compute in float32. It ' : ''}${problem}`);
      this.reported.add(place);
      if (isWhole || ++count >= 6) return;
    }
  }
}
