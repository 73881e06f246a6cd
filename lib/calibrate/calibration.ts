import { limitArguments } from '../host/arguments.js';
import { SurrofitError } from '../base/errors.js';
import { warn } from '../host/warnings.js';
import { checkCount } from '../host/limits.js';
import { checkLevel, checkOptions, checkSignal, invalidOption } from '../base/checks.js';
import { didYouMean, quote, quoteAll } from '../base/text.js';
import { isUnnamed, type TableLike, toTable, withColumns } from '../table/forms.js';
import { findNames } from '../table/names.js';
import { type Column, Table, type Units } from '../table/table.js';
import { tabulate } from '../numeric/points.js';
import { type Seed, Stream } from '../numeric/random/rng.js';
import { studentWidth } from '../numeric/special/student.js';
import { registerModule } from '../store/registry.js';
import { save } from '../store/store.js';
import type { DataFrame } from '../array/arrays.js';
import { type KeyLike, seedOf } from '../array/key.js';
import { MODULE } from '../tree/structure.js';
import { bandsOf } from './inference/bands.js';
import type { Chains } from './inference/chains.js';
import { newDateNotices } from './data-notices.js';
import { slopesOf } from './search/differences.js';
import { evaluatorOf } from './formula/evaluate.js';
import { Graph } from './formula/graph.js';
import { parseExpression } from './formula/parse.js';
import { type Bootstrap, bootstrapOf, profileOf, type Solved } from './inference/intervals.js';
import { named } from './laws/law.js';
import { ROBUST } from './search/losses.js';
import { Model } from './model.js';
import { Objective } from './search/objective.js';
import type { Settings } from './options.js';
import { type SampleOptions, samplePosterior } from './inference/posterior.js';
import { type CalibrationModel, formulaOf, isSurrogate, type Problem, problemOf } from './problem.js';
import { reportOf } from './report.js';
import { Space } from './parameters.js';
import { type Estimate, estimateOf, type Optimum, type Statistics } from './inference/statistics.js';

/** All that it takes to pose the problem again. It is stored in result files. */
export interface Posed {
  /** `null` for a function, which no file can hold. */
  readonly model: CalibrationModel | null;
  readonly columns: readonly Column[];
  readonly units?: Units;
  readonly seed?: Seed;
  readonly experiments: readonly string[];
  readonly settings: Settings;
  readonly optimum: Optimum;
}

interface Asking {
  /** Default 0.95. */
  level?: number;
  signal?: AbortSignal;
}

const functions = new WeakMap<Calibration, CalibrationModel>();

function checkAsking(owner: string, options: Asking, more: string[] = []): number {
  checkOptions(owner, options, ['level', 'signal', ...more] as (keyof Asking)[]);
  checkSignal(`${owner}: signal`, options.signal);
  return checkLevel(`${owner}: level`, options.level);
}

/** The result of `calibrate`, which answers further questions. */
export class Calibration implements Statistics {
  declare readonly [MODULE]: true;
  declare readonly converged: Statistics['converged'];
  declare readonly reason: Statistics['reason'];
  declare readonly parameters: Statistics['parameters'];
  declare readonly covariance: Statistics['covariance'];
  declare readonly correlation: Statistics['correlation'];
  declare readonly rss: Statistics['rss'];
  declare readonly measurements: Statistics['measurements'];
  declare readonly degreesOfFreedom: Statistics['degreesOfFreedom'];
  declare readonly reducedChiSquare: Statistics['reducedChiSquare'];
  declare readonly r2: Statistics['r2'];
  declare readonly aic: Statistics['aic'];
  declare readonly bic: Statistics['bic'];
  declare readonly residuals: Statistics['residuals'];
  declare readonly evaluations: Statistics['evaluations'];
  declare readonly notices: Statistics['notices'];
  /** @internal */
  readonly posed: Posed;

  /** @internal */
  constructor(statistics: Statistics, posed: Posed & { model: CalibrationModel }) {
    const { model } = posed;
    Object.assign(this, statistics);
    this.posed = { ...posed, model: formulaOf(model) ?? (isSurrogate(model) ? model : null) };
    functions.set(this, model);
  }

  /** The value of each parameter, which will do as the `start` of another calibration. */
  get values(): Record<string, number> {
    return Object.fromEntries(Object.entries(this.parameters).map(([name, { value }]) => [name, value]));
  }

  /**
   * `data` in the form that it came in, with `y_pred` for each output y. `y_std`, `y_lower` and `y_upper` are those of a new
   * measurement, and `y_fit_std`, `y_fit_lower` and `y_fit_upper` those of the curve.
   */
  predict<Data extends Table | DataFrame>(data: Data, options?: Asking): Promise<Data>;
  predict<Row extends object>(data: readonly Row[], options?: Asking): Promise<(Row & Record<string, number>)[]>;
  predict<Data extends object>(data: Data, options?: Asking): Promise<Data & Record<string, unknown>>;
  async predict(data: TableLike, options: Asking = {}): Promise<unknown> {
    const level = checkAsking('predict', options);
    if (isUnnamed(data)) throw invalidOption('predict: the data', 'a table whose columns have names', data);
    const table = toTable(data, 'The table');
    const problem = this.problem();
    const bands = await bandsOf(problem, this.posed.optimum, this.posed.settings, table, level, options.signal);
    for (const notice of newDateNotices(problem, table)) warn('UNITS', notice);
    return withColumns(data, table, bands);
  }

  /** A formula or a function of the parameters, with its error to first order. */
  async derive(
    quantity: string | ((parameters: Record<string, number>) => number),
    options: Pick<Asking, 'level'> = {},
  ): Promise<Estimate> {
    const level = checkAsking('derive', options);
    const { optimum, settings, experiments } = this.posed;
    const [space, names, graph] = [new Space(settings, experiments), Object.keys(this.parameters), new Graph()];
    if (typeof quantity !== 'function' && typeof quantity !== 'string')
      throw invalidOption('derive: the quantity', 'a formula or a function', quantity);
    const entries = space.entries.map(({ name }) => name);
    let evaluate = (values: Float64Array): Float64Array =>
      Float64Array.of((quantity as (parameters: object) => number)(named(entries, values)));
    if (typeof quantity === 'string') {
      const resolve = (name: string): ReturnType<Graph['leaf']> | undefined =>
        entries.includes(name) ? graph.leaf('scalar', entries.indexOf(name)) : undefined;
      const explain = (name: string): string =>
        `${quote(name)} is no parameter.${didYouMean(name, names)} They are ${quoteAll(names)}.`;
      evaluate = evaluatorOf(graph, [graph.build(parseExpression(quantity), { source: quantity, resolve, explain })]);
    }
    const probe = (point: Float64Array): Promise<Float64Array | undefined> =>
      Promise.resolve([evaluate(space.reportedAt(point))].find(([value]) => Number.isFinite(value)));
    const centre = await probe(optimum.point);
    if (!centre)
      throw new SurrofitError(
        'INVALID_OPTION',
        'derive: the quantity is not a finite number at the fitted parameters.',
      );
    const gradient: number[] = [];
    for (const [at, coordinate] of space.coordinates.entries())
      gradient.push((await slopesOf(probe, optimum.point, centre, at, coordinate, Number.EPSILON))?.[0] ?? NaN);
    return estimateOf(optimum, centre[0], gradient, studentWidth(level, optimum.freedom));
  }

  /** Intervals from the profile of the likelihood, by default for all free parameters. An end that the data does not set is the bound. */
  async profile(
    options: Asking & { parameters?: readonly string[] } = {},
  ): Promise<Record<string, { lower: number; upper: number }>> {
    const level = checkAsking('profile', options, ['parameters']);
    const solved = await this.solved('profile', options.signal);
    const names = solved.problem.space.coordinates.map(({ name }) => name);
    const entries = [];
    for (const at of findNames('The list of free parameters', names, options.parameters ?? names))
      entries.push([names[at], await profileOf(solved, at, level)] as const);
    return Object.fromEntries(entries);
  }

  /** By default on 500 sets of resampled residuals. */
  async bootstrap(options: Asking & { samples?: number; key?: KeyLike } = {}): Promise<Bootstrap> {
    const level = checkAsking('bootstrap', options, ['samples', 'key']);
    const count = checkCount('bootstrap: samples', options.samples ?? 500, 2);
    if (this.degreesOfFreedom === 0)
      throw new SurrofitError('INVALID_DATA', 'bootstrap: the fit is exact, so there are no residuals to resample.');
    return bootstrapOf(
      await this.solved('bootstrap', options.signal),
      count,
      level,
      new Stream(seedOf('bootstrap', options.key)),
    );
  }

  /** Samples the posterior of the free parameters. */
  async sample(options: SampleOptions = {}): Promise<Chains> {
    checkOptions('sample', options, ['priors', 'walkers', 'steps', 'burnIn', 'key', 'signal']);
    checkSignal('sample: signal', options.signal);
    return samplePosterior(
      await this.solved('sample', options.signal),
      options,
      new Stream(seedOf('sample', options.key)),
    );
  }

  /** For one that was loaded, gives it back the function that it was calibrated with. That must still give the same residuals. */
  async withModel<Row>(model: CalibrationModel<Row>): Promise<Calibration> {
    const { posed, ...statistics } = this as Statistics & { posed: Posed };
    const result = new Calibration(statistics, { ...posed, model });
    const { best, objective } = await result.solved('');
    const rss = best.residuals.reduce((sum, residual) => sum + (residual * objective.unit) ** 2, 0);
    if (
      Math.abs(rss - this.rss) <=
      1e-6 * this.rss + (1e3 * posed.optimum.precision * objective.size * objective.unit) ** 2
    )
      return result;
    throw new SurrofitError(
      'INVALID_MODEL',
      `This is not the model that was calibrated: its RSS is ${rss}, and that one's was ${this.rss}.`,
    );
  }

  /** It holds the data too. `load` reads it back. */
  save(path: string | URL): Promise<void> {
    return save(this, path);
  }

  /** A report. */
  toString(): string {
    return reportOf(this, formulaOf(this.posed.model) ?? null);
  }

  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return this.toString();
  }

  /** Without the data and the residuals. */
  toJSON(): Omit<Statistics, 'residuals'> {
    return Object.fromEntries(
      Object.entries(this).filter(([name]) => name !== 'posed' && name !== 'residuals'),
    ) as unknown as Statistics;
  }

  /** @internal */
  problem(): Problem {
    const { columns, settings } = this.posed;
    const model = functions.get(this) ?? this.posed.model;
    if (!model)
      throw new SurrofitError(
        'INVALID_MODEL',
        'A file cannot hold the function that this was calibrated with. Give it back: await result.withModel(model).',
      );
    const lines = tabulate(columns[0].values.length, (row) => row + 1);
    return problemOf(
      model,
      new Table(columns, { source: 'The data', counts: 'row', lines, dialect: {}, notices: [] }),
      settings,
    );
  }

  /** With an `owner`, the fit must be one that errors can be judged from. */
  private async solved(owner: string, signal?: AbortSignal): Promise<Solved> {
    const [problem, { optimum, settings }] = [this.problem(), this.posed];
    if (owner && !(this.converged && optimum.scatter > 0))
      throw new SurrofitError(
        'INVALID_MODEL',
        `${owner} needs a fit that has converged, and has more measurements than parameters or a known sigma.`,
      );
    const model = new Model(problem.law, problem.space, problem.table, problem.experiments, problem.kept, signal);
    model.precision = optimum.precision;
    const loss = ROBUST[settings.loss ?? 'squared'];
    const objective = new Objective(
      model,
      problem.measured,
      problem.factors,
      loss && { loss, scale: optimum.robustScale! },
    );
    const best = await objective.at(optimum.point);
    if (best) return { problem, objective, optimum, best };
    throw new SurrofitError(
      'INVALID_MODEL',
      `The model cannot be evaluated at the fitted parameters: ${model.failure!.reason}.`,
      model.failure,
    );
  }
}

limitArguments(Calibration, { withModel: 1, save: 1 });

Object.defineProperty(Calibration.prototype, MODULE, { value: true });
registerModule(Calibration, 'surrofit.Calibration');
