/** From a row's raw values to the inputs of a model. This mirrors `data/encodings`. */
import { type Encoding, type NumberEncoding, widthOf } from '../../table/encoding/encodings.js';
import { scaled, unscaled } from '../../table/encoding/scaling.js';
import { range } from '../../array/shape.js';
import type { Field } from '../../graph/symbolic/row-program.js';
import type { Value } from '../../graph/symbolic/value.js';

export interface EncodedRow {
  point: Value;
  /** The derivative of each element of `point` by its input. */
  slopes: Value;
  /** As `point`, but not scaled. */
  raw: Value;
  /** The largest raw value that scales to no more than `edge`. */
  rawEdge(this: void, column: number, edge: number): number;
  isOutside: Value;
  isImputed: Value;
  /** Whether every input that is there can be encoded. */
  isSound: Value;
}

export function fieldOf(encoding: Encoding): Field {
  const { name } = encoding;
  if (encoding.type === 'category') return { name, type: 'category', shape: [], labels: encoding.categories };
  const { isBoolean, type, unit, scale } = encoding;
  return { name, type: isBoolean ? 'boolean' : type, shape: [], unit, ...(scale === 'log' && { isPositive: true }) };
}

function rawEdgeOf(encoding: NumberEncoding, edge: number): number {
  let [low, high] = [-1, 1].map((side) => unscaled(encoding, edge + side));
  [low, high] = [Math.min(low, encoding.min), Math.min(Math.max(high, encoding.max), Number.MAX_VALUE)];
  for (let middle = low / 2 + high / 2; middle > low && middle < high; middle = low / 2 + high / 2)
    if (scaled(encoding, middle) > edge) high = middle;
    else low = middle;
  return low;
}

type Parts = Omit<EncodedRow, 'rawEdge'>;

function encoded(encoding: Encoding, given: Value): Parts {
  const { builder } = given;
  const isImputed = given.test('ne', given);
  if (encoding.type === 'category') {
    const { categories, fill } = encoding;
    const point = isImputed.choose(categories.indexOf(fill), given).test('eq', range(categories.length));
    const [slopes, isOutside] = [builder.of(0).spread(point.shape), point.sum().test('eq', 0)];
    return {
      point,
      slopes,
      raw: point,
      isOutside,
      isImputed,
      isSound: isImputed.choose(1, given.test('eq', given.apply('floor'))),
    };
  }
  const { scale, centre, spread, min, max, fill } = encoding;
  const raw = isImputed.choose(fill, given);
  const plain = scale === 'log' ? raw.apply('log') : raw;
  return {
    point: spread === 0 ? builder.of(0) : plain.minus(centre).over(spread),
    slopes: builder.of(spread === 0 ? 0 : 1 / spread).over(scale === 'log' ? raw : 1),
    ...{ raw, isImputed, isSound: plain.isFinite() },
    isOutside: raw.below(min).apply('max', raw.above(max)),
  };
}

/** `given` has a value for each encoding. */
export function encodeRow(encodings: readonly Encoding[], given: readonly Value[]): EncodedRow {
  const all = encodings.map((encoding, at) => encoded(encoding, given[at]));
  const joined = (part: keyof Parts): Value => given[0].builder.join(all.map((parts) => parts[part]));
  const owners = encodings.flatMap((encoding) => range(widthOf(encoding)).map(() => encoding));
  const edges = owners.map(() => new Map<number, number>());
  return {
    point: joined('point'),
    slopes: joined('slopes'),
    raw: joined('raw'),
    rawEdge(column, edge) {
      const [encoding, known] = [owners[column], edges[column]];
      if (!known.has(edge)) known.set(edge, encoding.type === 'category' ? edge : rawEdgeOf(encoding, edge));
      return known.get(edge)!;
    },
    isOutside: joined('isOutside').fold('max'),
    isImputed: joined('isImputed').fold('max'),
    isSound: joined('isSound').fold('min'),
  };
}
