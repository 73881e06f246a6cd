import { range } from '../../array/shape.js';
import { groupBy } from '../../base/groups.js';
import { counted } from '../../base/text.js';
import type { Rng, Seed } from '../../numeric/random/rng.js';
import { RowSampler } from '../../numeric/random/sampler.js';
import { invalidData } from '../../table/limits.js';

/** The rows that share each label, in the order of each label's first row. */
export function rowsByLabel(labels: ArrayLike<unknown>): number[][] {
  const labelAt = (row: number): unknown => (labels[row] as Partial<Date> | null)?.getTime?.() ?? labels[row];
  return [...groupBy(range(labels.length), labelAt).values()];
}

/** The fold of each row. Each of the `strata` is dealt out evenly. */
export function randomFolds(rows: number, count: number, random: Rng, strata?: ArrayLike<number>): Int32Array {
  const order = [...random.permutation(rows)];
  if (strata) order.sort((a, b) => strata[a] - strata[b]);
  const folds = new Int32Array(rows);
  order.forEach((row, at) => (folds[row] = at % count));
  return folds;
}

/** The fold of each row. The largest groups come first, and each goes to the fold that has the fewest rows. */
export function groupedFolds(labels: ArrayLike<unknown>, count: number, random: Rng): Int32Array {
  const groups = rowsByLabel(labels);
  if (groups.length < count)
    throw invalidData(
      `There ${groups.length === 1 ? 'is' : 'are'} ${counted(groups.length, 'group')}, too few for ${count} folds.`,
    );
  const folds = new Int32Array(labels.length);
  const sizes = new Array<number>(count).fill(0);
  const shuffled = Array.from(random.permutation(groups.length), (at) => groups[at]);
  for (const rows of shuffled.sort((a, b) => b.length - a.length)) {
    const fold = sizes.indexOf(Math.min(...sizes));
    sizes[fold] += rows.length;
    for (const row of rows) folds[row] = fold;
  }
  return folds;
}

/** The folds of an estimator's own cross-validation. */
export function innerFolds(
  rows: number,
  wanted: number | undefined,
  random: Rng,
  { groups, strata }: { groups?: readonly unknown[]; strata?: ArrayLike<number> },
): { folds: Int32Array; foldCount: number } {
  const foldCount = Math.max(2, Math.min(wanted ?? (rows > 3000 ? 5 : 10), groups ? rowsByLabel(groups).length : rows));
  const folds = groups ? groupedFolds(groups, foldCount, random) : randomFolds(rows, foldCount, random, strata);
  return { foldCount, folds };
}

/** Whole numbers in the given proportions that sum to `total`, by the method of largest remainders. */
function apportion(total: number, proportions: readonly number[]): number[] {
  const largest = Math.max(...proportions);
  const sum = proportions.reduce((partial, proportion) => partial + proportion / largest, 0);
  const quotas = proportions.map((proportion) => (total * (proportion / largest)) / sum);
  const sizes = quotas.map(Math.floor);
  const left = total - sizes.reduce((partial, size) => partial + size, 0);
  const byRemainder = range(sizes.length).sort((a, b) => (quotas[b] % 1) - (quotas[a] % 1));
  for (const index of byRemainder.slice(0, left)) sizes[index]++;
  return sizes;
}

/** Disjoint random subsets that cover the numbers below `rows`. */
export function splitRows(rows: number, proportions: readonly number[], seed: Seed): Int32Array[] {
  const order = new RowSampler(rows, rows, seed, 'splitData').shuffle();
  let end = 0;
  return apportion(rows, proportions).map((size) => order.subarray(end, (end += size)));
}
