import { range } from '../../array/shape.js';
import { SurrofitError } from '../../base/errors.js';
import { counted } from '../../base/text.js';
import { checkHeap, listBytes } from '../../host/limits.js';
import { quantileOf, take } from '../../numeric/points.js';
import type { Rng } from '../../numeric/random/rng.js';
import { runAll } from '../../run/batch.js';
import { inThisThread } from '../../run/pool.js';
import { momentsOf } from '../../table/encoding/scaling.js';
import { positionsByOutput } from '../problem.js';
import { CostFunction } from '../search/cost.js';
import { refit, type Solved } from './solved.js';
import { deviationOf } from './uncertainty.js';

export interface Bootstrap {
  /** The standard deviation and the percentile interval of each parameter. */
  parameters: Record<string, { stderr: number; lower: number; upper: number }>;
  /** The values of the parameters in each refit that converged. */
  samples: number[][];
  /** The number of refits that did not converge. */
  failed: number;
}

/** The residual bootstrap: refits to the model's own response plus residuals, each drawn from those of its output. */
export async function bootstrapOf(solved: Solved, count: number, level: number, rng: Rng): Promise<Bootstrap> {
  const { problem, costs, optimum, best } = solved;
  const { space, kept, measured, factors, table } = problem;
  const inflation = Math.sqrt(measured.length / (measured.length - optimum.axes.length));
  const pools = positionsByOutput(problem).map((positions) => {
    const residuals = take(best.residuals, positions).map((residual) => residual * costs.unit * inflation);
    const centre = costs.robust ? 0 : momentsOf(residuals).mean;
    return residuals.map((residual) => residual - centre);
  });
  checkHeap(`bootstrap: ${counted(count, 'sample')}`, count * listBytes(space.coordinates.length));

  /** Tasks start in order and draw before they first wait, so the draws do not depend on how many run at once. */
  async function resampleAndRefit(): Promise<number[] | undefined> {
    const drawn = best.response.map((value, at) => {
      const pool = pools[Math.floor(kept[at] / table.rows)];
      return value + pool[rng.below(pool.length)] / factors[at];
    });
    const resampled = new CostFunction(costs.model, drawn, factors, costs.robust);
    const found = await refit(resampled, best.point, space.coordinates);
    return found?.status === 'converged' ? [...space.reportedAt(found.point)] : undefined;
  }
  const refits = await runAll(range(count), inThisThread(resampleAndRefit), { owner: 'The bootstrap' });
  const samples = refits.filter((values) => values !== undefined);
  if (samples.length < count / 2)
    throw new SurrofitError(
      'DIVERGED',
      `Only ${samples.length} of ${count} refits converged, so they say little. Try profile or sample.`,
    );
  const parameters: Bootstrap['parameters'] = Object.fromEntries(
    space.entries.flatMap((entry, at) => {
      // Refits leave alone what the data does not determine, which is no sign that it is known.
      if (deviationOf(optimum, space.gradientOf(entry, best.point)) === Infinity)
        return [[entry.name, { stderr: Infinity, lower: -Infinity, upper: Infinity }]];
      const sorted = Float64Array.from(samples, (values) => values[at]).sort();
      const [lower, upper] = [(1 - level) / 2, (1 + level) / 2].map((share) => quantileOf(sorted, share));
      const stderr = momentsOf(sorted).deviation;
      return stderr > 0 ? [[entry.name, { stderr, lower, upper }]] : [];
    }),
  );
  return { parameters, samples, failed: count - samples.length };
}
