/** Decides which columns of a table a surrogate learns from. */
import { range } from '../array/shape.js';
import { optionError } from '../base/checks.js';
import { quote } from '../base/text.js';
import { labelAt } from '../table/encoding/encodings.js';
import { invalidData } from '../table/limits.js';
import { option } from '../table/options.js';
import { type Column, holdsLabels, originOf, type Table } from '../table/table.js';
import { weightsOf } from './estimators/arguments.js';
import type { Examples } from './estimators/training-set.js';
import type { ColumnOptions } from './options.js';

const MOST_DEFAULT_CATEGORIES = 100;
const IDENTIFIER =
  /^(?:#|no\.?|nr\.?|index|idx|row|run|sample|specimen|serial|case|trial|test|id)$|[\s_.-](?:id|idx|index|no\.?|nr\.?)$|^(?:run|row|sample|specimen|serial|case|trial|test)[\s_-]?(?:number|num|id)$/i;

/** Why `column` is not an input by default, if it is not. */
function reasonToSkip(column: Column, rows: number): string | undefined {
  if (column.problem) return undefined;
  if (column.type === 'date') return 'holds dates';
  const isLabelled = holdsLabels(column);
  const hasIdentifierName = IDENTIFIER.test(column.name) || /[a-z]I[dD]$/.test(column.name);
  if (column.type !== 'text' && column.values.every(Number.isNaN)) return 'is empty';
  if (column.type !== 'text' && !(hasIdentifierName && column.values.every(Number.isInteger))) return undefined;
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

export function examplesIn(
  table: Table,
  options: ColumnOptions,
  categorical: readonly string[],
  notices: string[],
): Examples {
  const { source } = originOf(table);
  const targets = table.select([options.target].flat()).columns;
  const reserved = [options.weights, options.groups].flatMap((name) => (name === undefined ? [] : table.column(name)));
  if (table.rows === 0) throw invalidData(`${source} has no rows.`);
  const labelled = table.select(categorical).columns;
  const isDefault = (column: Column): boolean => {
    if ([...targets, ...reserved].includes(column)) return false;
    if (labelled.includes(column)) return true;
    // Labels that the reader made, such as file names, are not among the user's data, so leaving them out needs no notice.
    if (table.dialect.added?.includes(column.name)) return false;
    const reason = reasonToSkip(column, table.rows);
    if (reason)
      notices.push(
        `${source}: the column ${quote(column.name)} ${reason}, and is left out. To use it, name it in ${option('inputs')}.`,
      );
    return !reason;
  };
  const inputs = table.select(options.inputs ?? table.columns.filter(isDefault).map(({ name }) => name)).columns;
  const twice = [...inputs, ...targets].find((column, index, all) => all.indexOf(column) < index);
  if (twice) {
    const fault = inputs.includes(twice) && targets.includes(twice) ? 'both an input and a target' : 'listed twice';
    throw optionError(`The column ${quote(twice.name)} is ${fault}.`);
  }
  if (targets.length === 0) throw optionError('target must name at least one column.');
  if (inputs.length === 0)
    throw invalidData([`${source} has no column besides the targets to use as an input.`, ...notices].join(' '));
  return {
    table,
    inputs: inputs.map(({ name }) => name),
    targets: targets.map(({ name }) => name),
    ...weightsAndGroupsIn(table, options),
  };
}

/** The weights and groups in the columns that are named. */
export function weightsAndGroupsIn(
  table: Table,
  names: Pick<ColumnOptions, 'weights' | 'groups'>,
): Pick<Examples, 'weights' | 'groups'> {
  const weights = names.weights === undefined ? undefined : table.column(names.weights);
  const groups = names.groups === undefined ? undefined : table.column(names.groups);
  const where = weights && `${originOf(table).source}: the weights in ${quote(weights.name)}`;
  return {
    weights: weights && weightsOf(where!, table.numbers(weights.name), table.rows),
    groups: groups && range(table.rows).map((row) => labelAt(groups, row)),
  };
}
