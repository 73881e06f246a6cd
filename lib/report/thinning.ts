import { range } from '../array/shape.js';

/** At most about `most` of these rows, evenly spread and in their order. Those at the extremes of any series are among them. */
export function thinned(rows: readonly number[], series: readonly ArrayLike<number>[], most: number): number[] {
  if (rows.length <= most) return [...rows];
  const kept = new Set(range(most).map((at) => rows[Math.round((at * (rows.length - 1)) / (most - 1))]));
  for (const values of series) {
    const sorted = Float64Array.from(rows, (row) => values[row]).sort();
    const count = Math.ceil(most / 200);
    for (const extreme of [...sorted.subarray(0, count), ...sorted.subarray(-count)])
      kept.add(rows.find((row) => values[row] === extreme && !kept.has(row)) ?? rows[0]);
  }
  return [...kept].sort((a, b) => a - b);
}
