import type { MatrixLike } from '../../array/arrays.js';
import type { DataFrame } from '../../array/frame.js';
import { range } from '../../array/shape.js';
import { checkLevel } from '../../base/checks.js';
import { givenOptions, readOptions } from '../../base/options.js';
import { quote } from '../../base/text.js';
import { limitArguments } from '../../host/arguments.js';
import { warn } from '../../host/warnings.js';
import { clamp } from '../../numeric/points.js';
import { Configurable } from '../../store/configurable.js';
import { registerModule } from '../../store/registry.js';
import type { EncodedRows } from '../../table/encoding/encode.js';
import { widthOf } from '../../table/encoding/encodings.js';
import { invalidData } from '../../table/limits.js';
import { placeOfRow, type Table } from '../../table/table.js';
import { type Blend, gradientAt, meanAt, type Prediction, predictionAt } from '../blend/blend.js';
import { halfWidth } from '../blend/conformal.js';
import {
  DISTRIBUTION_OPTIONS,
  type DistributionOptions,
  PREDICT_OPTIONS,
  regressorDefaults,
  type RegressorOptions,
  type RowOptions,
} from '../options.js';
import { r2 } from '../validation/metrics.js';
import { type Data, type Estimator, type EstimatorFitOptions, examplesOf, tableOf, vectorOf } from './arguments.js';
import { byRow, encodeInputs, likeInput, type RowFlags } from './predicting.js';
import { fitRegression, type LeaderboardEntry, type Regression } from './regression.js';
import { distancesFrom } from './support.js';
import { type Examples, kindsFor, trainingSet } from './training-set.js';

/** A number for each row if `y` was a list of numbers, and otherwise a row of them, one for each target. */
export type Values = number[] | number[][];

export interface Interval<V = Values> {
  lower: V;
  upper: V;
}

/** The distribution of a new measurement, in the data's units. `lower` and `upper` are at the level that was asked for. */
export interface Distribution<V = Values> extends Interval<V> {
  mean: V;
  /** The standard deviation, and its parts that are due to the model and to noise. Their squares add up. */
  std: V;
  epistemic: V;
  aleatoric: V;
  /** Whether a row is outside the range or the categories of an input, or far from every training row. */
  extrapolating: boolean[];
  interval(level: number): Interval<V>;
}

export function intervalOf(blend: Blend, { mean, std }: Prediction, level: number): Interval<Float64Array> {
  const boundAt = (deviations: number): Float64Array =>
    mean.map((value, row) => {
      if (!blend.isPositive) return value + deviations * std[row];
      return clamp(value * Math.exp((deviations * std[row]) / value), Number.MIN_VALUE, Number.MAX_VALUE);
    });
  const width = halfWidth(blend.calibration, level);
  return { lower: boundAt(-width), upper: boundAt(width) };
}

/** Checks that all values are finite, and sets those of the rows that get no prediction to NaN. */
function checkAndBlank(table: Table, { incomplete }: EncodedRows, columns: Float64Array[]): void {
  for (const values of columns) {
    const row = values.findIndex((value) => !Number.isFinite(value));
    if (row >= 0)
      throw invalidData(
        `${placeOfRow(table, row)}: the inputs are so far from the training data that the prediction overflows.`,
      );
    incomplete.forEach((lacks, at) => lacks && (values[at] = NaN));
  }
}

interface RegressionPredictions extends RowFlags {
  /** One for each target. */
  byTarget: Prediction[];
  /** From each row to the nearest landmark among the training rows. */
  distances: Float64Array;
}

export function predictWithErrorBars(state: Regression, table: Table, options: RowOptions): RegressionPredictions {
  const { support, blends } = state;
  const encoded = encodeInputs(state, table, options);
  const distances = distancesFrom(support, encoded.points);
  const relativeDistances = distances.map((distance) => distance / support.typical);
  const predictions = blends.map((blend) => predictionAt(blend, encoded.points, relativeDistances, options.device));
  const columns = predictions.flatMap(({ mean, std, epistemic, aleatoric }) => [mean, std, epistemic, aleatoric]);
  checkAndBlank(table, encoded, columns);
  const outside = encoded.outside.map((flag, row) => flag || Number(distances[row] > support.limit));
  return { ...encoded, byTarget: predictions, distances, outside };
}

export function predictMeans(state: Regression, table: Table, options: RowOptions): Float64Array[] {
  const encoded = encodeInputs(state, table, options);
  const means = state.blends.map((blend) => meanAt(blend, encoded.points, options.device));
  checkAndBlank(table, encoded, means);
  return means;
}

/** Predicts numbers, with calibrated error bars. `V` is the type of its results. */
export class Regressor<V extends Values = Values>
  extends Configurable<RegressorOptions, Regression & { isFlat: boolean }>
  implements Estimator
{
  constructor(options: RegressorOptions = {}) {
    super(options);
  }

  get inputs(): readonly string[] {
    return this.state.inputs;
  }

  get targets(): readonly string[] {
    return this.state.targets;
  }

  /** What was dropped or imputed in the fit, and which candidates failed. */
  get notices(): readonly string[] {
    return this.state.notices;
  }

  /** The cross-validated error of each model that was tried. */
  get leaderboard(): readonly LeaderboardEntry[] {
    return this.state.leaderboard;
  }

  fit(x: Data, y: ArrayLike<number>, options?: EstimatorFitOptions): Promise<Regressor<number[]> & this>;
  fit(x: Data, y: Data, options?: EstimatorFitOptions): Promise<this>;
  async fit(x: Data, y: Data, options: EstimatorFitOptions = {}): Promise<unknown> {
    const missingNotices = await this.fitExamples(examplesOf('fit', x, y, options), options, vectorOf(y) !== undefined);
    if (!this.getParams().missing) for (const notice of missingNotices) warn('MISSING_VALUES', notice);
    return this;
  }

  /** @internal Gives the notices on missing values. */
  async fitExamples(
    examples: Examples,
    options: EstimatorFitOptions,
    isFlat = examples.targets.length === 1,
  ): Promise<string[]> {
    const params = this.getParams();
    const kinds = kindsFor(examples, params);
    for (const name of examples.targets.filter((each) => kinds.get(each) === 'category'))
      throw invalidData(
        `The target ${quote(name)} holds categories, not numbers. A Classifier predicts those, one target at a time.`,
      );
    const set = trainingSet(examples, kinds, params.missing);
    this.state = { ...(await fitRegression(set, params, options)), isFlat };
    return set.missingNotices;
  }

  /** Named inputs are found by name, and others by their order. A frame or a matrix gives one back. */
  predict(x: DataFrame, options?: RowOptions): DataFrame;
  predict<X extends MatrixLike>(x: X, options?: RowOptions): X;
  predict(x: Data, options?: RowOptions): V;
  predict(x: Data, options: RowOptions = {}): unknown {
    const given = this.withMissingPolicy(givenOptions('predict', PREDICT_OPTIONS, options));
    const { state } = this;
    return likeInput(x, state.targets, predictMeans(state, this.tableOf(x), given), state.isFlat);
  }

  predictDistribution(x: Data, options: DistributionOptions = {}): Distribution<V> {
    const settings = readOptions('predictDistribution', DISTRIBUTION_OPTIONS, options);
    const { state } = this;
    const result = predictWithErrorBars(state, this.tableOf(x), this.withMissingPolicy(settings));
    const gathered = <Name extends string>(all: Record<Name, Float64Array>[], names: Name[]): Record<Name, V> => {
      const columnsOf = (name: Name): Float64Array[] => all.map((each) => each[name]);
      return Object.fromEntries(names.map((name) => [name, byRow(columnsOf(name), state.isFlat)])) as Record<Name, V>;
    };
    const interval = (given: number | undefined): Interval<V> => {
      const level = checkLevel('The level', given);
      const bounds = state.blends.map((blend, at) => intervalOf(blend, result.byTarget[at], level));
      return gathered(bounds, ['lower', 'upper']);
    };
    const values = {
      ...gathered(result.byTarget, ['mean', 'std', 'epistemic', 'aleatoric']),
      ...interval(settings.level),
      extrapolating: Array.from(result.outside, Boolean),
    };
    return Object.defineProperty(values, 'interval', { value: interval }) as Distribution<V>;
  }

  /** For each row, the derivatives of each target by each input that holds numbers, in the data's units: `[row][target][input]`. */
  gradient(x: Data): Record<string, Record<string, number>>[] {
    const { state } = this;
    const table = this.tableOf(x);
    const { points } = encodeInputs(state, table, { missing: 'error' });
    const gradients = state.blends.map((blend) => gradientAt(blend, points));
    const derivativesAt = (gradient: Float64Array, row: number): Record<string, number> => {
      let end = row * points.width;
      const derivatives = state.encodings.flatMap((each): [string, number][] => {
        const at = (end += widthOf(each)) - 1;
        if (each.type === 'category') return [];
        const logFactor = each.scale === 'log' ? Math.exp(each.centre + each.spread * points.values[at]) : 1;
        return [[each.name, each.spread === 0 ? 0 : gradient[at] / each.spread / logFactor]];
      });
      if (!derivatives.every(([, derivative]) => Number.isFinite(derivative)))
        throw invalidData(`gradient: a derivative in row ${row + 1} overflows.`);
      return Object.fromEntries(derivatives.sort(([a], [b]) => state.inputs.indexOf(a) - state.inputs.indexOf(b)));
    };
    return range(table.rows).map((row) =>
      Object.fromEntries(state.targets.map((name, at) => [name, derivativesAt(gradients[at], row)])),
    );
  }

  /** R², averaged over the targets. */
  score(x: Data, y: Data, options: Pick<EstimatorFitOptions, 'weights'> = {}): number {
    const { state } = this;
    const measured = tableOf(y, 'y', () => state.targets);
    const means = predictMeans(state, this.tableOf(x), this.withMissingPolicy({}));
    const nameAt = (at: number): string =>
      measured.names.length === 1 && means.length === 1 ? measured.names[0] : state.targets[at];
    return means.reduce((sum, mean, at) => sum + r2(measured.numbers(nameAt(at)), mean, options), 0) / means.length;
  }

  protected defaultsFor(options: RegressorOptions): RegressorOptions {
    return regressorDefaults(options);
  }

  private tableOf(x: Data): Table {
    return tableOf(x, 'x', () => this.inputs);
  }

  private withMissingPolicy({ missing, device }: RowOptions): RowOptions {
    return { missing: missing ?? this.getParams().missing, device };
  }
}

limitArguments(Regressor, { gradient: 1 });

registerModule(Regressor, 'surrofit.Regressor');
