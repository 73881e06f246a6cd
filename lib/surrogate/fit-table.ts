import { quote, quoteAll } from '../base/text.js';
import { jit } from '../compile/jit.js';
import { labelAt } from '../data/encodings.js';
import { encodeTable, imputationNotices, Preprocessor } from '../data/preprocessor.js';
import { splitRows } from '../data/split.js';
import { invalidData } from '../data/table/limits.js';
import type { Table } from '../data/table/table.js';
import { earlyStopping } from '../fit/callbacks/early-stopping.js';
import { fit } from '../fit/fit.js';
import { History } from '../fit/history.js';
import { mse } from '../fit/losses/losses.js';
import { adam, cosineDecay } from '../fit/optim/optim.js';
import type { FitOptions } from '../fit/options.js';
import { MLP } from '../nn/mlp.js';
import type { Key } from '../tensor/key.js';
import { split } from '../tensor/random.js';
import type { Problem } from './problem.js';
import { Surrogate } from './surrogate.js';

export interface Fitted {
  surrogate: Surrogate;
  history: History;
  validationRows: number;
}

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

/** The inputs in an order that neither their names nor their places affect, so that neither affects the model. */
function byContent(table: Table, { inputs, categorical }: Problem): string[] {
  const columns = inputs.map((name) => {
    const [column, numbers] = [table.column(name), categorical.includes(name) ? undefined : table.numbers(name)];
    const at = (row: number): string | number =>
      numbers ? (Number.isNaN(numbers[row]) ? -Infinity : numbers[row]) : (labelAt(column, row) ?? '');
    return { name, isLabelled: !numbers, at };
  });
  const compare = (a: (typeof columns)[number], b: (typeof columns)[number]): number => {
    if (a.isLabelled !== b.isLabelled) return a.isLabelled ? 1 : -1;
    for (let row = 0; row < table.rows; row++) if (a.at(row) !== b.at(row)) return a.at(row) < b.at(row) ? -1 : 1;
    return 0;
  };
  return columns.sort(compare).map(({ name }) => name);
}

function noticesOn(inputs: Preprocessor, table: Table): string[] {
  const remarks = inputs.columns.flatMap((encoding) => {
    const name = quote(encoding.name);
    if (encoding.type === 'category')
      return [`The input ${name} holds the categories ${quoteAll(encoding.categories)}.`];
    return encoding.spread === 0
      ? [`The input ${name} is the same in every training row, so the model ignores it.`]
      : [];
  });
  return [...remarks, ...imputationNotices(inputs, encodeTable(inputs, table, false).imputed)];
}

/** Trains networks on all rows of `table`, and keeps the weights that did best on those set aside for that. */
export async function fitTable(
  table: Table,
  problem: Problem,
  notices: readonly string[],
  key: Key,
  { callbacks = [], device, signal }: Pick<FitOptions, 'callbacks' | 'device' | 'signal'>,
): Promise<Fitted> {
  const { rows } = table;
  const scale = Object.fromEntries([...problem.scales].filter(([name]) => table.names.includes(name)));
  const [inputs, targets] = [byContent(table, problem), problem.targets].map((columns) =>
    Preprocessor.fit(table, { columns, scale, categorical: problem.categorical, missing: 'impute' }),
  );
  const constant = targets.columns.find((encoding) => encoding.type !== 'category' && encoding.spread === 0);
  if (constant)
    throw invalidData(
      `The target ${quote(constant.name)} is ${constant.fill} in every training row, so there is nothing to learn.`,
    );

  const [splitKey, modelKey, fitKey] = split(key, 3);
  const validationRows = Math.min(MOST_VALIDATION_ROWS, Math.ceil(rows * VALIDATION_SHARE));
  const [data, validationData] = splitRows(rows, [rows - validationRows, validationRows], splitKey)
    .map((subset) => table.take(subset))
    .map((part) => ({ x: inputs.transform(part), y: targets.transform(part) }));
  const candidates = [];
  for (const activation of ACTIVATIONS) {
    const sizes = { inSize: inputs.width, outSize: targets.width, widthSizes: WIDTHS };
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
      signal,
    });
    candidates.push({ network, history, loss: score(network, validationData).dataSync()[0] });
  }
  const { network, history } = candidates.reduce((best, candidate) => (candidate.loss < best.loss ? candidate : best));
  const parts = { kind: 'mlp', inputs, targets, network, missing: problem.missing } as const;
  const surrogate = new Surrogate(problem.inputs, problem.targets, [...notices, ...noticesOn(inputs, table)], parts);
  return { surrogate, history, validationRows };
}
