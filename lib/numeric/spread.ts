import { type Points, squaredDistance } from './points.js';
import type { Stream } from './random/rng.js';

/**
 * Up to `count` distinct rows that cover the others. Each is the farthest from those before it, or with `random`, is drawn
 * in proportion to the square of that distance, which favours where the rows are dense (Arthur and Vassilvitskii, 2007).
 */
export function spreadRows(points: Points, count: number, random?: Stream): number[] {
  const gaps = new Float64Array(points.rows).fill(Infinity);
  const chosen: number[] = [];
  for (let next = 0; chosen.length < count;) {
    const latest = next;
    chosen.push(latest);
    let total = 0;
    for (let row = 0; row < gaps.length; row++)
      total += gaps[row] = Math.min(gaps[row], squaredDistance(points, row, points, latest));
    if (total === 0) break;
    let left = random ? total * random.unit() : 0;
    for (let row = 0; row < gaps.length && left >= 0; row++) {
      if (gaps[row] > (random ? 0 : gaps[next])) next = row;
      if (random) left -= gaps[row];
    }
  }
  return chosen;
}
