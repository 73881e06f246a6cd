import { limitArguments } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { warn } from '../../host/warnings.js';
import { checkLevel, checkOptions } from '../../base/checks.js';
import { quote } from '../../base/text.js';
import { Configurable } from '../../store/configurable.js';
import type { Encoded } from '../../table/encoding/encode.js';
import { widthOf } from '../../table/encoding/encodings.js';
import { invalidData } from '../../table/limits.js';
import { placeOfRow, type Table } from '../../table/table.js';
import { registerModule } from '../../store/registry.js';
import type { DataFrame, MatrixLike } from '../../array/arrays.js';
import { range } from '../../array/shape.js';
import {
  byRow,
  type Data,
  encodeInputs,
  type Estimator,
  type EstimatorFitOptions,
  examplesOf,
  likeInput,
  type RowOptions,
  tableOf,
  vectorOf,
} from './arguments.js';
import { type Blend, gradientAt, meanAt, type Spread, spreadAt } from '../blend/blend.js';
import { halfWidth } from '../blend/conformal.js';
import { r2 } from '../validation/metrics.js';
import { regressorDefaults, type RegressorOptions } from './params.js';
import { fitRegression, type Regression, type Standing } from './regression.js';
import { distancesFrom } from './support.js';
import { type Examples, kindsFor, trainingSet } from './training-set.js';

/** A number for each row if `y` was a list of numbers, and else a row of them, one for each target. */
export type Values = number[] | number[][];

export interface Interval<V = Values> {
  lower: V;
  upper: V;
}

/** Of a new measurement, in the data's units. `lower` and `upper` are at the level that was asked for. */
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

export interface DistributionOptions extends RowOptions {
  /** The share of measurements that the interval should hold. Default 0.95. */
  level?: number;
}

export function intervalOf(
  { calibration, isPositive }: Blend,
  { mean, std }: Spread,
  level: number,
): Interval<Float64Array> {
  const width = halfWidth(calibration, level);
  const [lower, upper] = [-width, width].map((reach) =>
    mean.map((value, row) =>
      isPositive
        ? Math.min(Number.MAX_VALUE, Math.max(Number.MIN_VALUE, value * Math.exp((reach * std[row]) / value)))
        : value + reach * std[row],
    ),
  );
  return { lower, upper };
}

/** Checks that all is finite, and blanks the rows that get no prediction. */
function vetted(table: Table, { incomplete }: Encoded, columns: Float64Array[]): void {
  for (const values of columns) {
    const row = values.findIndex((value) => !Number.isFinite(value));
    if (row >= 0)
      throw invalidData(
        `${placeOfRow(table, row)}: the inputs are so far from the training data that the prediction overflows.`,
      );
    incomplete.forEach((lacks, at) => lacks && (values[at] = NaN));
  }
}

export interface Spreads extends Pick<Encoded, 'imputed' | 'incomplete' | 'outside'> {
  /** One for each target. */
  spreads: Spread[];
}

export function spreadsFor(
  state: Regression,
  table: Table,
  options: RowOptions,
): Spreads & { distances: Float64Array } {
  const { support, blends } = state;
  const encoded = encodeInputs(state, table, options);
  const distances = distancesFrom(support, encoded.points);
  const remoteness = distances.map((distance) => distance / support.typical);
  const spreads = blends.map((blend) => spreadAt(blend, encoded.points, remoteness, options.device));
  vetted(
    table,
    encoded,
    spreads.flatMap(({ mean, std, epistemic, aleatoric }) => [mean, std, epistemic, aleatoric]),
  );
  return {
    ...encoded,
    spreads,
    distances,
    outside: encoded.outside.map((flag, row) => flag || Number(distances[row] > support.limit)),
  };
}

export function meansFor(state: Regression, table: Table, options: RowOptions): Float64Array[] {
  const encoded = encodeInputs(state, table, options);
  const means = state.blends.map((blend) => meanAt(blend, encoded.points, options.device));
  vetted(table, encoded, means);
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

  /** What was dropped or imputed in fitting it, and which candidates failed. */
  get notices(): readonly string[] {
    return this.state.notices;
  }

  /** The cross-validated error of each model that was tried. */
  get leaderboard(): readonly Standing[] {
    return this.state.leaderboard;
  }

  fit(x: Data, y: ArrayLike<number>, options?: EstimatorFitOptions): Promise<Regressor<number[]> & this>;
  fit(x: Data, y: Data, options?: EstimatorFitOptions): Promise<this>;
  async fit(x: Data, y: Data, options: EstimatorFitOptions = {}): Promise<unknown> {
    const gaps = await this.fitExamples(examplesOf('fit', x, y, options), options, vectorOf(y) !== undefined);
    if (!this.getParams().missing) for (const notice of gaps) warn('MISSING_VALUES', notice);
    return this;
  }

  /** @internal It gives the notices on missing values. */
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
    return set.gaps;
  }

  /** Named inputs are found by name, and others by their order. A frame or a matrix gives one back. */
  predict(x: DataFrame, options?: RowOptions): DataFrame;
  predict<X extends MatrixLike>(x: X, options?: RowOptions): X;
  predict(x: Data, options?: RowOptions): V;
  predict(x: Data, options: RowOptions = {}): unknown {
    checkOptions('predict', options, ['missing', 'device']);
    const { state } = this;
    return likeInput(x, state.targets, meansFor(state, this.tableOf(x), this.policy(options)), state.isFlat);
  }

  predictDistribution(x: Data, options: DistributionOptions = {}): Distribution<V> {
    checkOptions('predictDistribution', options, ['missing', 'level', 'device']);
    const { state } = this;
    const { spreads, outside } = spreadsFor(state, this.tableOf(x), this.policy(options));
    const gathered = <Key extends string>(all: Record<Key, Float64Array>[], key: Key): V =>
      byRow(
        all.map((each) => each[key]),
        state.isFlat,
      ) as V;
    const interval = (level: number | undefined): Interval<V> => {
      const bounds = state.blends.map((blend, at) => intervalOf(blend, spreads[at], checkLevel('The level', level)));
      return { lower: gathered(bounds, 'lower'), upper: gathered(bounds, 'upper') };
    };
    const [mean, std, epistemic, aleatoric] = (['mean', 'std', 'epistemic', 'aleatoric'] as const).map((key) =>
      gathered(spreads, key),
    );
    const values = {
      mean,
      std,
      epistemic,
      aleatoric,
      ...interval(options.level),
      extrapolating: Array.from(outside, Boolean),
    };
    return Object.defineProperty(values, 'interval', { value: interval }) as Distribution<V>;
  }

  /** For each row, the derivatives of each target by each input that holds numbers, in the data's units: `[row][target][input]`. */
  gradient(x: Data): Record<string, Record<string, number>>[] {
    const { state } = this;
    const table = this.tableOf(x);
    const { points } = encodeInputs(state, table, { missing: 'error' });
    const gradients = state.blends.map((blend) => gradientAt(blend, points));
    const slopesAt = (gradient: Float64Array, row: number): Record<string, number> => {
      let end = row * points.width;
      const slopes = state.encodings.flatMap((each): [string, number][] => {
        const at = (end += widthOf(each)) - 1;
        if (each.type === 'category') return [];
        const stretch = each.scale === 'log' ? Math.exp(each.centre + each.spread * points.values[at]) : 1;
        return [[each.name, each.spread === 0 ? 0 : gradient[at] / each.spread / stretch]];
      });
      if (!slopes.every(([, slope]) => Number.isFinite(slope)))
        throw new SurrofitError('INVALID_DATA', `gradient: in row ${row + 1}, it overflows.`);
      return Object.fromEntries(slopes.sort(([a], [b]) => state.inputs.indexOf(a) - state.inputs.indexOf(b)));
    };
    return range(table.rows).map((row) =>
      Object.fromEntries(state.targets.map((name, at) => [name, slopesAt(gradients[at], row)])),
    );
  }

  /** R², averaged over the targets. */
  score(x: Data, y: Data, options: Pick<EstimatorFitOptions, 'weights'> = {}): number {
    const { state } = this;
    const measured = tableOf(y, 'y', () => state.targets);
    const means = meansFor(state, this.tableOf(x), this.policy({}));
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

  private policy({ missing, device }: RowOptions): RowOptions {
    return { missing: missing ?? this.getParams().missing, device };
  }
}

limitArguments(Regressor, { gradient: 1 });

registerModule(Regressor, 'surrofit.Regressor');
