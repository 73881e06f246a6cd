/** Logarithms of encoded inputs. Well below the training range the curve continues as its mirror image, so that any input has a value. */
import { columnOf, type Points, sumOf } from '../../numeric/points.js';
import { type Encoding, widthOf } from '../../table/encoding/encodings.js';
import { momentsOf } from '../../table/encoding/scaling.js';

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
  /** For the skewed inputs, and the other positive ones that keep clear of 0. */
  positive: Warp[];
}

/** Where the mirror image starts, as a share of the least value in training. */
export const MIRROR_POINT = 0.25;

function skewness(values: Float64Array): number {
  const { mean, deviation } = momentsOf(values);
  return sumOf(values.length, (row) => ((values[row] - mean) / deviation) ** 3) / values.length;
}

export function warpsFor(encodings: readonly Encoding[], x: Points): Warps {
  const warps: Warps = { none: [], skewed: [], positive: [] };
  let end = 0;
  for (const encoding of encodings) {
    const column = (end += widthOf(encoding)) - 1;
    if (encoding.type !== 'number' || encoding.scale === 'log') continue;
    if (!(encoding.min > 0 && encoding.max > 1.05 * encoding.min)) continue;
    const least = (encoding.min - encoding.centre) / encoding.spread;
    const offset = encoding.min / encoding.spread;
    const values = columnOf(x, column);
    const logs = values.map((value) => Math.log1p((value - least) / offset));
    const { mean: centre, deviation: spread } = momentsOf(logs);
    if (!(spread > 0)) continue;
    const skew = skewness(values);
    const isSkewed = skew > 1 && Math.abs(skewness(logs)) < skew / 2;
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
      const ratio = 1 + excess;
      const log = ratio > MIRROR_POINT ? Math.log1p(excess) : Math.log(MIRROR_POINT / (2 - ratio / MIRROR_POINT));
      values[at] = (log - centre) / spread;
    }
  }
  return { ...x, values };
}

/** Turns derivatives by the warped inputs into those by `x`. */
export function applyWarpChainRule(gradient: Float64Array, x: Points, warps: readonly Warp[]): void {
  for (const { column, least, offset, spread } of warps)
    for (let at = column; at < gradient.length; at += x.width)
      gradient[at] /= spread * offset * (MIRROR_POINT + Math.abs(1 + (x.values[at] - least) / offset - MIRROR_POINT));
}
