/** From a row's raw values to the inputs of a model. This is `table/encoding` as a graph. */
import { range } from '../../array/shape.js';
import type { ProgramField } from '../../graph/symbolic/row-program.js';
import type { Value } from '../../graph/symbolic/value.js';
import { type Encoding, type NumberEncoding, widthOf } from '../../table/encoding/encodings.js';
import { scaled, unscaled } from '../../table/encoding/scaling.js';

export interface EncodedRow {
  point: Value;
  /** The derivative of each element of `point` by its input. */
  derivatives: Value;
  /** The elements of `point` before they are scaled. */
  raw: Value;
  /** The largest raw value that scales to no more than `threshold`. */
  rawThreshold(this: void, column: number, threshold: number): number;
  isOutside: Value;
  isImputed: Value;
  /** Whether every input that is not missing can be encoded. */
  isValid: Value;
}

export function fieldOf(encoding: Encoding): ProgramField {
  const { name } = encoding;
  if (encoding.type === 'category') return { name, type: 'category', shape: [], labels: encoding.categories };
  const { isBoolean, type, unit, scale } = encoding;
  return { name, type: isBoolean ? 'boolean' : type, shape: [], unit, ...(scale === 'log' && { isPositive: true }) };
}

/** Bisects, so that the raw threshold agrees with `scaled` to the last bit. */
function rawThresholdOf(encoding: NumberEncoding, threshold: number): number {
  let low = Math.min(unscaled(encoding, threshold - 1), encoding.min);
  let high = Math.min(Math.max(unscaled(encoding, threshold + 1), encoding.max), Number.MAX_VALUE);
  for (let middle = low / 2 + high / 2; middle > low && middle < high; middle = low / 2 + high / 2)
    if (scaled(encoding, middle) > threshold) high = middle;
    else low = middle;
  return low;
}

type Parts = Omit<EncodedRow, 'rawThreshold'>;

function encoded(encoding: Encoding, given: Value): Parts {
  const { builder } = given;
  const isImputed = given.compare('ne', given);
  if (encoding.type === 'category') {
    const { categories, fill } = encoding;
    const point = isImputed.select(categories.indexOf(fill), given).compare('eq', range(categories.length));
    const derivatives = builder.of(0).broadcastTo(point.shape);
    const isOutside = point.sum().compare('eq', 0);
    const isValid = isImputed.select(1, given.compare('eq', given.apply('floor')));
    return { point, derivatives, raw: point, isOutside, isImputed, isValid };
  }
  const { scale, centre, spread, min, max, fill } = encoding;
  const raw = isImputed.select(fill, given);
  const plain = scale === 'log' ? raw.apply('log') : raw;
  return {
    point: spread === 0 ? builder.of(0) : plain.minus(centre).over(spread),
    derivatives: builder.of(spread === 0 ? 0 : 1 / spread).over(scale === 'log' ? raw : 1),
    raw,
    isImputed,
    isValid: plain.isFinite(),
    isOutside: raw.below(min).apply('max', raw.above(max)),
  };
}

/** `given` has a value for each encoding. */
export function encodeRow(encodings: readonly Encoding[], given: readonly Value[]): EncodedRow {
  const all = encodings.map((encoding, at) => encoded(encoding, given[at]));
  const joined = (part: keyof Parts): Value => given[0].builder.concat(all.map((parts) => parts[part]));
  const owners = encodings.flatMap((encoding) => range(widthOf(encoding)).map(() => encoding));
  const thresholds = owners.map(() => new Map<number, number>());
  return {
    point: joined('point'),
    derivatives: joined('derivatives'),
    raw: joined('raw'),
    rawThreshold(column, threshold) {
      const encoding = owners[column];
      const known = thresholds[column];
      if (!known.has(threshold))
        known.set(threshold, encoding.type === 'category' ? threshold : rawThresholdOf(encoding, threshold));
      return known.get(threshold)!;
    },
    isOutside: joined('isOutside').reduce('max'),
    isImputed: joined('isImputed').reduce('max'),
    isValid: joined('isValid').reduce('min'),
  };
}
