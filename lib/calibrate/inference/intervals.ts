/** Intervals that take no linear model for granted. */
import { checkHeap, listBytes } from '../../host/limits.js';
import { counted } from '../../base/text.js';
import { SurrofitError } from '../../base/errors.js';
import { momentsOf } from '../../table/encoding/scaling.js';
import { clamp, quantileOf, where } from '../../numeric/points.js';
import type { Stream } from '../../numeric/random/rng.js';
import { studentWidth } from '../../numeric/special/student.js';
import { Objective, type Trial } from '../search/objective.js';
import type { Problem } from '../problem.js';
import { magnitudeOf, naturalOf } from '../parameters.js';
import type { Optimum } from './statistics.js';
import { descend } from '../search/trust-region.js';
import { deviationOf } from './uncertainty.js';

/** A solved problem. */
export interface Solved {
  problem: Problem;
  objective: Objective;
  optimum: Optimum;
  best: Trial;
}

const REFIT = { iterations: 300, tolerance: 1e-11 };

/** The end of a coordinate's interval on one side: where the least cost, with it held, has risen by the square of `reach`. */
async function profileEnd(
  { problem, objective, optimum, best }: Solved,
  at: number,
  side: number,
  reach: number,
): Promise<number> {
  const { coordinates } = problem.space;
  const [own, centre] = [coordinates[at], best.point[at]];
  const room = side > 0 ? own.upper - centre : centre - own.lower;
  const placeAt = (distance: number): number =>
    clamp(distance >= room ? side * Infinity : centre + side * distance, own.lower, own.upper);
  const deviation = deviationOf(
    optimum,
    best.point.map((_, other) => Number(other === at)),
  );
  let inside = { distance: 0, rise: 0, point: best.point };
  let outside: { distance: number; rise: number } | undefined;
  let distance = Math.min(
    room,
    deviation > 0 && deviation < Infinity ? reach * deviation : 0.1 * (magnitudeOf(own, centre) || 1),
  );
  for (let tries = 0; tries < 60 && inside.distance < room; tries++) {
    const held = placeAt(distance);
    const start = await objective.at(inside.point.with(at, held));
    const found =
      start && (await descend(objective, start, coordinates.with(at, { ...own, lower: held, upper: held }), REFIT));
    if (found && found.cost < best.cost - 0.01 * reach ** 2)
      throw new SurrofitError(
        'DIVERGED',
        `The profile found a better fit, with ${own.name} = ${naturalOf(own, held)}. Calibrate again from there.`,
      );
    const rise = found ? Math.sqrt(Math.max(0, found.cost - best.cost)) / reach : Infinity;
    if (Math.abs(rise - 1) < 1e-5) return held;
    if (rise < 1) inside = { distance, rise, point: found!.point };
    else outside = { distance, rise };
    if (!outside && tries >= 25) break;
    if (!outside) distance = Math.min(room, distance * clamp(1.02 / rise, 1.02 + tries / 4, 4));
    else if (outside.distance - inside.distance < 1e-7 * outside.distance) return held;
    else
      distance =
        inside.distance +
        (outside.distance - inside.distance) *
          (tries % 3 === 2 ? 0.5 : clamp((1 - inside.rise) / (outside.rise - inside.rise), 0.02, 0.98));
  }
  return placeAt(outside?.distance ?? Infinity);
}

export async function profileOf(solved: Solved, at: number, level: number): Promise<{ lower: number; upper: number }> {
  const { optimum, problem } = solved;
  const reach = studentWidth(level, optimum.freedom) * optimum.scatter;
  const ends = [await profileEnd(solved, at, -1, reach), await profileEnd(solved, at, 1, reach)];
  const [lower, upper] = ends.map((end) => naturalOf(problem.space.coordinates[at], end));
  return { lower, upper };
}

export interface Bootstrap {
  /** The standard deviation and the percentile interval of each parameter. */
  parameters: Record<string, { stderr: number; lower: number; upper: number }>;
  /** The values of the parameters in each refit that converged, and the number that did not. */
  samples: number[][];
  failed: number;
}

/** Refits to the model's own response plus residuals that are drawn anew, each from those of its output. */
export async function bootstrapOf(
  { problem, objective, optimum, best }: Solved,
  count: number,
  level: number,
  random: Stream,
): Promise<Bootstrap> {
  const { space, kept, measured, factors, table, law } = problem;
  const outputOf = (at: number): number => Math.floor(kept[at] / table.rows);
  const inflation = Math.sqrt(measured.length / (measured.length - optimum.axes.length));
  const pools = law.outputs.map((_, output) => {
    const own = Float64Array.from(
      where(measured.length, (at) => outputOf(at) === output),
      (at) => best.residuals[at] * objective.unit * inflation,
    );
    const centre = objective.robust ? 0 : momentsOf(own).mean;
    return own.map((residual) => residual - centre);
  });
  checkHeap(`bootstrap: ${counted(count, 'sample')}`, count * listBytes(space.coordinates.length));
  const samples: number[][] = [];
  for (let round = 0; round < count; round++) {
    const drawn = best.response.map(
      (value, at) => value + pools[outputOf(at)][random.below(pools[outputOf(at)].length)] / factors[at],
    );
    const other = new Objective(objective.model, drawn, factors, objective.robust);
    const start = await other.at(best.point);
    const found = start && (await descend(other, start, space.coordinates, REFIT));
    if (found?.ending === 'converged') samples.push([...space.reportedAt(found.point)]);
  }
  if (samples.length < count / 2)
    throw new SurrofitError(
      'DIVERGED',
      `Only ${samples.length} of ${count} refits converged, so they say little. Try profile or sample.`,
    );
  const parameters = space.entries.flatMap((entry, at) => {
    const sorted = Float64Array.from(samples, (values) => values[at]).sort();
    const [lower, upper] = [(1 - level) / 2, (1 + level) / 2].map((share) => quantileOf(sorted, share));
    // Refits leave alone what the data does not determine, which is no sign that it is known.
    const isLost = deviationOf(optimum, space.gradientOf(entry, best.point)) === Infinity;
    const spread = isLost
      ? { stderr: Infinity, lower: -Infinity, upper: Infinity }
      : { stderr: momentsOf(sorted).deviation, lower, upper };
    return spread.stderr > 0 ? [[entry.name, spread] as const] : [];
  });
  return { parameters: Object.fromEntries(parameters), samples, failed: count - samples.length };
}
