import { warn } from '../base/errors.js';
import { checkChoice, checkOptions } from '../base/options.js';
import { atOnce, type Job } from '../base/time-slice.js';
import type { EngineName } from '../compile/executable.js';
import { type TableLike, toTable, withColumns } from '../data/forms.js';
import { encodeTable, imputationNotices, type Preprocessor } from '../data/preprocessor.js';
import { invalidData } from '../data/table/limits.js';
import { type Column, originOf, type Table } from '../data/table/table.js';
// Loading a surrogate needs this class registered.
import '../nn/mlp.js';
import type { MLP } from '../nn/mlp.js';
import { predicting } from '../predict/predict.js';
import { CHUNK } from '../predict/runners.js';
import { registerModule } from '../store/registry.js';
import type { DataFrame, MatrixLike } from '../tensor/arrays.js';
import type { DeviceName } from '../tensor/devices/device.js';
import { allocate, wrapArray } from '../tensor/host-array.js';
import { MODULE } from '../tree/structure.js';
import { type MissingPolicy, POLICIES } from './problem.js';

export interface SurrogatePredictOptions {
  /** By default what it was fitted with. With `'drop'`, a row that lacks an input gets no prediction. */
  missing?: MissingPolicy;
  device?: DeviceName;
}

/** What a surrogate computes with. */
export interface Parts {
  readonly kind: 'mlp';
  readonly inputs: Preprocessor;
  readonly targets: Preprocessor;
  /** From transformed inputs to transformed targets. */
  readonly network: MLP;
  readonly missing: MissingPolicy | undefined;
}

export interface Predictions {
  /** One for each target, and then `extrapolating`. */
  columns: Column[];
  /** For each of the preprocessor's columns, the number of values that were imputed. */
  imputed: number[];
  /** The number of rows that got no prediction. */
  dropped: number;
  engine: EngineName;
  notes: string[];
}

export const addedNames = ({ targets }: Surrogate): string[] => [
  ...targets.map((name) => `${name}_pred`),
  'extrapolating',
];

export function* predictTable(surrogate: Surrogate, table: Table, options: SurrogatePredictOptions): Job<Predictions> {
  const { inputs, targets, network } = surrogate.parts;
  const { missing = surrogate.parts.missing, device } = options;
  const { rows } = table;
  // Any that are missing are named in the user's order.
  table.select(surrogate.inputs);
  const { array, outside, incomplete, imputed } = encodeTable(inputs, table, missing === 'error');
  // With at least a chunk of rows the program is always the same, so no bit of a result depends on the table's size.
  const x = allocate({ shape: [Math.max(rows, CHUNK.rows), inputs.width], dtype: 'float32' });
  x.values.set(array.values);
  const input = wrapArray(x);
  const { output, engine, notes } = yield* predicting(network, input, device);
  const byName = targets.inverse(output);
  const values = surrogate.targets.map((name) => byName[name].slice(0, rows));
  input.dispose();
  output.dispose();

  const overflow = outside.findIndex((_, row) => values.some((column) => !Number.isFinite(column[row])));
  if (overflow >= 0) {
    const { source, counts, lines } = originOf(table);
    throw invalidData(
      `${source}, ${counts} ${lines[overflow]}: the inputs are so far from the training data that the prediction overflows.`,
    );
  }
  const names = addedNames(surrogate);
  const all = [...values, Float64Array.from(outside)];
  const isDropping = missing === 'drop';
  if (isDropping) incomplete.forEach((lacks, row) => lacks && all.forEach((column) => (column[row] = NaN)));
  return {
    columns: all.map((column, index) => ({
      name: names[index],
      type: index < values.length ? 'number' : 'boolean',
      values: column,
    })),
    imputed: isDropping ? imputed.map(() => 0) : imputed,
    dropped: isDropping ? incomplete.reduce((count, lacks) => count + lacks, 0) : 0,
    engine,
    notes,
  };
}

type Predicted = Record<string, unknown>;

/** Predicts some columns of a table from others, in the data's units. `save` and `load` keep all of it. */
export class Surrogate {
  declare readonly [MODULE]: true;

  constructor(
    /** The names of its columns. */
    readonly inputs: readonly string[],
    readonly targets: readonly string[],
    /** What was left out, dropped or imputed in fitting it. */
    readonly notices: readonly string[],
    /** How it computes, which may change from release to release. */
    readonly parts: Parts,
  ) {}

  /**
   * `data` in the form that it came in, with `A_pred` for each target A, and `extrapolating`. Inputs are found by name. A
   * matrix or an array of rows has them in the order of `inputs`, and gives the predictions alone.
   */
  predict<Data extends Table | DataFrame | MatrixLike>(data: Data, options?: SurrogatePredictOptions): Data;
  predict(data: readonly (readonly unknown[])[], options?: SurrogatePredictOptions): number[][];
  predict<Row extends object>(data: readonly Row[], options?: SurrogatePredictOptions): (Row & Predicted)[];
  predict<Data extends object>(data: Data, options?: SurrogatePredictOptions): Data & Predicted;
  predict(data: TableLike, options: SurrogatePredictOptions = {}): unknown {
    checkOptions('predict', options, ['missing', 'device']);
    if (options.missing !== undefined) checkChoice('predict: missing', options.missing, POLICIES);
    const table = toTable(data, 'The table', this.inputs);
    const { columns, imputed } = atOnce(predictTable(this, table, options));
    if (!(options.missing ?? this.parts.missing))
      for (const notice of imputationNotices(this.parts.inputs, imputed)) warn('IMPUTED', notice);
    return withColumns(data, table, columns);
  }
}

Object.defineProperty(Surrogate.prototype, MODULE, { value: true });
registerModule(Surrogate, 'surrofit.Surrogate');
