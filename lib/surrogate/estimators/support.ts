/** Where the training rows lie. A row can be inside the range of every input, and yet far from all of them. */
import { columnOf, type Points, quantileOf, squaredDistance, tabulate, takePoints } from '../../numeric/points.js';
import { spreadRows } from '../../numeric/spread.js';

export interface Support {
  /** Distances count each input in units of its range. */
  readonly ranges: Float64Array;
  /** A space-filling subset of the training rows, in units of the ranges. */
  readonly landmarks: Points;
  /** The root mean square distance from a held-out row to the nearest landmark. */
  readonly typical: number;
  /** A row that is farther than this extrapolates. */
  readonly limit: number;
}

const MOST_LANDMARKS = 400;
/** A gap that is narrower than twice this is taken to be interpolated, however dense the rows are. */
const LEAST_LIMIT = 0.3;

function inRanges({ rows, width, values }: Points, ranges: Float64Array): Points {
  return { rows, width, values: values.map((value, at) => value / ranges[at % width]) };
}

function nearest(x: Points, landmarks: Points, isEligible?: (row: number, landmark: number) => boolean): Float64Array {
  return tabulate(x.rows, (row) => {
    let least = Infinity;
    for (let landmark = 0; landmark < landmarks.rows; landmark++) {
      const square = squaredDistance(x, row, landmarks, landmark);
      if (square < least && (!isEligible || isEligible(row, landmark))) least = square;
    }
    return least === Infinity && isEligible ? 1 : Math.sqrt(least);
  });
}

/** Also gives each row's distance from the nearest landmark in another fold. */
export function fitSupport(points: Points, folds: Int32Array): { support: Support; distances: Float64Array } {
  const ranges = tabulate(points.width, (column) => {
    const sorted = columnOf(points, column).sort();
    return sorted.at(-1)! - sorted[0] || 1;
  });
  const x = inRanges(points, ranges);
  const chosen = spreadRows(x, MOST_LANDMARKS);
  const landmarks = takePoints(x, chosen);
  const distances = nearest(x, landmarks, (row, landmark) => folds[row] !== folds[chosen[landmark]]);
  // Each landmark is the row farthest from those before it, so the last one's distance bounds that of every training row.
  const [lastDistance] = nearest(takePoints(x, chosen.slice(-1)), takePoints(x, chosen.slice(0, -1)));
  const coveringRadius = chosen.length < MOST_LANDMARKS ? 0 : lastDistance;
  const limit = Math.max(LEAST_LIMIT, coveringRadius, 2 * quantileOf(distances.toSorted(), 0.95));
  const typical = Math.max(0.05, Math.sqrt(distances.reduce((sum, distance) => sum + distance ** 2, 0) / x.rows));
  return { support: { ranges, landmarks, typical, limit }, distances };
}

export function distancesFrom({ ranges, landmarks }: Support, x: Points): Float64Array {
  return nearest(inRanges(x, ranges), landmarks);
}
