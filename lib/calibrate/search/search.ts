/** Multistart least squares: from the given start or from all over the bounds, and again from elsewhere if that ends badly. */
import { range } from '../../array/shape.js';
import { SurrofitError } from '../../base/errors.js';
import { magnitudeOf } from '../../numeric/optimize/differences.js';
import { type Termination, trustRegion } from '../../numeric/optimize/trust-region.js';
import { clamp, dot, quantileOf, rowOf, sumOf } from '../../numeric/points.js';
import type { Rng } from '../../numeric/random/rng.js';
import { sobolPoints } from '../../numeric/random/sobol.js';
import { ForwardModel } from '../forward-model.js';
import { coordinateDeviation, type Geometry, geometryOf } from '../inference/uncertainty.js';
import type { CalibrateOptions } from '../options.js';
import type { Coordinate } from '../parameters.js';
import type { CalibrationProblem } from '../problem.js';
import { type Candidate, CostFunction } from './cost.js';
import { ROBUST_LOSSES } from './losses.js';

export interface Solution extends Candidate, Termination {
  readonly geometry: Geometry;
}

/** The most iterations of a full local search, and of the short ones that judge a further start. */
const ITERATIONS = { full: 2000, restart: 150, global: 25, costlyDoubtful: 15, costlyBad: 60 };
/** The most rows that restarts may evaluate in all, where the fit is only doubtful. */
const RESTART_ROWS = 2e6;
/** A simulator that stalls may write few digits, so it is tried with differences for these precisions. */
const COARSE_PRECISIONS = [1e-9, 1e-6, 1e-4];
const MAX_SCALE_ROUNDS = 20;
/** The median absolute value of a standard normal variable. */
const NORMAL_MAD = 0.6744897501960817;

export class Search {
  best: Solution | undefined;
  starts = 0;
  costs: CostFunction;
  private readonly model: ForwardModel;
  private readonly coordinates: readonly Coordinate[];
  /** Whether many evaluations take little time. */
  private readonly isQuick: boolean;

  constructor(
    private readonly problem: CalibrationProblem,
    private readonly options: CalibrateOptions,
    private readonly rng: Rng,
  ) {
    this.model = new ForwardModel(problem, options.precision, options.signal);
    this.costs = new CostFunction(this.model, problem.measured, problem.factors);
    this.coordinates = problem.space.coordinates;
    this.isQuick = problem.law.isCheap && problem.measured.length < 20_000;
  }

  async run(): Promise<Solution> {
    const start = Float64Array.from(this.coordinates, (each) => each.start);
    const isGlobal = start.some(Number.isNaN);
    const first = isGlobal ? undefined : await this.costs.at(start);
    if (first) await this.searchFrom(first);
    else if (isGlobal) await this.searchBounds();
    if (!this.best) {
      const { reason, cause } = this.model.failure!;
      const place = isGlobal ? 'anywhere that was tried within the bounds' : 'at the start';
      throw new SurrofitError(
        'INVALID_MODEL',
        `The model cannot be evaluated ${place}: ${reason}. Look for a log, root or division of a value out of range, or choose another ${isGlobal ? 'range' : 'start'}.`,
        { cause },
      );
    }
    if (!this.model.isExact && this.options.precision === undefined) await this.tryCoarserDifferences();
    await this.restart();
    if (this.options.restarts !== 0) await this.scanIdle();
    await this.applyRobustLoss(first?.point);
    return this.best;
  }

  private readonly isSpent = (): boolean => this.model.evaluations >= (this.options.maxEvaluations ?? Infinity);

  /**
   * Runs a local search, and tells whether it found a new best. A further start has `iterations` to beat the best so far.
   * Of two that fit alike the earlier stays, as it is nearer to what the user had in mind.
   */
  private async searchFrom(start: Candidate, iterations = ITERATIONS.restart): Promise<boolean> {
    const { costs, model, coordinates, best } = this;
    const onStep = ({ residuals }: Candidate): void =>
      this.options.onProgress?.({
        evaluations: model.evaluations,
        rss: dot(residuals, residuals) * costs.unit * costs.unit,
      });
    const hooks = { shouldStop: this.isSpent, onStep };
    const margin = best ? 1e-7 * best.cost + 1e3 * (costs.precision * costs.dataNorm) ** 2 : 0;
    this.starts++;
    const rough = best
      ? await trustRegion(costs, start, coordinates, { ...hooks, iterations, tolerance: 1e-5 })
      : start;
    if (best && rough.cost > (best.status === 'converged' ? 1 : 1.001) * best.cost - margin) return false;
    const found = await trustRegion(costs, rough, coordinates, { ...hooks, iterations: ITERATIONS.full });
    const isBetter =
      !best ||
      found.cost < best.cost - margin ||
      (best.status !== 'converged' && found.status === 'converged' && found.cost <= best.cost + margin);
    if (isBetter) this.best = { ...found, geometry: await geometryOf(costs, found, coordinates) };
    return isBetter;
  }

  /** Goes on from the best point, under another cost function or precision. */
  private async resume(costs = this.costs): Promise<void> {
    const start = await costs.at(this.best!.point);
    if (!start) return;
    this.costs = costs;
    this.best = undefined;
    await this.searchFrom(start);
    this.starts--;
  }

  /** The best twelfth of the points, which are evaluated a second time so that the others' responses need not be kept. */
  private async shortlist(points: Float64Array[]): Promise<Candidate[]> {
    const scored: [number, Float64Array][] = [];
    for (const point of points) {
      const candidate = this.isSpent() && scored.length > 0 ? undefined : await this.costs.at(point);
      if (candidate) scored.push([candidate.cost, point]);
    }
    const candidates = [];
    for (const [, point] of scored.sort((a, b) => a[0] - b[0]).slice(0, Math.ceil(points.length / 12)))
      candidates.push(await this.costs.at(point));
    return candidates.filter((candidate) => candidate !== undefined);
  }

  /** Maps a fraction to finite bounds. Half the time it does so on an asinh scale, which spreads wide bounds by magnitude. */
  private within({ lower, upper, isLog }: Coordinate, fraction: number): number {
    if (this.rng.unit() >= 0.5 || isLog) return lower + fraction * (upper - lower);
    const scale = Math.max(1e-6 * Math.max(-lower, upper), lower, -upper);
    const [from, to] = [lower, upper].map((end) => Math.asinh(end / scale));
    return clamp(scale * Math.sinh(from + fraction * (to - from)), lower, upper);
  }

  /** Samples the bounds of the parameters that have no start, and runs short local searches from the best points. */
  private async searchBounds(): Promise<void> {
    const { coordinates } = this;
    const samples = sobolPoints((this.isQuick ? 256 : 32) * coordinates.length, coordinates.length, this.rng);
    const valueAt = (fraction: number, at: number): number =>
      Number.isNaN(coordinates[at].start) ? this.within(coordinates[at], fraction) : coordinates[at].start;
    for (const candidate of await this.shortlist(range(samples.rows).map((row) => rowOf(samples, row).map(valueAt))))
      if (!this.best || !this.isSpent()) await this.searchFrom(candidate, ITERATIONS.global);
  }

  private async tryCoarserDifferences(): Promise<void> {
    const { best, model } = this;
    const { precision } = model;
    const isStuck = (): boolean => this.best!.status === 'stalled' || this.best!.geometry.idle.length > 0;
    for (const coarser of COARSE_PRECISIONS.filter((each) => each > precision)) {
      if (!isStuck() || this.isSpent()) break;
      model.precision = coarser;
      await this.resume();
    }
    if (!isStuck()) return;
    this.best = best;
    model.precision = precision;
  }

  /** A parameter with no derivative may still matter, as the place of a jump does. So each is tried on finer and finer grids. */
  private async scanIdle(): Promise<void> {
    const count = this.isQuick ? 96 : 12;
    for (let round = 0, reach = 4; round < 12 && reach > 0.01 && !this.isSpent(); round++) {
      let isBetter = false;
      for (const at of this.best!.geometry.idle) {
        const { point, cost } = this.best!;
        const width = reach * (magnitudeOf(this.coordinates[at], point[at]) || 1);
        const from = Math.max(this.coordinates[at].lower, point[at] - width);
        const to = Math.min(this.coordinates[at].upper, point[at] + width);
        const grid = range(count).map((step) => point.with(at, from + ((to - from) * (step + 0.5)) / count));
        const [found] = await this.shortlist(grid);
        if (found && found.cost < (1 - 1e-6) * cost && (await this.searchFrom(found))) isBetter = true;
      }
      if (!isBetter) reach /= 6;
    }
  }

  /** Each parameter moves by a random factor from the start or the best point, or anywhere within its bounds. */
  private randomStart(round: number): Float64Array {
    const { rng, best } = this;
    const spread = [0.3, 1, 3][round % 3];
    return Float64Array.from(this.coordinates, (coordinate, at) => {
      const { start, lower, upper, isLog } = coordinate;
      const isIdle = best!.geometry.idle.includes(at);
      if (Number.isFinite(upper - lower) && (Number.isNaN(start) || round % 3 === 2))
        return this.within(coordinate, rng.unit());
      const base = round % 2 === 1 && !isIdle ? best!.point[at] : start;
      const jump = rng.normal() * (isIdle && round > 1 ? 3 * spread : spread);
      if (isLog) return clamp(base + jump, lower, upper);
      const sign = rng.unit() < (base === 0 ? 0.5 : round >= 6 ? 0.1 : 0) ? -1 : 1;
      const value = sign * (base === 0 ? Math.exp(jump * (1 + round / 6)) : base * Math.exp(jump));
      return clamp(value < lower ? 2 * lower - value : value > upper ? 2 * upper - value : value, lower, upper);
    });
  }

  /** The best fit is bad if it ended badly, and doubtful if it is poor enough that a better one may lie elsewhere. */
  private quality(): 'bad' | 'doubtful' | 'good' {
    const { status, residuals, point, geometry, cost } = this.best!;
    const { precision, dataNorm } = this.costs;
    if (status !== 'converged' || geometry.flats.length + geometry.idle.length > 0) return 'bad';
    if (cost <= (1e3 * precision * dataNorm) ** 2) return 'good';
    const { length } = residuals;
    const autocorrelation = sumOf(length - 1, (at) => residuals[at] * residuals[at + 1]) / dot(residuals, residuals);
    const isImprecise = this.coordinates.some(
      (each, at) => Math.sqrt(cost / length) * coordinateDeviation(geometry, at) > 3 * magnitudeOf(each, point[at]),
    );
    return autocorrelation > 0.4 || isImprecise || cost > 0.01 * dataNorm ** 2 ? 'doubtful' : 'good';
  }

  private async restart(): Promise<void> {
    const { model, options } = this;
    const { isCheap } = model.law;
    const most = options.restarts ?? (this.isQuick ? 30 : 6);
    const budget = model.evaluations + RESTART_ROWS / this.costs.measured.length;
    for (let round = 0, fruitless = 0; round < most && !this.isSpent(); round++, fruitless++) {
      const quality = this.quality();
      const isAffordable = isCheap ? model.evaluations < budget && fruitless < 9 : fruitless < 2;
      if (quality === 'good' || (quality === 'doubtful' && !isAffordable && options.restarts === undefined)) return;
      const [start] = await this.shortlist(range(12).map(() => this.randomStart(round)));
      const iterations = ITERATIONS[isCheap ? 'restart' : quality === 'bad' ? 'costlyBad' : 'costlyDoubtful'];
      if (start && (await this.searchFrom(start, iterations))) fruitless = -1;
    }
  }

  /** Goes on from least squares under the robust loss, if there is one, and estimates its scale in turn until that settles. */
  private async applyRobustLoss(start: Float64Array | undefined): Promise<void> {
    const { measured, factors } = this.problem;
    const { sigma, lossScale, loss: name = 'squared' } = this.options;
    const loss = ROBUST_LOSSES[name];
    for (let round = 0, scale = NaN; loss && round < MAX_SCALE_ROUNDS; round++) {
      const { unit, precision, dataNorm } = this.costs;
      // As many residuals as there are parameters can be 0 whatever the noise is.
      const sizes = this.best!.residuals.map(Math.abs).sort();
      const median = quantileOf(sizes.subarray(Math.min(this.coordinates.length, measured.length) - 1), 0.5);
      const noise = sigma === undefined ? unit * Math.max(median / NORMAL_MAD, 1e3 * precision * dataNorm) : 1;
      const next = lossScale ?? loss.tuning * noise;
      if (Math.abs(next / scale - 1) < 1e-4) break;
      scale = next;
      await this.resume(new CostFunction(this.model, measured, factors, { loss, scale }));
      // Outliers may have drawn least squares into another valley, so the given start is tried again.
      const fresh = start && (round === 1 || (lossScale ?? sigma) !== undefined) && (await this.costs.at(start));
      if (fresh) await this.searchFrom(fresh);
    }
  }
}
