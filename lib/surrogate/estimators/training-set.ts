/** From a table to the rows that an estimator learns from. */
import { counted, quote, quoteAll } from '../../base/text.js';
import { type Points, take, where } from '../../numeric/points.js';
import {
  type ColumnKinds,
  encodeTable,
  fitEncoding,
  imputationNotices,
  kindsOf,
  missingValue,
} from '../../table/encoding/encode.js';
import { checkedNumbers, type Encoding, labelAt } from '../../table/encoding/encodings.js';
import type { Scale } from '../../table/encoding/scaling.js';
import { invalidData } from '../../table/limits.js';
import { originOf, type Table } from '../../table/table.js';
import type { RowOptions } from '../options.js';

export type MissingPolicy = NonNullable<RowOptions['missing']>;

/** A table with the roles of its columns, by their exact names. */
export interface Examples {
  table: Table;
  inputs: readonly string[];
  targets: readonly string[];
  weights?: Float64Array;
  /** Rows with the same label stay in the same fold. */
  groups?: readonly unknown[];
}

type Kinds = ReadonlyMap<string, Scale | 'category'>;

export function kindsFor({ table, inputs, targets }: Examples, options: ColumnKinds): Kinds {
  const kindOf = kindsOf(table, options);
  const names = [...inputs, ...targets];
  return new Map(table.select(names).columns.map((column, at) => [names[at], kindOf(column)]));
}

export function takeExamples(examples: Examples, rows: ArrayLike<number>): Examples {
  const { table, weights, groups } = examples;
  return {
    ...examples,
    table: table.take(rows),
    weights: weights && take(weights, rows),
    groups: groups && Array.from(rows, (row) => groups[row]),
  };
}

/** Drops the rows that lack a target or, if `missing` says so, an input, and counts them in `notices`. A faulty cell is an error. */
export function withoutUnusableRows(
  examples: Examples,
  kinds: Kinds,
  missing: MissingPolicy | undefined,
  notices: string[],
): Examples {
  const { table, inputs, targets, weights } = examples;
  const chosen = table.select([...inputs, ...targets]);
  const tests = [...inputs, ...targets].map((name, index) => {
    const column = chosen.columns[index];
    const kind = kinds.get(name)!;
    if (kind === 'category') return (row: number) => labelAt(column, row) === null;
    const values = checkedNumbers(table, column, kind);
    return (row: number) => Number.isNaN(values[row]);
  });
  const dropped = { 'a target': 0, 'an input': 0 };
  const kept = where(table.rows, (row) => {
    if (weights?.[row] === 0) return false;
    const lacking = tests.findIndex((isMissing) => isMissing(row));
    if (tests.some((isMissing, index) => index >= inputs.length && isMissing(row))) dropped['a target']++;
    else if (lacking >= 0 && missing === 'error') throw missingValue(table, row, chosen.names[lacking]);
    else if (lacking >= 0 && missing === 'drop') dropped['an input']++;
    else return true;
    return false;
  });
  const { source } = originOf(table);
  for (const [what, count] of Object.entries(dropped))
    if (count > 0) notices.push(`${source}: ${counted(count, 'row')} of ${table.rows} dropped, for lack of ${what}.`);
  return kept.length === table.rows ? examples : takeExamples(examples, kept);
}

/** The usable rows of a test table, of which there must be some. */
export const rowsToScore: typeof withoutUnusableRows = (examples, kinds, missing, notices) => {
  const usable = withoutUnusableRows(examples, kinds, missing, notices);
  if (usable.table.rows === 0) throw invalidData(`${originOf(examples.table).source} has no row to score on.`);
  return usable;
};

export function checkEnough(table: Table, count: number, least: number, noun: string): void {
  if (count >= least) return;
  const rows = counted(count, count < table.rows ? `${noun} row` : 'row');
  throw invalidData(`${originOf(table).source} has ${rows}, and a fit needs at least ${least}.`);
}

/** Sorts the inputs by their values, so that neither their names nor their order can affect the model. */
function sortedByValues({ table, inputs }: Examples, kinds: Kinds): string[] {
  const columns = inputs.map((name) => {
    const column = table.column(name);
    const numbers = kinds.get(name) === 'category' ? undefined : table.numbers(name);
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

/** What an estimator knows of its columns. Model files hold these fields under these names. */
export interface Columns {
  readonly inputs: readonly string[];
  readonly targets: readonly string[];
  /** The encodings of the inputs, in the order of their encoded values. */
  readonly encodings: readonly Encoding[];
  readonly targetEncodings: readonly Encoding[];
  /** What was left out, dropped or imputed, or failed. */
  readonly notices: readonly string[];
}

export interface TrainingSet extends Examples {
  columns: Columns;
  x: Points;
  /** The notices that say what became of missing values. */
  missingNotices: string[];
}

export const LEAST_ROWS = 5;

export function trainingSet(given: Examples, kinds: Kinds, missing: MissingPolicy | undefined): TrainingSet {
  const missingNotices: string[] = [];
  const examples = withoutUnusableRows(given, kinds, missing, missingNotices);
  const { table, inputs, targets } = examples;
  checkEnough(given.table, table.rows, LEAST_ROWS, 'usable');
  const encodingOf = (name: string): Encoding => fitEncoding(table, table.column(name), kinds.get(name)!);
  const encodings = sortedByValues(examples, kinds).map(encodingOf);
  const targetEncodings = targets.map(encodingOf);
  const isConstant = (each: Encoding): boolean =>
    each.type === 'category' ? each.categories.length === 1 : each.spread === 0;
  for (const { name, fill } of targetEncodings.filter(isConstant))
    throw invalidData(
      `The target ${quote(name)} is ${typeof fill === 'string' ? quote(fill) : fill} in every training row, so there is nothing to learn.`,
    );
  if (encodings.every(isConstant))
    throw invalidData('Every input is the same in every training row, so there is nothing to learn from.');

  const { points, imputed } = encodeTable(encodings, table, false);
  missingNotices.push(...imputationNotices(encodings, imputed));
  const remarks = encodings.flatMap((each) => {
    if (isConstant(each))
      return `The input ${quote(each.name)} is the same in every training row, so the model ignores it.`;
    if (each.type !== 'category') return [];
    return `The input ${quote(each.name)} holds the categories ${quoteAll(each.categories)}.`;
  });
  const columns = { inputs, targets, encodings, targetEncodings, notices: [...missingNotices, ...remarks] };
  return { ...examples, x: points, missingNotices, columns };
}
