import { yielding } from '../../base/time-slice.js';
import { checkOptions, checkSignal } from '../../base/options.js';
import { buildTable } from './build.js';
import type { Grid } from './grid.js';
import { checkReadOptions, READ_OPTIONS, type ReadOptions } from './options.js';
import { Plan } from './plan.js';
import { openSource, type TableSource } from './source.js';
import type { Table } from './table.js';

/** Calls `use` with the cells of a file, which stays open until that is done. */
export async function withGrid<T>(
  from: TableSource,
  options: ReadOptions,
  use: (grid: Grid) => Promise<T>,
): Promise<T> {
  checkReadOptions('readTable', options);
  const source = await openSource(from);
  try {
    return await use(await (await import('./open.js')).openGrid(source, options));
  } finally {
    source.close();
  }
}

/** Reads delimited text, JSON, JSON Lines, xlsx or Parquet, and detects how it was written. */
export async function readTable(
  from: TableSource,
  options: ReadOptions & { signal?: AbortSignal } = {},
): Promise<Table> {
  checkOptions('readTable', options, [...READ_OPTIONS, 'signal']);
  const { signal, ...reading } = options;
  checkSignal('readTable: signal', signal);
  return withGrid(from, reading, (grid) => yielding(buildTable(new Plan(grid, reading)), 'readTable', signal));
}
