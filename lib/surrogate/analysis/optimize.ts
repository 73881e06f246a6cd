/** The best inputs according to a surrogate, and the runs that would teach it most. */
import { warnIfIgnored } from '../../host/arguments.js';
import { checkCount } from '../../host/limits.js';
import { checkBoolean, checkChoice, checkOptions, checkSignal } from '../../base/checks.js';
import { type Job, yielding } from '../../host/time-slice.js';
import type { Factor } from '../../space/factors.js';
import type { Cell } from '../../table/grid.js';
import { Heap } from '../../numeric/heap.js';
import { logExpectedExcess } from '../../numeric/special/normal.js';
import { clamp, type Points, rowOf, squaredDistance, tabulate } from '../../numeric/points.js';
import { sobolPoints } from '../../numeric/random/sobol.js';
import { Stream } from '../../numeric/random/rng.js';
import { type KeyLike, seedOf } from '../../array/key.js';
import { type Landscape, landscapeOf, type LandscapeOptions } from './landscape.js';
import { intervalOf, meansFor, type Regressor, spreadsFor } from '../estimators/regressor.js';
import type { Surrogate } from '../surrogate.js';

export interface MinimizeOptions extends LandscapeOptions {
  /** Whether to look for the greatest value instead. */
  maximize?: boolean;
  /** Default 0. */
  key?: KeyLike;
  signal?: AbortSignal;
}

export interface SuggestOptions extends MinimizeOptions {
  /** The number of runs. Default 1. */
  count?: number;
  /** The expected improvement on the best training row, which is the default, or the model's own uncertainty. */
  by?: 'improvement' | 'uncertainty';
}

/** A point, and what is predicted there. The interval is at 95%. */
export interface Proposal {
  inputs: Record<string, Cell>;
  mean: number;
  std: number;
  lower: number;
  upper: number;
  extrapolating: boolean;
}

const SEARCH = { samples: 1024, climbers: 6, trials: 10, rounds: 60, firstStep: 0.1, lastStep: 1e-6 };

/** Samples the cube, and climbs from the best points by random steps. It needs no derivatives, so trees and categories will do. */
function* highest(factors: Factor[], scoreAt: (points: Points) => Float64Array, random: Stream): Job<Float64Array> {
  const width = factors.length;
  const samples = sobolPoints(SEARCH.samples, width, random);
  const scores = scoreAt(samples);
  const leaders = new Heap<number>(SEARCH.climbers);
  scores.forEach((score, row) => leaders.push(Number.isNaN(score) ? Infinity : -score, row));
  const all = leaders.pop(SEARCH.climbers).map(({ item: row }) => ({
    point: rowOf(samples, row),
    score: scores[row],
    step: SEARCH.firstStep,
  }));
  for (let round = 0, climbers = all; round < SEARCH.rounds + 10 * width && climbers.length > 0; round++) {
    yield;
    const rows = climbers.length * SEARCH.trials;
    const values = tabulate(rows * width, (at) => {
      const [row, column] = [Math.floor(at / width), at % width];
      const { point, step } = climbers[Math.floor(row / SEARCH.trials)];
      // Moving few inputs lets the others stay on their bounds.
      if (random.unit() > (row % 2 ? 1 : 1.5 / width)) return point[column];
      if (factors[column].levels && random.unit() < 0.2) return random.unit();
      return clamp(point[column] + step * (row % 2 ? 1 : 3) * random.normal(), 0, 1);
    });
    const trials = { rows, width, values };
    const results = scoreAt(trials);
    climbers.forEach((climber, index) => {
      const own = results.subarray(index * SEARCH.trials, (index + 1) * SEARCH.trials);
      const score = Math.max(...own);
      climber.step = Math.min(0.3, climber.step * (score > climber.score ? 1.1 : 0.55));
      if (score > climber.score)
        Object.assign(climber, { score, point: rowOf(trials, index * SEARCH.trials + own.indexOf(score)) });
    });
    climbers = climbers.filter(({ step }) => step > SEARCH.lastStep);
  }
  return all.reduce((a, b) => (b.score > a.score ? b : a)).point;
}

function proposalAt({ state, tableAt }: Landscape, values: Float64Array): Proposal {
  const table = tableAt({ rows: 1, width: values.length, values });
  const { spreads, outside } = spreadsFor(state, table, { missing: 'error' });
  const [{ mean, std }, { lower, upper }] = [spreads[0], intervalOf(state.blends[0], spreads[0], 0.95)];
  return {
    inputs: table.toRecords()[0],
    mean: mean[0],
    std: std[0],
    lower: lower[0],
    upper: upper[0],
    extrapolating: outside[0] === 1,
  };
}

const OPTIONS = ['target', 'bounds', 'maximize', 'key', 'signal'] as const;

function setUp(
  owner: string,
  model: Surrogate | Regressor,
  options: MinimizeOptions,
): [Landscape, sign: number, Stream] {
  checkSignal(`${owner}: signal`, options.signal);
  const sign = checkBoolean(`${owner}: maximize`, options.maximize ?? false) ? 1 : -1;
  return [landscapeOf(owner, model, options), sign, new Stream(seedOf(owner, options.key))];
}

/** The inputs, within bounds, for which the prediction is least. */
export async function minimize(model: Surrogate | Regressor, options: MinimizeOptions = {}): Promise<Proposal> {
  checkOptions('minimize', options, OPTIONS);
  const [landscape, sign, random] = setUp('minimize', model, options);
  const scoreAt = (points: Points): Float64Array =>
    meansFor(landscape.state, landscape.tableAt(points), { missing: 'error' })[0].map((mean) => sign * mean);
  return proposalAt(landscape, await yielding(highest(landscape.factors, scoreAt, random), 'minimize', options.signal));
}

/** The next runs to make. Each keeps away from those before it. There are fewer if the bounds hold no more points. */
export async function suggest(model: Surrogate | Regressor, options: SuggestOptions = {}): Promise<Proposal[]> {
  checkOptions('suggest', options, [...OPTIONS, 'count', 'by']);
  const count = checkCount('suggest: count', options.count ?? 1, 1);
  const by = checkChoice('suggest: by', options.by ?? 'improvement', ['improvement', 'uncertainty']);
  if (by === 'uncertainty' && options.maximize)
    warnIfIgnored('suggest', options, ['maximize'], 'when the runs are chosen by uncertainty');
  const [landscape, sign, random] = setUp('suggest', model, options);
  const { factors, target, state, tableAt } = landscape;
  const best = sign > 0 ? target.max : target.min;
  const width = factors.length;
  const chosen = { rows: 0, width, values: new Float64Array(count * width) };
  const free = factors.filter(({ levels }) => levels !== 1).length || 1;
  const reach = ((by === 'improvement' ? 0.2 : 0.6) * Math.sqrt(free / 2)) / count ** (1 / free);
  const snapped = (points: Points): Points => ({
    ...points,
    values: points.values.map((place, at) => {
      const { levels } = factors[at % width];
      return levels ? (Math.min(levels - 1, Math.floor(place * levels)) + 0.5) / levels : place;
    }),
  });

  function scoreAt(given: Points): Float64Array {
    const points = snapped(given);
    const { spreads, distances } = spreadsFor(state, tableAt(points), { missing: 'error' });
    const [{ mean, epistemic }] = spreads;
    return epistemic.map((std, row) => {
      let score = Math.log(std) + (by === 'improvement' ? logExpectedExcess((sign * (mean[row] - best)) / std) : 0);
      // A run that has been made comes last.
      if (distances[row] < 1e-9) score -= 1e300;
      for (let other = 0; other < chosen.rows; other++) {
        const square = squaredDistance(points, row, chosen, other) / reach ** 2;
        // Scores can differ by any amount, so the nearest neighbourhood is barred outright.
        score += square < 0.1 && !factors.every(({ levels }) => levels) ? -Infinity : Math.log(-Math.expm1(-square));
      }
      return score;
    });
  }

  const proposals: Proposal[] = [];
  while (proposals.length < count) {
    const values = await yielding(highest(factors, scoreAt, random), 'suggest', options.signal);
    const point = snapped({ rows: 1, width, values });
    if (scoreAt(point)[0] === -Infinity) break;
    chosen.values.set(point.values, width * chosen.rows++);
    proposals.push(proposalAt(landscape, point.values));
  }
  return proposals;
}
