/** Decides which columns and rows of a table a surrogate learns from. */
import { SurrofitError } from '../base/errors.js';
import { checkChoice } from '../base/options.js';
import { counted, quote } from '../base/text.js';
import { checkedNumbers, labelAt } from '../data/encodings.js';
import { missingValue, scalesOf } from '../data/preprocessor.js';
import type { Scale } from '../data/scaling.js';
import { invalidData } from '../data/table/limits.js';
import { option } from '../data/table/options.js';
import { type Column, holdsLabels, originOf, type Table } from '../data/table/table.js';

export const POLICIES = ['impute', 'drop', 'error'] as const;
export type MissingPolicy = (typeof POLICIES)[number];

export interface ColumnOptions {
  /** The column to predict, or several. */
  target: string | readonly string[];
  /** By default every other column, except for dates, identifiers and empty ones. */
  inputs?: readonly string[];
  /** Columns that hold categories, besides those of text. */
  categorical?: readonly string[];
  /** One for all columns of numbers, or one for each that is named. Default `'standard'`. */
  scale?: Scale | Readonly<Record<string, Scale>>;
  /** What to do with a row that lacks an input. Default `'impute'`. */
  missing?: MissingPolicy;
}

/** Columns by their names in the training table. */
export interface Problem {
  inputs: string[];
  targets: string[];
  categorical: string[];
  scales: Map<string, Scale>;
  missing: MissingPolicy | undefined;
}

const MOST_DEFAULT_CATEGORIES = 100;
const IDENTIFIER =
  /^(?:#|no\.?|nr\.?|index|idx|row|run|sample|specimen|serial|case|trial|test|id)$|[\s_.-](?:id|idx|index|no\.?|nr\.?)$|^(?:run|row|sample|specimen|serial|case|trial|test)[\s_-]?(?:number|num|id)$/i;

/** Why `column` is no input by default, if it is none. */
function objection(column: Column, rows: number): string | undefined {
  if (column.problem) return undefined;
  if (column.type === 'date') return 'holds dates';
  const isLabelled = holdsLabels(column);
  const isNamedSo = IDENTIFIER.test(column.name) || /[a-z]I[dD]$/.test(column.name);
  if (column.type !== 'text' && column.values.every(Number.isNaN)) return 'is empty';
  if (column.type !== 'text' && !(isNamedSo && column.values.every(Number.isInteger))) return undefined;
  const labels = new Set<string | null>();
  let count = 0;
  for (let row = 0; row < Math.min(rows, 100_000); row++) {
    const label = labelAt(column, row);
    if (label === null) continue;
    labels.add(label);
    count++;
  }
  if (count === 0 && rows <= 100_000) return 'is empty';
  if (isLabelled ? labels.size > Math.max(2, count / 2) : labels.size === count) return 'looks like an identifier';
  return isLabelled && labels.size > MOST_DEFAULT_CATEGORIES ? `has ${labels.size} categories` : undefined;
}

export function problemOf(table: Table, options: ColumnOptions, notices: string[]): Problem {
  const { source } = originOf(table);
  const { missing } = options;
  if (missing !== undefined) checkChoice('fitSurrogate: missing', missing, POLICIES);
  const targets = table.select([options.target].flat()).columns;
  const categorical = table.select(options.categorical ?? []).columns;
  const isDefault = (column: Column): boolean => {
    const reason = targets.includes(column) || categorical.includes(column) ? undefined : objection(column, table.rows);
    if (reason)
      notices.push(
        `${source}: the column ${quote(column.name)} ${reason}, and is left out. To use it, name it in ${option('inputs')}.`,
      );
    return !reason && !targets.includes(column);
  };
  const inputs = table.select(options.inputs ?? table.columns.filter(isDefault).map(({ name }) => name)).columns;
  const twice = [...inputs, ...targets].find((column, index, all) => all.indexOf(column) < index);
  if (twice) {
    const problem = inputs.includes(twice) && targets.includes(twice) ? 'both an input and a target' : 'listed twice';
    throw new SurrofitError('INVALID_OPTION', `The column ${quote(twice.name)} is ${problem}.`);
  }
  const labelled = targets.find((column) => categorical.includes(column));
  if (labelled)
    throw new SurrofitError('INVALID_OPTION', `The target ${quote(labelled.name)} must hold numbers, not categories.`);
  if (targets.length === 0) throw new SurrofitError('INVALID_OPTION', 'target must name at least one column.');
  if (inputs.length === 0)
    throw invalidData([`${source} has no column besides the targets to use as an input.`, ...notices].join(' '));

  const namesOf = (columns: readonly Column[]): string[] => columns.map(({ name }) => name);
  const scales = new Map(
    [...scalesOf('fitSurrogate: scale', table, options.scale)].map(([{ name }, scale]) => [name, scale]),
  );
  return {
    inputs: namesOf(inputs),
    targets: namesOf(targets),
    categorical: namesOf(inputs.filter((column) => categorical.includes(column) || holdsLabels(column))),
    scales,
    missing,
  };
}

/** The problem's columns of `table`, without the rows that cannot be used. Any faulty cell is an error. */
export function usableRows(table: Table, problem: Problem, notices: string[]): Table {
  const names = [...problem.inputs, ...problem.targets];
  const chosen = table.select(names);
  const tests = chosen.columns.map((column, index) => {
    if (problem.categorical.includes(names[index])) return (row: number) => labelAt(column, row) === null;
    const values = checkedNumbers(table, column, problem.scales.get(names[index]) ?? 'standard');
    return (row: number) => Number.isNaN(values[row]);
  });
  const [ofInputs, ofTargets] = [tests.slice(0, problem.inputs.length), tests.slice(problem.inputs.length)];
  const kept: number[] = [];
  const dropped = { 'a target': 0, 'an input': 0 };
  for (let row = 0; row < table.rows; row++) {
    const lacking = ofInputs.findIndex((isMissing) => isMissing(row));
    if (ofTargets.some((isMissing) => isMissing(row))) dropped['a target']++;
    else if (lacking >= 0 && problem.missing === 'error') throw missingValue(table, row, chosen.names[lacking]);
    else if (lacking >= 0 && problem.missing === 'drop') dropped['an input']++;
    else kept.push(row);
  }
  for (const [what, count] of Object.entries(dropped))
    if (count > 0)
      notices.push(
        `${originOf(table).source}: ${counted(count, 'row')} of ${table.rows} dropped, for lack of ${what}.`,
      );
  return kept.length === table.rows ? chosen : chosen.take(kept);
}
