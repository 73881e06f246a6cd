/** Logarithms of encoded inputs. Well below the training range they turn into their mirror image, so any input has a value. */
import { type Encoding, widthOf } from '../../table/encoding/encodings.js';
import { momentsOf } from '../../table/encoding/scaling.js';
import { columnOf, type Points, sumOf } from '../../numeric/points.js';

/** An encoded value v becomes (log(1 + (v − least) / offset) − centre) / spread, where `least − offset` encodes 0. */
export interface Warp {
  readonly column: number;
  readonly least: number;
  readonly offset: number;
  readonly centre: number;
  readonly spread: number;
}

export interface Warps {
  none: Warp[];
  /** For the positive inputs that have a long upper tail, as an age or a concentration often has. */
  skewed: Warp[];
  /** For those, and the positive ones that keep clear of 0. */
  positive: Warp[];
}

/** In parts of the least value in training. */
export const TURN = 0.25;

function skewness(values: Float64Array): number {
  const { mean, deviation } = momentsOf(values);
  return sumOf(values.length, (row) => ((values[row] - mean) / deviation) ** 3) / values.length;
}

export function warpsFor(encodings: readonly Encoding[], x: Points): Warps {
  const warps: Warps = { none: [], skewed: [], positive: [] };
  let end = 0;
  for (const encoding of encodings) {
    const column = (end += widthOf(encoding)) - 1;
    if (
      encoding.type !== 'number' ||
      encoding.scale === 'log' ||
      !(encoding.min > 0 && encoding.max > 1.05 * encoding.min)
    )
      continue;
    const [least, offset] = [(encoding.min - encoding.centre) / encoding.spread, encoding.min / encoding.spread];
    const values = columnOf(x, column);
    const logs = values.map((value) => Math.log1p((value - least) / offset));
    const { mean: centre, deviation: spread } = momentsOf(logs);
    if (!(spread > 0)) continue;
    const [before, after] = [skewness(values), skewness(logs)];
    const isSkewed = before > 1 && Math.abs(after) < before / 2;
    const warp = { column, least, offset, centre, spread };
    if (isSkewed) warps.skewed.push(warp);
    if (isSkewed || encoding.max < 1000 * encoding.min) warps.positive.push(warp);
  }
  return warps;
}

export function warped(x: Points, warps: readonly Warp[]): Points {
  if (warps.length === 0) return x;
  const values = x.values.slice();
  for (const { column, least, offset, centre, spread } of warps) {
    for (let at = column; at < values.length; at += x.width) {
      const excess = (values[at] - least) / offset;
      values[at] =
        ((1 + excess > TURN ? Math.log1p(excess) : Math.log(TURN / (2 - (1 + excess) / TURN))) - centre) / spread;
    }
  }
  return { ...x, values };
}

/** Turns derivatives by the warped inputs into those by `x`. */
export function unwarp(gradient: Float64Array, x: Points, warps: readonly Warp[]): void {
  for (const { column, least, offset, spread } of warps)
    for (let at = column; at < gradient.length; at += x.width)
      gradient[at] /= spread * offset * (TURN + Math.abs(1 + (x.values[at] - least) / offset - TURN));
}
