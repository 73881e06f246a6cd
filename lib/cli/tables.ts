/** Reads the tables of a command. */
import { fileIdentity } from '../host/files/byte-source.js';
import { runSync } from '../host/time-slice.js';
import { matchNames } from '../table/names.js';
import { condense } from '../table/notices.js';
import type { ReadOptions } from '../table/options.js';
import { FILE_COLUMN, jointSource } from '../table/read/align.js';
import { labelsOf } from '../table/read/files.js';
import { readTable } from '../table/read/read.js';
import { stackFiles } from '../table/read/stack.js';
import { originOf, Table } from '../table/table.js';
import { notify } from './output.js';

/** The files of one table: one path, or a list of them, which gives the table a column "file". */
export type Files = string | readonly string[];

export const pathsOf = (files: Files | undefined): readonly string[] => [files ?? []].flat();

export const filesOf = (paths: readonly string[]): Files => (paths.length === 1 ? paths[0] : paths);

/** Such as `a.csv + b.csv`. */
export const nameOf = (files: Files): string => jointSource(pathsOf(files).map((source) => ({ source })));

export const hasFileColumn = (names: readonly string[]): boolean => matchNames(names, [FILE_COLUMN])[0].length > 0;

export const withFileColumn = (table: Table, path: string): Table => runSync(stackFiles([table], labelsOf([path])));

/** A lone file gets the column "file" too if `named` asks for that column, because a shell's pattern may match just one file. */
async function readFiles(files: Files, options: ReadOptions | undefined, named: readonly string[]): Promise<Table> {
  const table = await readTable(files, options);
  const needsColumn = typeof files === 'string' && hasFileColumn(named) && !hasFileColumn(table.names);
  return needsColumn ? withFileColumn(table, files) : table;
}

/** Notices on the files that a model would be both trained and scored on. */
function leakNotices(data: Files | undefined, test: Files): string[] {
  const trained = new Set(pathsOf(data).flatMap((path) => fileIdentity(path) ?? []));
  const leaked = pathsOf(test).filter((path) => trained.has(fileIdentity(path) ?? ''));
  const remark = 'is both trained and scored on, so the errors look smaller than they will be on new rows.';
  return condense(leaked.map((source) => ({ source, text: `${source} ${remark}` })));
}

/** Reads the training and test tables, and prints their notices. `named` holds the options that name columns. */
export async function readTables(
  { data, test }: { data?: Files; test?: Files },
  options: ReadOptions | undefined,
  named: readonly unknown[],
): Promise<[data: Table | undefined, test: Table | undefined]> {
  const names = named.flat().filter((name) => typeof name === 'string');
  const table = data === undefined ? undefined : await readFiles(data, options, names);
  notify(...(table?.notices ?? []));
  if (test === undefined) return [table, undefined];
  const scored = await readFiles(test, options, names);
  const notices = [...scored.notices, ...leakNotices(data, test)];
  notify(...notices);
  return [table, new Table(scored.columns, { ...originOf(scored), notices })];
}
