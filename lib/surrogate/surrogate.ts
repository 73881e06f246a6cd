import { limitArguments } from '../host/arguments.js';
import { checkLevel, checkOptions } from '../base/checks.js';
import { isUnnamed, type TableLike, toTable, withColumns } from '../table/forms.js';
import type { Column, Table } from '../table/table.js';
import { registerModule } from '../store/registry.js';
import { save } from '../store/store.js';
import type { DataFrame, MatrixLike } from '../array/arrays.js';
import { MODULE } from '../tree/structure.js';
import { Classifier, type Label, votesFor } from './estimators/classifier.js';
import {
  type DistributionOptions,
  intervalOf,
  type Regressor,
  type Spreads,
  spreadsFor,
} from './estimators/regressor.js';

export interface Predictions extends Pick<Spreads, 'imputed' | 'incomplete'> {
  /** Those of `addedNames`. */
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

export function predictTable(surrogate: Surrogate, table: Table, options: DistributionOptions): Predictions {
  const { estimator } = surrogate;
  const level = checkLevel('predict: level', options.level);
  const settled = { ...options, missing: options.missing ?? estimator.getParams().missing };
  const numbers = (values: Float64Array): Unnamed => ({ type: 'number', values });
  const resultOf = ({ outside, incomplete, imputed }: Omit<Spreads, 'spreads'>, own: Unnamed[]): Predictions => {
    const flags: Unnamed = {
      type: 'boolean',
      values: Float64Array.from(outside, (flag, row) => (incomplete[row] ? NaN : flag)),
    };
    const names = addedNames(surrogate);
    return {
      incomplete,
      imputed,
      columns: [...own, flags].map((column, at) => ({ name: names[at], ...column }) as Column),
    };
  };
  if (estimator instanceof Classifier) {
    const votes = votesFor(estimator.state, table, settled);
    return resultOf(votes, [labelColumn(estimator.classes, votes.labels), ...votes.probabilities.map(numbers)]);
  }
  const result = spreadsFor(estimator.state, table, settled);
  return resultOf(
    result,
    result.spreads.flatMap((spread, at) => {
      const { lower, upper } = intervalOf(estimator.state.blends[at], spread, level);
      return [spread.mean, spread.std, lower, upper].map(numbers);
    }),
  );
}

type Predicted = Record<string, unknown>;

/** Predicts some columns of a table from others, in the data's units. */
export class Surrogate<Model extends Regressor | Classifier = Regressor | Classifier> {
  declare readonly [MODULE]: true;

  constructor(
    /** What does the predicting. It takes the same tables, and tells more. */
    readonly estimator: Model,
    /** What was left out, dropped or imputed in fitting it, and which candidates failed. */
    readonly notices: readonly string[],
  ) {}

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
    checkOptions('predict', options, ['missing', 'level', 'device']);
    const table = toTable(data, 'The table', this.inputs);
    const { columns } = predictTable(this, table, options);
    const isPrediction = ({ name }: Column): boolean => this.targets.some((target) => name === `${target}_pred`);
    return withColumns(data, table, isUnnamed(data) ? columns.filter(isPrediction) : columns);
  }

  /** `load` reads it back. */
  save(path: string | URL): Promise<void> {
    return save(this, path);
  }
}

limitArguments(Surrogate, { save: 1 });

Object.defineProperty(Surrogate.prototype, MODULE, { value: true });
registerModule(Surrogate, 'surrofit.Surrogate');
