import { counted } from '../../base/text.js';
import { invalidData } from '../../table/limits.js';
import type { Stream } from '../../numeric/random/rng.js';

/** The rows that share each label, in the order of their first. */
export function rowsByLabel(labels: ArrayLike<unknown>): number[][] {
  const groups = new Map<unknown, number[]>();
  Array.from(labels, (label) => (label as Partial<Date> | null)?.getTime?.() ?? label).forEach((label, row) => {
    if (!groups.has(label)) groups.set(label, []);
    groups.get(label)!.push(row);
  });
  return [...groups.values()];
}

/** The fold of each row. Each of the `strata` is dealt out evenly. */
export function randomFolds(rows: number, count: number, random: Stream, strata?: ArrayLike<number>): Int32Array {
  const order = [...random.permutation(rows)];
  if (strata) order.sort((a, b) => strata[a] - strata[b]);
  const folds = new Int32Array(rows);
  order.forEach((row, at) => (folds[row] = at % count));
  return folds;
}

/** The largest groups come first, and each goes to the fold that has the fewest rows. */
export function groupedFolds(labels: ArrayLike<unknown>, count: number, random: Stream): Int32Array {
  const groups = rowsByLabel(labels);
  if (groups.length < count)
    throw invalidData(
      `There ${groups.length === 1 ? 'is' : 'are'} ${counted(groups.length, 'group')}, too few for ${count} folds.`,
    );
  const [folds, sizes] = [new Int32Array(labels.length), new Array<number>(count).fill(0)];
  const shuffled = Array.from(random.permutation(groups.length), (at) => groups[at]);
  for (const rows of shuffled.sort((a, b) => b.length - a.length)) {
    const fold = sizes.indexOf(Math.min(...sizes));
    sizes[fold] += rows.length;
    for (const row of rows) folds[row] = fold;
  }
  return folds;
}

/** The folds that an estimator judges itself by. */
export function innerFolds(
  rows: number,
  wanted: number | undefined,
  random: Stream,
  { groups, strata }: { groups?: readonly unknown[]; strata?: ArrayLike<number> },
): { folds: Int32Array; foldCount: number } {
  const foldCount = Math.max(2, Math.min(wanted ?? (rows > 3000 ? 5 : 10), groups ? rowsByLabel(groups).length : rows));
  return {
    foldCount,
    folds: groups ? groupedFolds(groups, foldCount, random) : randomFolds(rows, foldCount, random, strata),
  };
}
