import { SurrofitError } from '../base/errors.js';
import type { EngineName } from '../compile/executable.js';
import { type Scaling, standardize } from '../data/scaling.js';
import { MLP } from '../nn/mlp.js';
import { predictNoting } from '../predict/predict.js';
import { CHUNK } from '../predict/runners.js';
import type { DeviceName } from '../tensor/devices/device.js';
import { allocate, wrapArray } from '../tensor/host-array.js';

export interface Column extends Scaling {
  readonly name: string;
}

/** All that is needed to predict some columns of a table from others. It is what `surrofit fit` stores. */
export interface TableModel {
  readonly kind: 'mlp';
  readonly inputs: readonly Column[];
  readonly targets: readonly Column[];
  /** From standardised inputs to standardised targets. */
  readonly network: MLP;
}

export interface Predictions {
  /** One column for each target. */
  values: Float64Array[];
  /** Whether some input of the row lies outside the range that it had in training. */
  extrapolating: boolean[];
  engine: EngineName;
  notes: string[];
}

/** `stored` as a table model. `file` names where it came from. */
export function asTableModel(stored: unknown, file: string): TableModel {
  const { kind, inputs, targets, network } = (stored ?? {}) as Partial<TableModel>;
  if (kind === 'mlp' && Array.isArray(inputs) && Array.isArray(targets) && network instanceof MLP)
    return stored as TableModel;
  throw new SurrofitError(
    'INVALID_MODEL_FILE',
    `${file} was not written by "surrofit fit", so it names no columns. Open it from a script, with load.`,
  );
}

/** `inputs` has a column for each of the model's. */
export async function predict(
  model: TableModel,
  inputs: readonly Float64Array[],
  device?: DeviceName,
): Promise<Predictions> {
  const rows = inputs[0].length;
  // With at least a chunk of rows the program is always the same, so no bit of a result depends on the table's size.
  const x = allocate({ shape: [Math.max(rows, CHUNK.rows), inputs.length], dtype: 'float32' });
  x.values.set(standardize(inputs, model.inputs).values);
  const { output, engine, notes } = await predictNoting(model.network, wrapArray(x), { device });
  const y = output.dataSync();
  const values = model.targets.map(({ mean, deviation }, target) =>
    new Float64Array(rows).map((_, row) => mean + deviation * y[row * model.targets.length + target]),
  );
  const isOutside = (row: number): boolean =>
    model.inputs.some(({ min, max }, column) => inputs[column][row] < min || inputs[column][row] > max);
  return { values, extrapolating: Array.from({ length: rows }, (_, row) => isOutside(row)), engine, notes };
}
