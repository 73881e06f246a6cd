import { SurrofitError } from '../base/errors.js';
import { jit } from '../compile/jit.js';
import { type Scaling, standardize } from '../data/scaling.js';
import { MLP } from '../nn/mlp.js';
import { discardingTensors } from '../tensor/engine.js';
import { allocate, wrapArray } from '../tensor/host-array.js';
import type { Tensor } from '../tensor/tf.js';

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

/** Every call has this many rows, so that one program serves, and a row's result does not depend on the table's size. */
const CHUNK_ROWS = 256;
const forward = jit((network: MLP, x: Tensor) => network.call(x));

/** `inputs` has a column for each of the model's. */
export function predict(model: TableModel, inputs: readonly Float64Array[]): Predictions {
  const rows = inputs[0].length;
  const x = standardize(inputs, model.inputs).values;
  const values = model.targets.map(() => new Float64Array(rows));
  for (let start = 0; start < rows; start += CHUNK_ROWS) {
    const chunk = allocate({ shape: [CHUNK_ROWS, inputs.length], dtype: 'float32' });
    chunk.values.set(x.subarray(start * inputs.length, (start + CHUNK_ROWS) * inputs.length));
    const y = discardingTensors(() => forward(model.network, wrapArray(chunk)).dataSync());
    model.targets.forEach(({ mean, deviation }, target) => {
      for (let row = start; row < Math.min(rows, start + CHUNK_ROWS); row++) {
        values[target][row] = mean + deviation * y[(row - start) * values.length + target];
      }
    });
  }
  const isOutside = (row: number): boolean =>
    model.inputs.some(({ min, max }, column) => inputs[column][row] < min || inputs[column][row] > max);
  return { values, extrapolating: Array.from({ length: rows }, (_, row) => isOutside(row)) };
}
