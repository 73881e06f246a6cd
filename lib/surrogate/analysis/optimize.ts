/** The best inputs according to a surrogate, and the runs that would teach it most. */
import { seedOf } from '../../array/key.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { warnIfIgnored } from '../../host/arguments.js';
import { countOption } from '../../host/limits.js';
import { type Job, runAsync } from '../../host/time-slice.js';
import { Heap } from '../../numeric/heap.js';
import { clamp, type Points, rowOf, squaredDistance, tabulate } from '../../numeric/points.js';
import { Rng } from '../../numeric/random/rng.js';
import { sobolPoints } from '../../numeric/random/sobol.js';
import { logExpectedImprovement } from '../../numeric/special/normal.js';
import { type Dimension, isDiscrete } from '../../space/dimension.js';
import type { Cell } from '../../table/grid.js';
import { intervalOf, predictWithErrorBars, type Regressor } from '../estimators/regressor.js';
import type { Surrogate } from '../surrogate.js';
import { type Evaluate, type Surface, SURFACE_OPTIONS, surfaceOf } from './response-surface.js';

const MINIMIZE_OPTIONS = {
  ...SURFACE_OPTIONS,
  /** Whether to look for the greatest value instead. */
  maximize: is.boolean.orNull(),
};

const SUGGEST_OPTIONS = {
  ...MINIMIZE_OPTIONS,
  /** The number of runs. Default 1. */
  count: countOption(1).orNull().default(1),
  /** The expected improvement on the best training row, which is the default, or the model's own uncertainty. */
  by: is.oneOf(['improvement', 'uncertainty']).orNull().default('improvement'),
};

export type MinimizeOptions = OptionsOf<typeof MINIMIZE_OPTIONS>;
export type SuggestOptions = OptionsOf<typeof SUGGEST_OPTIONS>;

/** A point, and what is predicted there. The interval is at 95%. */
export interface Proposal {
  inputs: Record<string, Cell>;
  mean: number;
  std: number;
  lower: number;
  upper: number;
  extrapolating: boolean;
}

const SEARCH = { samples: 1024, searches: 6, trials: 10, rounds: 60, firstStep: 0.1, lastStep: 1e-6 };

/**
 * Samples the unit cube, and runs a random local search with an adaptive step from each of the best points. That needs no
 * derivatives, so it works for trees and categories.
 */
function* maximizeOnCube(dimensions: Dimension[], scoreAt: Evaluate, random: Rng): Job<Float64Array> {
  const width = dimensions.length;
  const samples = sobolPoints(SEARCH.samples, width, random);
  const scores = scoreAt(samples);
  const best = new Heap<number>(SEARCH.searches);
  scores.forEach((score, row) => best.push(Number.isNaN(score) ? Infinity : -score, row));
  const all = best.pop(SEARCH.searches).map(({ item: row }) => ({
    point: rowOf(samples, row),
    score: scores[row],
    step: SEARCH.firstStep,
  }));
  for (let round = 0, searches = all; round < SEARCH.rounds + 10 * width && searches.length > 0; round++) {
    yield;
    const rows = searches.length * SEARCH.trials;
    const values = tabulate(rows * width, (at) => {
      const row = Math.floor(at / width);
      const column = at % width;
      const { point, step } = searches[Math.floor(row / SEARCH.trials)];
      // Moving few inputs lets the others stay on their bounds.
      if (random.unit() > (row % 2 ? 1 : 1.5 / width)) return point[column];
      if (isDiscrete(dimensions[column]) && random.unit() < 0.2) return random.unit();
      return clamp(point[column] + step * (row % 2 ? 1 : 3) * random.normal(), 0, 1);
    });
    const trials = { rows, width, values };
    const results = scoreAt(trials);
    searches.forEach((search, index) => {
      const trialScores = results.subarray(index * SEARCH.trials, (index + 1) * SEARCH.trials);
      const score = Math.max(...trialScores);
      search.step = Math.min(0.3, search.step * (score > search.score ? 1.1 : 0.55));
      if (score > search.score)
        Object.assign(search, { score, point: rowOf(trials, index * SEARCH.trials + trialScores.indexOf(score)) });
    });
    searches = searches.filter(({ step }) => step > SEARCH.lastStep);
  }
  return all.reduce((a, b) => (b.score > a.score ? b : a)).point;
}

function proposalAt({ state, tableAt }: Surface, values: Float64Array): Proposal {
  const table = tableAt({ rows: 1, width: values.length, values });
  const result = predictWithErrorBars(state, table, { missing: 'error' });
  const [prediction] = result.byTarget;
  const { lower, upper } = intervalOf(state.blends[0], prediction, 0.95);
  return {
    inputs: table.toRecords()[0],
    mean: prediction.mean[0],
    std: prediction.std[0],
    lower: lower[0],
    upper: upper[0],
    extrapolating: result.outside[0] === 1,
  };
}

/** The inputs, within bounds, for which the prediction is least. */
export async function minimize(model: Surrogate | Regressor, options: MinimizeOptions = {}): Promise<Proposal> {
  const settings = readOptions('minimize', MINIMIZE_OPTIONS, options);
  const surface = surfaceOf('minimize', model, settings);
  const random = new Rng(seedOf('minimize', settings.key));
  const sign = settings.maximize ? 1 : -1;
  const scoreAt = (points: Points): Float64Array => surface.evaluate(points).map((mean) => sign * mean);
  const best = await runAsync(maximizeOnCube(surface.dimensions, scoreAt, random), 'minimize', options.signal);
  return proposalAt(surface, best);
}

/** The next runs to make, kept apart by local penalisation. There are fewer than `count` if the bounds hold no more points. */
export async function suggest(model: Surrogate | Regressor, options: SuggestOptions = {}): Promise<Proposal[]> {
  const { count, by, maximize, key } = readOptions('suggest', SUGGEST_OPTIONS, options);
  if (by === 'uncertainty' && maximize)
    warnIfIgnored('suggest', options, ['maximize'], 'when the runs are chosen by uncertainty');
  const surface = surfaceOf('suggest', model, options);
  const random = new Rng(seedOf('suggest', key));
  const sign = maximize ? 1 : -1;
  const { dimensions, target, state, tableAt } = surface;
  const best = sign > 0 ? target.max : target.min;
  const width = dimensions.length;
  const chosen = { rows: 0, width, values: new Float64Array(count * width) };
  const free = dimensions.filter(({ levels }) => levels !== 1).length || 1;
  const radius = ((by === 'improvement' ? 0.2 : 0.6) * Math.sqrt(free / 2)) / count ** (1 / free);
  const snapped = (points: Points): Points => ({
    ...points,
    values: points.values.map((position, at) => dimensions[at % width].snap(position)),
  });

  function scoreAt(given: Points): Float64Array {
    const points = snapped(given);
    const result = predictWithErrorBars(state, tableAt(points), { missing: 'error' });
    const [{ mean, epistemic }] = result.byTarget;
    return epistemic.map((std, row) => {
      let score =
        Math.log(std) + (by === 'improvement' ? logExpectedImprovement((sign * (mean[row] - best)) / std) : 0);
      // A point that is already among the training rows comes last.
      if (result.distances[row] < 1e-9) score -= 1e300;
      for (let other = 0; other < chosen.rows; other++) {
        const square = squaredDistance(points, row, chosen, other) / radius ** 2;
        // Scores can differ by any amount, so the nearest neighbourhood is barred outright.
        score += square < 0.1 && !dimensions.every(isDiscrete) ? -Infinity : Math.log(-Math.expm1(-square));
      }
      return score;
    });
  }

  const proposals: Proposal[] = [];
  while (proposals.length < count) {
    const values = await runAsync(maximizeOnCube(dimensions, scoreAt, random), 'suggest', options.signal);
    const point = snapped({ rows: 1, width, values });
    if (scoreAt(point)[0] === -Infinity) break;
    chosen.values.set(point.values, width * chosen.rows++);
    proposals.push(proposalAt(surface, point.values));
  }
  return proposals;
}
