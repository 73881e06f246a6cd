import type { DataFrame } from '../array/frame.js';
import { seedOf } from '../array/key.js';
import { invalidOption, optionError } from '../base/checks.js';
import { invalidModel, SurrofitError } from '../base/errors.js';
import { type OptionsOf, readOptions } from '../base/options.js';
import { limitArguments } from '../host/arguments.js';
import { warn } from '../host/warnings.js';
import { jacobianColumn } from '../numeric/optimize/differences.js';
import { tabulate } from '../numeric/points.js';
import { Rng, type Seed } from '../numeric/random/rng.js';
import { studentWidth } from '../numeric/special/student.js';
import { registerModule } from '../store/registry.js';
import { isUnnamed, type TableLike, toTable, withColumns } from '../table/forms.js';
import { findNames } from '../table/names.js';
import { type Column, Table, type Units } from '../table/table.js';
import { MODULE } from '../tree/structure.js';
import { newDateNotices } from './data-notices.js';
import { bandsOf } from './inference/bands.js';
import { type Bootstrap, bootstrapOf } from './inference/bootstrap.js';
import type { Chains } from './inference/chains.js';
import { profileOf } from './inference/profile.js';
import { type Solved, solvedAt } from './inference/solved.js';
import { type Estimate, estimateOf, type Optimum, type Statistics } from './inference/statistics.js';
import * as declared from './options.js';
import { ParameterSpace, quantityOf } from './parameters.js';
import { type CalibrationModel, type CalibrationProblem, formulaOf, isSurrogate, problemOf } from './problem.js';
import { summaryOf } from './summary.js';

/** All that it takes to pose the problem again. It is stored in result files, under these names. */
interface StoredProblem {
  /** `null` for a function, which no file can hold. */
  readonly model: CalibrationModel | null;
  readonly columns: readonly Column[];
  readonly units?: Units;
  readonly seed?: Seed;
  readonly experiments: readonly string[];
  readonly settings: declared.CalibrationSettings;
  readonly optimum: Optimum;
}

type IntervalOptions = OptionsOf<typeof declared.INTERVAL_OPTIONS>;

/** The models as they were given. They are no fields, since the fields are what `save` stores. */
const givenModels = new WeakMap<Calibration, CalibrationModel>();

/* eslint-disable @typescript-eslint/no-unsafe-declaration-merging -- The constructor assigns all of `Statistics`. */
export interface Calibration extends Statistics {
  readonly [MODULE]: true;
}

/** The result of `calibrate`: estimates and measures of fit, with methods for predictions and further inference. */
export class Calibration {
  /** @internal */
  readonly posed: StoredProblem;

  private constructor(statistics: Statistics, posed: StoredProblem) {
    Object.assign(this, statistics);
    this.posed = posed;
  }

  /** @internal */
  static of(statistics: Statistics, posed: StoredProblem & { model: CalibrationModel }): Calibration {
    const { model } = posed;
    const storable = formulaOf(model) ?? (isSurrogate(model) ? model : null);
    const result = new Calibration(statistics, { ...posed, model: storable });
    givenModels.set(result, model);
    return result;
  }

  /** The value of each parameter, which will do as the `start` of another calibration. */
  get values(): Record<string, number> {
    return Object.fromEntries(Object.entries(this.parameters).map(([name, { value }]) => [name, value]));
  }

  /**
   * `data` in the form that it came in, with `y_pred` for each output y. `y_std`, `y_lower` and `y_upper` are those of a new
   * measurement, and `y_fit_std`, `y_fit_lower` and `y_fit_upper` those of the curve.
   */
  predict<Data extends Table | DataFrame>(data: Data, options?: IntervalOptions): Promise<Data>;
  predict<Row extends object>(
    data: readonly Row[],
    options?: IntervalOptions,
  ): Promise<(Row & Record<string, number>)[]>;
  predict<Data extends object>(data: Data, options?: IntervalOptions): Promise<Data & Record<string, unknown>>;
  async predict(data: TableLike, options: IntervalOptions = {}): Promise<unknown> {
    const settings = readOptions('predict', declared.INTERVAL_OPTIONS, options);
    if (isUnnamed(data)) throw invalidOption('predict: the data', 'a table whose columns have names', data);
    const table = toTable(data, 'The table');
    const problem = this.problem();
    const bands = await bandsOf(problem, this.posed.optimum, table, settings);
    for (const notice of newDateNotices(problem, table)) warn('UNITS', notice);
    return withColumns(data, table, bands);
  }

  /** A formula or a function of the parameters, with its error by the delta method. */
  async derive(
    quantity: string | ((parameters: Record<string, number>) => number),
    options: OptionsOf<typeof declared.LEVEL_OPTIONS> = {},
  ): Promise<Estimate> {
    const { level } = readOptions('derive', declared.INTERVAL_OPTIONS, options);
    const { optimum, settings, experiments } = this.posed;
    const { point } = optimum;
    const space = new ParameterSpace(settings, experiments);
    const names = space.entries.map(({ name }) => name);
    const valueOf = quantityOf(quantity, names);
    function evaluate(at: Float64Array): Promise<Float64Array | undefined> {
      const value = valueOf(space.reportedAt(at));
      return Promise.resolve(Number.isFinite(value[0]) ? value : undefined);
    }
    const values = await evaluate(point);
    if (!values) throw optionError('derive: the quantity is not finite at the fitted parameters.');
    const about = { evaluate, point, values, precision: Number.EPSILON };
    const gradient: number[] = [];
    for (const [at, coordinate] of space.coordinates.entries())
      gradient.push((await jacobianColumn(about, at, coordinate))?.[0] ?? NaN);
    return estimateOf(optimum, values[0], gradient, studentWidth(level, optimum.freedom));
  }

  /** Profile-likelihood intervals. An end that the data does not set is the bound. */
  async profile(
    options: OptionsOf<typeof declared.PROFILE_OPTIONS> = {},
  ): Promise<Record<string, { lower: number; upper: number }>> {
    const { level, signal, parameters } = readOptions('profile', declared.PROFILE_OPTIONS, options);
    const solved = await this.solved('profile', signal);
    const names = solved.problem.space.coordinates.map(({ name }) => name);
    const entries = [];
    for (const at of findNames('The list of free parameters', names, parameters ?? names))
      entries.push([names[at], await profileOf(solved, at, level)] as const);
    return Object.fromEntries(entries);
  }

  /** Standard errors and percentile intervals, from refits to resampled residuals. */
  async bootstrap(options: OptionsOf<typeof declared.BOOTSTRAP_OPTIONS> = {}): Promise<Bootstrap> {
    const { level, signal, samples, key } = readOptions('bootstrap', declared.BOOTSTRAP_OPTIONS, options);
    if (this.degreesOfFreedom === 0)
      throw new SurrofitError('INVALID_DATA', 'bootstrap: the fit is exact, so there are no residuals to resample.');
    return bootstrapOf(await this.solved('bootstrap', signal), samples, level, new Rng(seedOf('bootstrap', key)));
  }

  /** Samples the posterior of the free parameters. */
  async sample(options: declared.SampleOptions = {}): Promise<Chains> {
    const settings = readOptions('sample', declared.SAMPLE_OPTIONS, options);
    const rng = new Rng(seedOf('sample', settings.key));
    const { samplePosterior } = await import('./inference/posterior.js');
    return samplePosterior(await this.solved('sample', settings.signal), settings, rng);
  }

  /** Gives a loaded calibration back the function that it was made with, which must still give the same residuals. */
  async withModel<Row>(model: CalibrationModel<Row>): Promise<Calibration> {
    const { posed, ...statistics } = this as Statistics & { posed: StoredProblem };
    const result = Calibration.of(statistics, { ...posed, model });
    const { best, costs } = await solvedAt(result.problem(), posed.optimum);
    const rss = best.residuals.reduce((sum, residual) => sum + (residual * costs.unit) ** 2, 0);
    const noise = (1e3 * costs.precision * costs.dataNorm * costs.unit) ** 2;
    if (Math.abs(rss - this.rss) <= 1e-6 * this.rss + noise) return result;
    throw invalidModel(`This is not the model that was calibrated: its RSS is ${rss}, and that one's was ${this.rss}.`);
  }

  /** Writes the result and its data to a file, which `load` reads back. */
  async save(path: string | URL): Promise<void> {
    const { save } = await import('../store/store.js');
    await save(this, path);
  }

  /** The estimates and the measures of fit, as a table in plain text. */
  toString(): string {
    return summaryOf(this, formulaOf(this.posed.model));
  }

  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return this.toString();
  }

  /** Without the data and the residuals. */
  toJSON(): Omit<Statistics, 'residuals'> {
    const entries = Object.entries(this).filter(([name]) => name !== 'posed' && name !== 'residuals');
    return Object.fromEntries(entries) as unknown as Statistics;
  }

  /** @internal */
  problem(): CalibrationProblem {
    const { columns, settings } = this.posed;
    const model = givenModels.get(this) ?? this.posed.model;
    if (!model)
      throw invalidModel(
        'A file cannot hold the function that this was calibrated with. Give it back: await result.withModel(model).',
      );
    const lines = tabulate(columns[0].values.length, (row) => row + 1);
    const table = new Table(columns, { source: 'The data', counts: 'row', lines, dialect: {}, notices: [] });
    return problemOf(model, table, settings);
  }

  /** The fit must be one from which errors can be judged. */
  private solved(owner: string, signal?: AbortSignal): Promise<Solved> {
    const problem = this.problem();
    if (this.converged && this.posed.optimum.scatter > 0) return solvedAt(problem, this.posed.optimum, signal);
    throw invalidModel(
      `${owner} needs a fit that has converged, and has more measurements than parameters or a known sigma.`,
    );
  }
}

limitArguments(Calibration, { withModel: 1, save: 1 });

Object.defineProperty(Calibration.prototype, MODULE, { value: true });
// The type of a private constructor fits no other.
registerModule(Calibration as never, 'surrofit.Calibration');
