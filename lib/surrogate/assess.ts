import { SurrofitError } from '../base/errors.js';
import { counted, quote } from '../base/text.js';
import { splitRows } from '../data/split.js';
import type { Table } from '../data/table/table.js';
import type { Callback } from '../fit/callbacks/callback.js';
import type { History } from '../fit/history.js';
import type { DeviceName } from '../tensor/devices/device.js';
import type { KeyLike } from '../tensor/key.js';
import { split } from '../tensor/random.js';
import { type Columns, fitTable, takeRows } from './fit-table.js';
import { type Metrics, metricsOf } from './metrics.js';
import { predict, type TableModel } from './table-model.js';

export interface AssessOptions {
  targets: readonly string[];
  /** By default every other column that has a name and holds numbers. */
  inputs?: readonly string[];
  /** The rows to score on. By default some are held out of the table. */
  test?: Table;
  key: KeyLike;
  callbacks?: readonly Callback[];
  device?: DeviceName;
}

export interface Assessment {
  model: TableModel;
  /** The names of the inputs, in the order they were given. */
  inputs: string[];
  history: History;
  rows: { training: number; validation: number; test: number };
  /** For each target, on the test rows. */
  metrics: Metrics[];
  notices: string[];
}

const TEST_SHARE = 0.15;
const LEAST_ROWS = 10;

/** The positions of the columns that are inputs by default, with a notice for each that is left out. */
function defaultInputs(table: Table, targets: number[], notices: string[]): number[] {
  const names = table.names.filter((name, column) => {
    if (targets.includes(column)) return false;
    if (name === '') notices.push(`${table.source}: column ${column + 1} has no name, and is left out.`);
    else if (table.isText(column))
      notices.push(`${table.source}: column ${quote(name)} holds no numbers, and is left out.`);
    else return true;
    return false;
  });
  return table.find(names);
}

/** The positions of the inputs and of the targets. */
function chooseColumns(table: Table, options: AssessOptions, notices: string[]): [number[], number[]] {
  const targets = table.find(options.targets);
  const inputs = options.inputs ? table.find(options.inputs) : defaultInputs(table, targets, notices);
  const twice = [...inputs, ...targets].find((column, index, all) => all.indexOf(column) < index);
  if (twice !== undefined) {
    const problem = inputs.includes(twice) && targets.includes(twice) ? 'both an input and a target' : 'listed twice';
    throw new SurrofitError('INVALID_OPTION', `The column ${quote(table.names[twice])} is ${problem}.`);
  }
  if (inputs.length === 0)
    throw new SurrofitError(
      'INVALID_DATA',
      `${table.source} has no column of numbers besides the targets to use as an input.`,
    );
  return [inputs, targets];
}

/** An order of columns that neither their names nor their places affect, so that neither affects the model. */
function byContent({ values: a }: Columns[number], { values: b }: Columns[number]): number {
  const row = a.findIndex((value, index) => value !== b[index]);
  return row < 0 ? 0 : a[row] - b[row];
}

/** Fits a model to a table, and scores it on rows that had no part in that. */
export async function fitAndAssess(table: Table, options: AssessOptions): Promise<Assessment> {
  const notices: string[] = [];
  const [inputColumns, targetColumns] = chooseColumns(table, options, notices);
  const read = (from: Table, columns: number[], remedy?: string): Columns =>
    columns.map((column) => ({ name: from.names[column], values: from.numbers(column, remedy) }));
  let training = [
    read(table, inputColumns, ' Leave it out by listing the others with --inputs.'),
    read(table, targetColumns),
  ];
  training[0] = training[0].toSorted(byContent);
  const total = table.rows.length;
  if (total < LEAST_ROWS) {
    throw new SurrofitError(
      'INVALID_DATA',
      `${table.source} has ${counted(total, 'row')}, and a fit needs at least ${LEAST_ROWS}.`,
    );
  }

  const [splitKey, fitKey] = split(options.key);
  let test: Columns[];
  if (options.test) {
    const { test: from } = options;
    test = training.map((columns) => read(from, from.find(columns.map(({ name }) => name))));
  } else {
    const subsets = splitRows(total, [1 - TEST_SHARE, TEST_SHARE], splitKey);
    [training, test] = subsets.map((rows) => training.map((columns) => takeRows(columns, rows)));
  }

  const { model, history, validationRows } = await fitTable(training[0], training[1], fitKey, options);
  for (const { name, deviation } of model.inputs) {
    if (deviation === 0)
      notices.push(`The input ${quote(name)} is the same in every training row, so the model ignores it.`);
  }
  const { values } = await predict(
    model,
    test[0].map((column) => column.values),
    options.device,
  );
  return {
    model,
    inputs: inputColumns.map((column) => table.names[column]),
    history,
    rows: {
      training: training[0][0].values.length - validationRows,
      validation: validationRows,
      test: values[0].length,
    },
    metrics: test[1].map((column, index) => metricsOf(column.values, values[index])),
    notices,
  };
}
