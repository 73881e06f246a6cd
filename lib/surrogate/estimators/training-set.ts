/** From a table to the rows that an estimator learns from. */
import { SurrofitError } from '../../base/errors.js';
import { counted, quote, quoteAll } from '../../base/text.js';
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
import { type Points, take, where } from '../../numeric/points.js';

export const POLICIES = ['impute', 'drop', 'error'] as const;
export type MissingPolicy = (typeof POLICIES)[number];

export interface DataOptions extends ColumnKinds {
  /** What to do with a row that lacks an input. By default it is imputed, with a process warning. */
  missing?: MissingPolicy;
}

/** A table with the roles of its columns, by their exact names. */
export interface Examples {
  table: Table;
  inputs: readonly string[];
  targets: readonly string[];
  weights?: Float64Array;
  /** Rows with the same label stay in the same fold. */
  groups?: readonly unknown[];
}

export type Kinds = ReadonlyMap<string, Scale | 'category'>;

export function kindsFor({ table, inputs, targets }: Examples, options: DataOptions): Kinds {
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

/** Without the rows that cannot be used, which `notices` then counts. Any faulty cell is an error. */
export function usable(
  examples: Examples,
  kinds: Kinds,
  missing: MissingPolicy | undefined,
  notices: string[],
): Examples {
  const { table, inputs, targets, weights } = examples;
  const chosen = table.select([...inputs, ...targets]);
  const tests = [...inputs, ...targets].map((name, index) => {
    const [column, kind] = [chosen.columns[index], kinds.get(name)!];
    if (kind === 'category') return (row: number) => labelAt(column, row) === null;
    const values = checkedNumbers(table, column, kind);
    return (row: number) => Number.isNaN(values[row]);
  });
  const [ofInputs, ofTargets] = [tests.slice(0, inputs.length), tests.slice(inputs.length)];
  const dropped = { 'a target': 0, 'an input': 0 };
  const kept = where(table.rows, (row) => {
    if (weights?.[row] === 0) return false;
    const lacking = ofInputs.findIndex((isMissing) => isMissing(row));
    if (ofTargets.some((isMissing) => isMissing(row))) dropped['a target']++;
    else if (lacking >= 0 && missing === 'error') throw missingValue(table, row, chosen.names[lacking]);
    else if (lacking >= 0 && missing === 'drop') dropped['an input']++;
    else return true;
    return false;
  });
  for (const [what, count] of Object.entries(dropped))
    if (count > 0)
      notices.push(
        `${originOf(table).source}: ${counted(count, 'row')} of ${table.rows} dropped, for lack of ${what}.`,
      );
  return kept.length === table.rows ? examples : takeExamples(examples, kept);
}

export function checkEnough(table: Table, count: number, least: number, noun: string): void {
  if (count >= least) return;
  const rows = counted(count, count < table.rows ? `${noun} row` : 'row');
  throw invalidData(`${originOf(table).source} has ${rows}, and a fit needs at least ${least}.`);
}

/** The inputs in an order that neither their names nor their places affect, so that neither affects the model. */
function byContent({ table, inputs }: Examples, kinds: Kinds): string[] {
  const columns = inputs.map((name) => {
    const [column, numbers] = [table.column(name), kinds.get(name) === 'category' ? undefined : table.numbers(name)];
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

/** What an estimator knows of its columns. It is stored in model files. */
export interface Columns {
  readonly inputs: readonly string[];
  readonly targets: readonly string[];
  /** Of the inputs, in the order of their encoded values. */
  readonly encodings: readonly Encoding[];
  readonly targetEncodings: readonly Encoding[];
  /** What was left out, dropped or imputed, or failed. */
  readonly notices: readonly string[];
}

export interface TrainingSet extends Examples {
  columns: Columns;
  x: Points;
  /** Those of its notices that say what became of missing values. */
  gaps: string[];
}

export const LEAST_ROWS = 5;

export function trainingSet(given: Examples, kinds: Kinds, missing: MissingPolicy | undefined): TrainingSet {
  const gaps: string[] = [];
  const examples = usable(given, kinds, missing, gaps);
  const { table, inputs, targets } = examples;
  checkEnough(given.table, table.rows, LEAST_ROWS, 'usable');
  const [encodings, targetEncodings] = [byContent(examples, kinds), targets].map((names) =>
    names.map((name) => fitEncoding(table, table.column(name), kinds.get(name)!)),
  );
  const isConstant = (each: Encoding): boolean =>
    each.type === 'category' ? each.categories.length === 1 : each.spread === 0;
  for (const { name, fill } of targetEncodings.filter(isConstant))
    throw invalidData(
      `The target ${quote(name)} is ${typeof fill === 'string' ? quote(fill) : fill} in every training row, so there is nothing to learn.`,
    );
  if (encodings.every(isConstant))
    throw new SurrofitError(
      'INVALID_DATA',
      'Every input is the same in every training row, so there is nothing to learn from.',
    );

  const { points, imputed } = encodeTable(encodings, table, false);
  gaps.push(...imputationNotices(encodings, imputed));
  const remarks = encodings.flatMap((each) => {
    if (isConstant(each))
      return `The input ${quote(each.name)} is the same in every training row, so the model ignores it.`;
    return each.type === 'category'
      ? `The input ${quote(each.name)} holds the categories ${quoteAll(each.categories)}.`
      : [];
  });
  return {
    ...examples,
    x: points,
    gaps,
    columns: { inputs, targets, encodings, targetEncodings, notices: [...gaps, ...remarks] },
  };
}
