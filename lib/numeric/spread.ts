import { type Points, squaredDistance } from './points.js';
import type { Rng } from './random/rng.js';

/**
 * Up to `count` distinct rows that cover the others, by farthest-point sampling. With `rng` it is k-means++ seeding, which
 * draws each row in proportion to its squared distance, and so favours dense regions (Arthur and Vassilvitskii, 2007).
 */
export function spreadRows(points: Points, count: number, rng?: Rng): number[] {
  const gaps = new Float64Array(points.rows).fill(Infinity);
  const chosen: number[] = [];
  for (let next = 0; chosen.length < count;) {
    const latest = next;
    chosen.push(latest);
    let total = 0;
    for (let row = 0; row < gaps.length; row++)
      total += gaps[row] = Math.min(gaps[row], squaredDistance(points, row, points, latest));
    if (total === 0) break;
    let left = rng ? total * rng.unit() : 0;
    for (let row = 0; row < gaps.length && left >= 0; row++) {
      if (gaps[row] > (rng ? 0 : gaps[next])) next = row;
      if (rng) left -= gaps[row];
    }
  }
  return chosen;
}
