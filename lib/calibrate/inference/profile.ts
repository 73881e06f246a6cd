/** Profile-likelihood intervals, which do not assume that the model is linear. */
import { SurrofitError } from '../../base/errors.js';
import { magnitudeOf } from '../../numeric/optimize/differences.js';
import { clamp } from '../../numeric/points.js';
import { studentWidth } from '../../numeric/special/student.js';
import { naturalOf } from '../parameters.js';
import { refit, type Solved } from './solved.js';
import { coordinateDeviation } from './uncertainty.js';

/**
 * One end of a coordinate's interval: the value at which the least cost over the other coordinates has risen by `threshold`².
 * The end is bracketed, and then found by regula falsi with a bisection at every third step.
 */
async function profileEnd(
  { problem, costs, optimum, best }: Solved,
  at: number,
  side: number,
  threshold: number,
): Promise<number> {
  const { coordinates } = problem.space;
  const own = coordinates[at];
  const centre = best.point[at];
  const room = side > 0 ? own.upper - centre : centre - own.lower;
  const placeAt = (distance: number): number =>
    clamp(distance >= room ? side * Infinity : centre + side * distance, own.lower, own.upper);
  const deviation = coordinateDeviation(optimum, at);
  const guess = deviation > 0 && deviation < Infinity ? threshold * deviation : 0.1 * (magnitudeOf(own, centre) || 1);
  let inside = { distance: 0, rise: 0, point: best.point };
  let outside: { distance: number; rise: number } | undefined;
  for (let tries = 0, distance = Math.min(room, guess); tries < 60 && inside.distance < room; tries++) {
    const held = placeAt(distance);
    const pinned = coordinates.with(at, { ...own, lower: held, upper: held });
    const found = await refit(costs, inside.point.with(at, held), pinned);
    if (found && found.cost < best.cost - 0.01 * threshold ** 2)
      throw new SurrofitError(
        'DIVERGED',
        `The profile found a better fit, with ${own.name} = ${naturalOf(own, held)}. Calibrate again from there.`,
      );
    const rise = found ? Math.sqrt(Math.max(0, found.cost - best.cost)) / threshold : Infinity;
    if (Math.abs(rise - 1) < 1e-5) return held;
    if (rise < 1) inside = { distance, rise, point: found!.point };
    else outside = { distance, rise };
    if (outside) {
      const width = outside.distance - inside.distance;
      if (width < 1e-7 * outside.distance) return held;
      const secant = clamp((1 - inside.rise) / (outside.rise - inside.rise), 0.02, 0.98);
      distance = inside.distance + width * (tries % 3 === 2 ? 0.5 : secant);
    } else if (tries >= 25) break;
    else distance = Math.min(room, distance * clamp(1.02 / rise, 1.02 + tries / 4, 4));
  }
  return placeAt(outside?.distance ?? Infinity);
}

export async function profileOf(solved: Solved, at: number, level: number): Promise<{ lower: number; upper: number }> {
  const threshold = studentWidth(level, solved.optimum.freedom) * solved.optimum.scatter;
  const endOn = async (side: number): Promise<number> =>
    naturalOf(solved.problem.space.coordinates[at], await profileEnd(solved, at, side, threshold));
  return { lower: await endOn(-1), upper: await endOn(1) };
}
