/** Finds the parameters: from the start or from all over the bounds, and again from elsewhere if that ends badly. */
import { SurrofitError } from '../../base/errors.js';
import { clamp, dot, quantileOf, rowOf, sumOf } from '../../numeric/points.js';
import { sobolPoints } from '../../numeric/random/sobol.js';
import type { Stream } from '../../numeric/random/rng.js';
import { range } from '../../array/shape.js';
import { ROBUST } from './losses.js';
import type { Model } from '../model.js';
import { Objective, type Trial } from './objective.js';
import type { CalibrateOptions } from '../options.js';
import type { Problem } from '../problem.js';
import { type Coordinate, magnitudeOf } from '../parameters.js';
import { descend, type Descent } from './trust-region.js';
import { deviationOf, type Geometry, geometryOf } from '../inference/uncertainty.js';

export interface Solution extends Descent {
  readonly geometry: Geometry;
}

const ITERATIONS = { first: 2000, restart: 150, scout: 25, costly: 15 };
/** Restarts that nothing but doubt asks for may evaluate so many rows in all. */
const CHEAP_ROWS = 2e7;

/** A place from 0 to 1 within finite bounds. Half the time, wide ones are spread by magnitude. */
function within({ lower, upper, isLog }: Coordinate, place: number, byMagnitude: boolean): number {
  if (isLog || !byMagnitude) return lower + place * (upper - lower);
  const reach = Math.max(1e-6 * Math.max(-lower, upper), lower, -upper);
  const [from, to] = [lower, upper].map((end) => Math.asinh(end / reach));
  return clamp(reach * Math.sinh(from + place * (to - from)), lower, upper);
}

class Search {
  best: Solution | undefined;
  starts = 0;
  private readonly coordinates: readonly Coordinate[];
  private readonly limit: number;

  constructor(
    public objective: Objective,
    private readonly options: CalibrateOptions,
    private readonly random: Stream,
  ) {
    this.coordinates = objective.model.space.coordinates;
    this.limit = options.maxEvaluations ?? Infinity;
  }

  get isSpent(): boolean {
    return this.objective.model.evaluations >= this.limit;
  }

  /** Of two that fit alike, the earlier stays: it is nearer to what the user had in mind. */
  async from(start: Trial, iterations: number): Promise<boolean> {
    const { objective, coordinates, best } = this;
    const { model, unit, size } = objective;
    const onStep = ({ residuals }: Trial): void =>
      this.options.onProgress?.({ evaluations: model.evaluations, rss: dot(residuals, residuals) * unit * unit });
    const limits = { evaluations: this.limit, onStep: this.options.onProgress && onStep };
    const margin = best ? 1e-7 * best.cost + 1e3 * (model.precision * size) ** 2 : 0;
    this.starts++;
    const scouted = best
      ? await descend(objective, start, coordinates, { ...limits, iterations, tolerance: 1e-5 })
      : start;
    if (best && scouted.cost > (best.ending === 'converged' ? 1 : 1.001) * best.cost - margin) return false;
    const descent = await descend(objective, scouted, coordinates, { ...limits, iterations: ITERATIONS.first });
    const isBetter =
      !best ||
      descent.cost < best.cost - margin ||
      (best.ending !== 'converged' && descent.ending === 'converged' && descent.cost <= best.cost + margin);
    if (isBetter) this.best = { ...descent, geometry: await geometryOf(objective, descent, coordinates) };
    return isBetter;
  }

  /** Goes on from the best point, under another objective or precision. */
  async again(objective = this.objective): Promise<void> {
    const start = await objective.at(this.best!.point);
    if (!start) return;
    [this.objective, this.best] = [objective, undefined];
    await this.from(start, ITERATIONS.first);
    this.starts--;
  }

  async ranked(points: Float64Array[]): Promise<Trial[]> {
    const costs: [number, Float64Array][] = [];
    for (const point of points) {
      const trial = this.isSpent && costs.length > 0 ? undefined : await this.objective.at(point);
      if (trial) costs.push([trial.cost, point]);
    }
    const trials = [];
    for (const [, point] of costs.sort((a, b) => a[0] - b[0]).slice(0, Math.ceil(points.length / 12)))
      trials.push(await this.objective.at(point));
    return trials.filter((trial) => trial !== undefined);
  }

  /** Samples the bounds of the parameters that have no start, and descends a little from the best points. */
  async globally(): Promise<void> {
    const { coordinates, objective } = this;
    const { length } = coordinates;
    const isCheap = objective.model.law.isCheap && objective.measured.length < 20_000;
    const samples = sobolPoints((isCheap ? 256 : 32) * length, length, this.random);
    const points = Array.from({ length: samples.rows }, (_, row) =>
      rowOf(samples, row).map((place, at) =>
        Number.isNaN(coordinates[at].start)
          ? within(coordinates[at], place, this.random.unit() < 0.5)
          : coordinates[at].start,
      ),
    );
    for (const trial of await this.ranked(points))
      if (!this.best || !this.isSpent) await this.from(trial, ITERATIONS.scout);
  }

  /** A parameter with no slope may still matter, as the place of a jump does. So each is tried along a line, and then finer. */
  async scan(): Promise<void> {
    const count = this.objective.model.law.isCheap && this.objective.measured.length < 20_000 ? 96 : 12;
    for (let round = 0, reach = 4; round < 12 && reach > 0.01 && !this.isSpent; round++) {
      let isBetter = false;
      for (const at of this.best!.geometry.idle) {
        const [{ point, cost }, own] = [this.best!, this.coordinates[at]];
        const width = reach * (magnitudeOf(own, point[at]) || 1);
        const [from, to] = [Math.max(own.lower, point[at] - width), Math.min(own.upper, point[at] + width)];
        const [found] = await this.ranked(
          range(count).map((step) => point.with(at, from + ((to - from) * (step + 0.5)) / count)),
        );
        if (found && found.cost < (1 - 1e-6) * cost && (await this.from(found, ITERATIONS.restart))) isBetter = true;
      }
      if (!isBetter) reach /= 6;
    }
  }

  /** Each parameter moves by a random factor from the start or the best point, or anywhere within its bounds. */
  private scattered(round: number): Float64Array {
    const { random, best } = this;
    const spread = [0.3, 1, 3][round % 3];
    return Float64Array.from(this.coordinates, (coordinate, at) => {
      const { start, lower, upper, isLog } = coordinate;
      const isLost = !best || best.geometry.idle.includes(at);
      if (Number.isFinite(upper - lower) && (Number.isNaN(start) || round % 3 === 2))
        return within(coordinate, random.unit(), random.unit() < 0.5);
      const base = best && round % 2 === 1 && !isLost ? best.point[at] : start;
      const jump = random.normal() * (isLost && round > 1 ? 3 * spread : spread);
      if (isLog) return clamp(base + jump, lower, upper);
      const sign = random.unit() < (base === 0 ? 0.5 : round >= 6 ? 0.1 : 0) ? -1 : 1;
      const value = sign * (base === 0 ? Math.exp(jump * (1 + round / 6)) : base * Math.exp(jump));
      return clamp(value < lower ? 2 * lower - value : value > upper ? 2 * upper - value : value, lower, upper);
    });
  }

  /** Whether it has ended badly, or the fit is poor enough that a better one may lie elsewhere. */
  private verdict(): 'bad' | 'doubtful' | 'good' {
    const { best, objective, coordinates } = this;
    if (!best || best.ending !== 'converged' || best.geometry.flats.length + best.geometry.idle.length > 0)
      return 'bad';
    const { residuals, point, geometry, cost } = best;
    const { length } = residuals;
    if (cost <= (1e3 * objective.model.precision * objective.size) ** 2) return 'good';
    const correlation = sumOf(length - 1, (at) => residuals[at] * residuals[at + 1]) / dot(residuals, residuals);
    const isLoose = coordinates.some(
      (each, at) =>
        Math.sqrt(cost / length) *
          deviationOf(
            geometry,
            point.map((_, other) => Number(other === at)),
          ) >
        3 * magnitudeOf(each, point[at]),
    );
    return correlation > 0.4 || isLoose || cost > 0.01 * objective.size ** 2 ? 'doubtful' : 'good';
  }

  async restart(): Promise<void> {
    const { model, measured } = this.objective;
    const most = this.options.restarts ?? (model.law.isCheap && measured.length < 20_000 ? 30 : 6);
    const budget = model.evaluations + CHEAP_ROWS / measured.length / 10;
    for (let round = 0, fruitless = 0; round < most && !this.isSpent; round++, fruitless++) {
      const verdict = this.verdict();
      const isWorthIt =
        this.options.restarts !== undefined ||
        (model.law.isCheap ? model.evaluations < budget && fruitless < 9 : fruitless < 2);
      if (verdict === 'good' || (verdict === 'doubtful' && !isWorthIt)) return;
      const [start] = await this.ranked(Array.from({ length: 12 }, () => this.scattered(round)));
      const iterations = model.law.isCheap
        ? ITERATIONS.restart
        : verdict === 'bad'
          ? 4 * ITERATIONS.costly
          : ITERATIONS.costly;
      if (start && (await this.from(start, iterations))) fruitless = -1;
    }
  }
}

/** A simulator that stalls may write few digits, so it is tried with coarser differences. */
const PRECISIONS = [1e-9, 1e-6, 1e-4];
const SCALE_ROUNDS = 20;
/** The median size of a normal value. */
const QUARTILE = 0.6744897501960817;

export async function solve(
  problem: Problem,
  model: Model,
  options: CalibrateOptions,
  random: Stream,
): Promise<{ objective: Objective; solution: Solution; starts: number }> {
  const { measured, factors, space } = problem;
  const search = new Search(new Objective(model, measured, factors), options, random);
  const start = Float64Array.from(space.coordinates, (each) => each.start);
  const isGlobal = start.some(Number.isNaN);
  const first = isGlobal ? undefined : await search.objective.at(start);
  if (first) await search.from(first, ITERATIONS.first);
  else if (isGlobal) await search.globally();
  if (!search.best) {
    const { reason, cause } = model.failure!;
    const problem = isGlobal ? 'anywhere that was tried within the bounds' : 'at the start';
    throw new SurrofitError(
      'INVALID_MODEL',
      `The model cannot be evaluated ${problem}: ${reason}. Look for a log, root or division of a value out of range, or choose another ${isGlobal ? 'range' : 'start'}.`,
      { cause },
    );
  }
  const isCoarse = (): boolean => search.best!.ending === 'stalled' || search.best!.geometry.idle.length > 0;
  if (!model.isExact && options.precision === undefined && isCoarse()) {
    const [before, precise] = [search.best, model.precision];
    for (const precision of PRECISIONS.filter((each) => each > precise)) {
      if (!isCoarse() || search.isSpent) break;
      model.precision = precision;
      await search.again();
    }
    if (isCoarse()) [search.best, model.precision] = [before, precise];
  }
  await search.restart();
  if (options.restarts !== 0) await search.scan();

  const loss = ROBUST[options.loss ?? 'squared'];
  for (let round = 0, scale = NaN; loss && round < SCALE_ROUNDS; round++) {
    const { unit, size } = search.objective;
    // As many residuals as there are parameters can be 0 whatever the noise is.
    const sizes = search.best.residuals
      .map(Math.abs)
      .sort()
      .subarray(Math.min(start.length, measured.length) - 1);
    const estimate =
      options.sigma === undefined
        ? unit * Math.max(quantileOf(sizes, 0.5) / QUARTILE, 1e3 * model.precision * size)
        : 1;
    const next = options.lossScale ?? loss.tuning * estimate;
    if (Math.abs(next / scale - 1) < 1e-4) break;
    await search.again(new Objective(model, measured, factors, { loss, scale: (scale = next) }));
    // Outliers may have drawn least squares into another valley.
    const fresh =
      round === 1 || options.lossScale !== undefined || options.sigma !== undefined
        ? first && (await search.objective.at(start))
        : undefined;
    if (fresh) await search.from(fresh, ITERATIONS.restart);
  }
  return { objective: search.objective, solution: search.best, starts: search.starts };
}
