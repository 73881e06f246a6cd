import { indexOfFrame, isFrame } from '../array/frame.js';
import { warnOnce } from '../host/warnings.js';

/** Whether two lists hold the same labels in another order. */
function isReordering(labels: readonly unknown[], others: readonly unknown[]): boolean {
  if (labels.length !== others.length || labels.every((label, row) => label === others[row])) return false;
  const known = new Set(labels);
  return others.every((label) => known.has(label));
}

/** Rows are paired by position. This warns if the row labels of two frames would pair them differently. */
export function warnIfReordered(values: readonly { name: string; source: unknown }[]): void {
  const [first, ...rest] = values.flatMap(({ name, source }) =>
    isFrame(source) ? [{ name, labels: indexOfFrame(source) }] : [],
  );
  const other = rest.find(({ labels }) => isReordering(first.labels, labels));
  if (!other) return;
  warnOnce(
    'ROW_ORDER',
    `${first.name} and ${other.name} have the same row labels in another order, and rows are paired by position. Sort both alike, or call resetIndex() on both if the positions are right.`,
  );
}
