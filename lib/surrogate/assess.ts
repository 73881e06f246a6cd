import { checkChoice, checkOptions } from '../base/options.js';
import { counted } from '../base/text.js';
import { yielding } from '../base/time-slice.js';
import { type TableLike, toTable } from '../data/forms.js';
import { imputationNotices } from '../data/preprocessor.js';
import { splitRows } from '../data/split.js';
import { invalidData } from '../data/table/limits.js';
import { checkList } from '../data/table/options.js';
import { originOf, type Table } from '../data/table/table.js';
import type { FitOptions } from '../fit/options.js';
import { toKey } from '../tensor/key.js';
import { split } from '../tensor/random.js';
import { type Fitted, fitTable } from './fit-table.js';
import { type Metrics, metricsOf } from './metrics.js';
import { type ColumnOptions, type Problem, problemOf, usableRows } from './problem.js';
import { predictTable, type Surrogate } from './surrogate.js';

export interface SurrogateOptions extends ColumnOptions, Pick<FitOptions, 'key' | 'callbacks' | 'device' | 'signal'> {
  model?: 'mlp';
}

export interface Assessment extends Omit<Fitted, 'validationRows'> {
  rows: { training: number; validation: number; test: number; dropped: number };
  /** For each target, on the test rows. */
  metrics: Metrics[];
  /** The surrogate's own, and those on the test rows. */
  notices: string[];
}

const TEST_SHARE = 0.15;
const LEAST_ROWS = 10;

function prepare(table: Table, options: ColumnOptions): { problem: Problem; usable: Table; notices: string[] } {
  const notices: string[] = [];
  const problem = problemOf(table, options, notices);
  const usable = usableRows(table, problem, notices);
  if (usable.rows >= LEAST_ROWS) return { problem, usable, notices };
  const count = counted(usable.rows, usable.rows < table.rows ? 'usable row' : 'row');
  throw invalidData(`${originOf(table).source} has ${count}, and a fit needs at least ${LEAST_ROWS}.`);
}

/** Fits a model that predicts the `target` columns of a table from its others. */
export async function fitSurrogate(data: TableLike, options: SurrogateOptions): Promise<Surrogate> {
  const known = [
    'target',
    'inputs',
    'categorical',
    'scale',
    'missing',
    'model',
    'key',
    'callbacks',
    'device',
    'signal',
  ] as const;
  checkOptions('fitSurrogate', options, known);
  checkList('fitSurrogate: target', typeof options.target === 'string' ? [] : options.target);
  checkChoice('fitSurrogate: model', options.model ?? 'mlp', ['mlp']);
  const table = toTable(data, 'The table');
  const { problem, usable, notices } = prepare(table, options);
  return (await fitTable(usable, problem, notices, toKey('fitSurrogate', options.key ?? 0), options)).surrogate;
}

/** Fits a surrogate, and scores it on rows that had no part in that: those of `test`, or else some that are held out. */
export async function fitAndAssess(table: Table, options: SurrogateOptions, test?: Table): Promise<Assessment> {
  const { problem, usable, notices } = prepare(table, options);
  const [splitKey, fitKey] = split(options.key ?? 0);
  const later: string[] = [];
  const [training, scored] = test
    ? [usable, usableRows(test, problem, later)]
    : splitRows(usable.rows, [1 - TEST_SHARE, TEST_SHARE], splitKey).map((rows) => usable.take(rows));
  if (scored.rows === 0) throw invalidData(`${originOf(scored).source} has no row to score on.`);

  const { surrogate, history, validationRows } = await fitTable(training, problem, notices, fitKey, options);
  const { columns, imputed } = await yielding(predictTable(surrogate, scored, { device: options.device }), 'fit');
  return {
    surrogate,
    history,
    rows: {
      training: training.rows - validationRows,
      validation: validationRows,
      test: scored.rows,
      dropped: table.rows - usable.rows,
    },
    metrics: problem.targets.map((name, index) =>
      metricsOf(scored.numbers(name), columns[index].values as Float64Array),
    ),
    notices: [
      ...surrogate.notices,
      ...later,
      ...imputationNotices(surrogate.parts.inputs, imputed).map((notice) => `In the test rows: ${notice}`),
    ],
  };
}
