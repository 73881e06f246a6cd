/** Kernels that go through rows one by one, and therefore run on the host even inside a compiled function. */
import { allocate, type HostArray } from '../../array/host-array.js';
import { SurrofitError } from '../../base/errors.js';
import { RowMap } from '../../numeric/row-map.js';
import { defineKernel } from '../../tensor/kernels/own-kernel.js';

export function checkRow(row: number, count: number): number {
  if (Number.isInteger(row) && row >= 0 && row < count) return row;
  throw new SurrofitError('INDEX_OUT_OF_RANGE', `The index ${row} is not that of one of the ${count} rows.`);
}

/** For each of `count` rows: `count` plus the index of the first write to it whose condition holds, or else its own index. */
export const sourcesAfterWrites = defineKernel('SourcesAfterWrites', ({ indices, condition }, { count }) => {
  const rows = count as number;
  const values = new Int32Array(rows).map((_, row) => row);
  for (let write = indices.values.length - 1; write >= 0; write--)
    if (condition.values[write]) values[checkRow(indices.values[write], rows)] = rows + write;
  return { shape: [rows], dtype: 'int32', values };
});

export function rowIn(arrays: readonly { values: ArrayLike<number> }[], rows: number, row: number): number[] {
  return arrays.flatMap(({ values }) => {
    const width = values.length / rows;
    return Array.from({ length: width }, (_, at) => values[row * width + at]);
  });
}

/** Marks the valid row of least cost among each set of equal rows. The first wins a tie, and a cost of NaN is the worst. */
export const cheapestOfEach = defineKernel('CheapestOfEach', ({ cost, valid, ...fields }): HostArray => {
  const mask = allocate({ shape: cost.shape, dtype: 'bool' });
  const best = new RowMap<number>();
  const rows = cost.values.length;
  for (let row = 0; row < rows; row++) {
    if (!valid.values[row]) continue;
    const key = rowIn(Object.values(fields), rows, row);
    const other = best.get(key);
    const own = cost.values[row];
    if (other !== undefined && (Number.isNaN(own) || own >= cost.values[other])) continue;
    if (other !== undefined) mask.values[other] = 0;
    best.set(key, row);
    mask.values[row] = 1;
  }
  return mask;
});
