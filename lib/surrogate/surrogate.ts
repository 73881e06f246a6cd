import type { MatrixLike } from '../array/arrays.js';
import type { DataFrame } from '../array/frame.js';
import { readOptions } from '../base/options.js';
import { limitArguments } from '../host/arguments.js';
import { registerModule } from '../store/registry.js';
import { save } from '../store/store.js';
import { isUnnamed, type TableLike, toTable, withColumns } from '../table/forms.js';
import type { Column, Table } from '../table/table.js';
import { MODULE } from '../tree/structure.js';
import { Classifier, type Label, predictClasses } from './estimators/classifier.js';
import type { RowFlags } from './estimators/predicting.js';
import { intervalOf, predictWithErrorBars, type Regressor } from './estimators/regressor.js';
import { DISTRIBUTION_OPTIONS, type DistributionOptions } from './options.js';

export interface Predictions extends Pick<RowFlags, 'imputed' | 'incomplete'> {
  /** The columns that `addedNames` names. */
  columns: Column[];
}

export function addedNames({ estimator, targets }: Surrogate): string[] {
  const endings =
    estimator instanceof Classifier
      ? ['pred', ...estimator.classes.map((label) => `prob_${label}`)]
      : ['pred', 'std', 'lower', 'upper'];
  return [...targets.flatMap((name) => endings.map((ending) => `${name}_${ending}`)), 'extrapolating'];
}

type Unnamed = Pick<Column, 'type' | 'values'>;

function labelColumn(classes: readonly Label[], labels: (Label | null)[]): Unnamed {
  const type = typeof classes[0] as 'string' | 'number' | 'boolean';
  return type === 'string'
    ? { type: 'text', values: labels as string[] }
    : { type, values: Float64Array.from(labels, (label) => Number(label ?? NaN)) };
}

const numberColumn = (values: Float64Array): Unnamed => ({ type: 'number', values });

function predictedColumns({ estimator }: Surrogate, table: Table, options: DistributionOptions): [Unnamed[], RowFlags] {
  const { level, ...given } = readOptions('predict', DISTRIBUTION_OPTIONS, options);
  const rowOptions = { missing: estimator.getParams().missing, ...given };
  if (estimator instanceof Classifier) {
    const result = predictClasses(estimator.state, table, rowOptions);
    return [[labelColumn(estimator.classes, result.labels), ...result.probabilities.map(numberColumn)], result];
  }
  const result = predictWithErrorBars(estimator.state, table, rowOptions);
  const columns = result.byTarget.flatMap((prediction, at) => {
    const { lower, upper } = intervalOf(estimator.state.blends[at], prediction, level);
    return [prediction.mean, prediction.std, lower, upper].map(numberColumn);
  });
  return [columns, result];
}

export function predictTable(surrogate: Surrogate, table: Table, options: DistributionOptions): Predictions {
  const [predicted, { outside, incomplete, imputed }] = predictedColumns(surrogate, table, options);
  const flags = Float64Array.from(outside, (flag, row) => (incomplete[row] ? NaN : flag));
  const names = addedNames(surrogate);
  const unnamed = [...predicted, { type: 'boolean', values: flags }];
  return { incomplete, imputed, columns: unnamed.map((column, at) => ({ name: names[at], ...column }) as Column) };
}

type Predicted = Record<string, unknown>;

/** Predicts some columns of a table from others, in the data's units. `fitSurrogate` and `load` make one. */
export class Surrogate<Model extends Regressor | Classifier = Regressor | Classifier> {
  declare readonly [MODULE]: true;

  private constructor(
    /** The estimator that predicts. It takes the same tables, and also has a leaderboard, gradients and distributions. */
    readonly estimator: Model,
    /** What was left out, dropped or imputed in the fit, and which candidates failed. */
    readonly notices: readonly string[],
  ) {}

  /** @internal */
  static of(estimator: Regressor | Classifier, notices: readonly string[]): Surrogate {
    return new Surrogate(estimator, notices);
  }

  get inputs(): readonly string[] {
    return this.estimator.state.inputs;
  }

  get targets(): readonly string[] {
    return this.estimator.state.targets;
  }

  /**
   * `data` in the form that it came in, with `A_pred`, `A_std`, `A_lower` and `A_upper` for each target A, and
   * `extrapolating`. Inputs are found by name. A matrix or an array of rows has them in the order of `inputs`, and gives the
   * predictions alone.
   */
  predict<Data extends Table | DataFrame | MatrixLike>(data: Data, options?: DistributionOptions): Data;
  predict(data: readonly (readonly unknown[])[], options?: DistributionOptions): number[][];
  predict<Row extends object>(data: readonly Row[], options?: DistributionOptions): (Row & Predicted)[];
  predict<Data extends object>(data: Data, options?: DistributionOptions): Data & Predicted;
  predict(data: TableLike, options: DistributionOptions = {}): unknown {
    const table = toTable(data, 'The table', this.inputs);
    const { columns } = predictTable(this, table, options);
    const isPrediction = ({ name }: Column): boolean => this.targets.some((target) => name === `${target}_pred`);
    return withColumns(data, table, isUnnamed(data) ? columns.filter(isPrediction) : columns);
  }

  /** Writes a file that `load` reads. */
  save(path: string | URL): Promise<void> {
    return save(this, path);
  }
}

limitArguments(Surrogate, { save: 1 });

Object.defineProperty(Surrogate.prototype, MODULE, { value: true });
// The type of a private constructor fits no other.
registerModule(Surrogate as never, 'surrofit.Surrogate');
