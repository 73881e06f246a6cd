import { range } from '../../array/shape.js';
import type { Examples } from '../estimators/training-set.js';
import { rowsByLabel } from './folds.js';

/**
 * For each row, the first row that it is a copy of, or itself. A model must not be scored on a copy of a training row. Equal rows
 * count as repeated measurements that tie, not as copies, if the same inputs also gave other targets, or the targets take few values.
 */
export function originalsOf({ table, inputs, targets }: Examples): number[] {
  const rowTexts = (names: readonly string[]): string[] => {
    const { columns } = table.select(names);
    return range(table.rows).map((row) => columns.map(({ values }) => values[row]).join('\0'));
  };
  const ys = rowTexts(targets);
  const originals = range(table.rows);
  const byInputs = rowsByLabel(rowTexts(inputs));
  const distinct = byInputs.reduce((sum, rows) => sum + new Set(rows.map((row) => ys[row])).size, 0);
  if (new Set(ys).size <= Math.min(20, distinct / 2)) return originals;
  for (const rows of byInputs)
    if (rows.every((row) => ys[row] === ys[rows[0]])) for (const row of rows) originals[row] = rows[0];
  return originals;
}

/** The labels that keep rows together when some are held out: the user's, or else those of copies, if there are any. */
export function groupsFor(examples: Examples): readonly unknown[] | undefined {
  if (examples.groups) return examples.groups;
  const originals = originalsOf(examples);
  return originals.some((original, row) => original !== row) ? originals : undefined;
}
