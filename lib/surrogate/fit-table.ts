import { SurrofitError } from '../base/errors.js';
import { quote } from '../base/text.js';
import { jit } from '../compile/jit.js';
import { scalingOf, standardize } from '../data/scaling.js';
import { splitRows } from '../data/split.js';
import { earlyStopping } from '../fit/callbacks/early-stopping.js';
import { fit } from '../fit/fit.js';
import { History } from '../fit/history.js';
import { mse } from '../fit/losses/losses.js';
import { adam, cosineDecay } from '../fit/optim/optim.js';
import type { FitOptions } from '../fit/options.js';
import { MLP } from '../nn/mlp.js';
import { wrapArray } from '../tensor/host-array.js';
import type { Key } from '../tensor/key.js';
import { split } from '../tensor/random.js';
import type { Tensor } from '../tensor/tf.js';
import type { Column, TableModel } from './table-model.js';

/** Named columns of equal length. */
export type Columns = readonly { name: string; values: Float64Array }[];

/** One for smooth responses, one for those with kinks and steps. The validation rows choose between them. */
const ACTIVATIONS = ['silu', 'relu'] as const;
const WIDTHS = [64, 64];
const BATCH_SIZE = 64;
const MOST_STEPS = 8000;
const LEARNING_RATE = 0.01;
const CHECK_EVERY = 100;
const PATIENCE = 30;
/** The share of the rows that decides when to stop, and is not trained on. */
const VALIDATION_SHARE = 0.12;
const MOST_VALIDATION_ROWS = 5000;

const score = jit(mse);

export function takeRows(columns: Columns, rows: Int32Array): Columns {
  return columns.map(({ name, values }) => ({ name, values: Float64Array.from(rows, (row) => values[row]) }));
}

/** Trains networks from `inputs` to `targets`, and keeps the weights that did best on rows set aside for that. */
export async function fitTable(
  inputs: Columns,
  targets: Columns,
  key: Key,
  { callbacks = [], device }: Pick<FitOptions, 'callbacks' | 'device'>,
): Promise<{ model: TableModel; history: History; validationRows: number }> {
  const rows = inputs[0].values.length;
  const describe = (columns: Columns): Column[] => columns.map(({ name, values }) => ({ name, ...scalingOf(values) }));
  const scalings = { inputs: describe(inputs), targets: describe(targets) };
  const constant = scalings.targets.find(({ deviation }) => deviation === 0);
  if (constant) {
    throw new SurrofitError(
      'INVALID_DATA',
      `The target ${quote(constant.name)} is ${constant.mean} in every training row, so there is nothing to learn.`,
    );
  }

  const [splitKey, modelKey, fitKey] = split(key, 3);
  const validationRows = Math.min(MOST_VALIDATION_ROWS, Math.ceil(rows * VALIDATION_SHARE));
  const [data, validationData] = splitRows(rows, [rows - validationRows, validationRows], splitKey).map((subset) => {
    const scaled = (columns: Columns, by: Column[]): Tensor =>
      wrapArray(
        standardize(
          takeRows(columns, subset).map(({ values }) => values),
          by,
        ),
      );
    return { x: scaled(inputs, scalings.inputs), y: scaled(targets, scalings.targets) };
  });
  const candidates = [];
  for (const activation of ACTIVATIONS) {
    const sizes = { inSize: inputs.length, outSize: targets.length, widthSizes: WIDTHS };
    const start = new MLP({ ...sizes, activation, weightInit: 'lecunNormal', key: modelKey });
    const { model: network, history } = await fit(start, data, {
      validationData,
      steps: MOST_STEPS,
      batchSize: BATCH_SIZE,
      optimizer: adam(cosineDecay(LEARNING_RATE, { steps: MOST_STEPS })),
      history: new History({ logEvery: MOST_STEPS }),
      callbacks: [earlyStopping({ every: CHECK_EVERY, patience: PATIENCE }), ...callbacks],
      key: fitKey,
      device,
    });
    candidates.push({ network, history, loss: score(network, validationData).dataSync()[0] });
  }
  const { network, history } = candidates.reduce((best, candidate) => (candidate.loss < best.loss ? candidate : best));
  return { model: { kind: 'mlp', ...scalings, network }, history, validationRows };
}
