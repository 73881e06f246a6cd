import { invalidOption, isPlainObject } from '../../base/checks.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { type Job, runAsync } from '../../host/time-slice.js';
import type { CellGrid } from '../grid.js';
import { checkLimit, LIMITS } from '../limits.js';
import { matchNames } from '../names.js';
import { READ_OPTIONS, type ReadOptions } from '../options.js';
import { originOf, type Table } from '../table.js';
import { jointSource } from './align.js';
import { buildTable } from './build.js';
import { type TableFile, withFiles } from './files.js';
import { TableParser } from './parser.js';
import { openSource, type TableSource } from './source.js';
import { stackFiles } from './stack.js';

/** Calls `use` with the cells of a file, which stays open until that is done. */
export async function withGrid<T>(
  from: TableSource,
  options: ReadOptions,
  use: (grid: CellGrid) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  readOptions('readTable', READ_OPTIONS, options);
  const source = await openSource(from);
  try {
    return await use(await (await import('./open.js')).openGrid(source, options, signal));
  } finally {
    source.close();
  }
}

/** The columns that the option `types` names. */
export const typedNames = ({ types }: ReadOptions): string[] => (isPlainObject(types) ? Object.keys(types) : []);

/** The parser for one of several files, which may lack a column that `types` names. */
export function parserAmongFiles(grid: CellGrid, options: ReadOptions): TableParser {
  const { types, ...untyped } = options;
  if (!isPlainObject(types)) return new TableParser(grid, options);
  const parser = new TableParser(grid, untyped);
  const names = parser.kept.map((column) => parser.names[column]);
  for (const [name, type] of Object.entries(types))
    if (matchNames(names, [name])[0].length > 0) parser.declare(name, type);
  return parser;
}

/** Makes a table of each file on its own, by `build`, and stacks them. */
export async function readStack(
  files: readonly TableFile[],
  build: (grid: CellGrid) => Job<Table>,
  signal?: AbortSignal,
): Promise<Table> {
  const tables: Table[] = [];
  let cells = 0;
  for (const file of files) {
    const table = await file.withGrid((grid) => runAsync(build(grid), 'readTable', signal));
    tables.push(table);
    cells += table.rows * table.columns.length;
    if (cells > LIMITS.cells) checkLimit(jointSource(tables.map(originOf)), cells, LIMITS.cells, 'cell');
  }
  const labels = files.map(({ label }) => label);
  return runAsync(stackFiles(tables, labels), 'readTable', signal);
}

const READ_TABLE_OPTIONS = {
  ...READ_OPTIONS,
  /** Aborts the reading. */
  signal: is.signal,
};

const isList = (from: unknown): from is readonly TableSource[] => Array.isArray(from);

/**
 * Reads delimited text, JSON, JSON Lines, xlsx, Parquet, npy, npz or a MAT-file, any of them also in gzip, and detects how
 * it was written. A list of files gives one table, in which the column `file` tells where each row came from.
 */
export async function readTable(
  from: TableSource | readonly TableSource[],
  options: OptionsOf<typeof READ_TABLE_OPTIONS> = {},
): Promise<Table> {
  const { signal, ...settings } = readOptions('readTable', READ_TABLE_OPTIONS, options);
  if (!isList(from)) {
    const parse = (grid: CellGrid): Promise<Table> =>
      runAsync(buildTable(new TableParser(grid, settings)), 'readTable', signal);
    return withGrid(from, settings, parse, signal);
  }
  if (from.length === 0)
    throw invalidOption('readTable: the first argument', 'a file, or a list of at least one', from);
  const build = (grid: CellGrid): Job<Table> => buildTable(parserAmongFiles(grid, settings));
  const table = await withFiles(from, settings, (files) => readStack(files, build, signal), signal);
  // A column that is given a type must be in at least one file.
  for (const name of typedNames(settings)) table.column(name);
  return table;
}
