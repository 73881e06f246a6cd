/** Opens a list of files, and gives each a label. */
import { optionError } from '../../base/checks.js';
import { groupBy } from '../../base/groups.js';
import { readOptions } from '../../base/options.js';
import { printable } from '../../base/text.js';
import { toPath } from '../../host/files/access.js';
import { type ByteSource, fileIdentity } from '../../host/files/byte-source.js';
import { resolve, sep } from '../../host/files/paths.js';
import type { CellGrid } from '../grid.js';
import { READ_OPTIONS, type ReadOptions } from '../options.js';
import { isByteStream, openSource, type TableSource } from './source.js';

export interface TableFile {
  /** A short name that no other file in the list has. */
  readonly label: string;
  /** Calls `use` with the file's cells. A file can be read more than once, even if it is a stream. */
  withGrid<T>(use: (grid: CellGrid) => T | Promise<T>): Promise<T>;
  /** For a caller that yields while it reads, and so must close the file itself. */
  open(): Promise<{ grid: CellGrid; close: () => void }>;
}

/** The path of a file. Standard input, bytes and streams have none. */
function pathOf(from: TableSource): string | undefined {
  return ArrayBuffer.isView(from) || isByteStream(from) || from === '-'
    ? undefined
    : toPath('readTable: each file', from);
}

const unnamedLabel = (from: TableSource, index: number): string =>
  from === '-' ? 'standard input' : `Table ${index + 1}`;

/** The name of each file, with as many of its folders as it takes to tell it from the others. */
export function labelsOf(list: readonly TableSource[]): string[] {
  const segments = list.map((from, index) => {
    const path = pathOf(from);
    return path === undefined ? [unnamedLabel(from, index)] : resolve(path).split(sep);
  });
  const labels: string[] = [];
  let unlabelled = [...list.keys()];
  for (let depth = 1; unlabelled.length > 0; depth++) {
    const endingOf = (index: number): string => segments[index].slice(-depth).join('/');
    const byEnding = groupBy(unlabelled, endingOf);
    for (const index of unlabelled)
      if (byEnding.get(endingOf(index))!.length === 1 || depth >= segments[index].length)
        labels[index] = endingOf(index);
    unlabelled = unlabelled.filter((index) => labels[index] === undefined);
  }
  return labels;
}

function checkNoneTwice(list: readonly TableSource[]): void {
  const seen = new Map<unknown, string>();
  list.forEach((from, index) => {
    const path = pathOf(from);
    const identity = path === undefined ? from : (fileIdentity(path) ?? resolve(path));
    const name = printable(path ?? unnamedLabel(from, index));
    const earlier = seen.get(identity);
    if (earlier !== undefined) {
      const problem = earlier === name ? `${name} is listed twice` : `${earlier} and ${name} are the same file`;
      throw optionError(`${problem}, so its rows would count twice. List it once.`);
    }
    seen.set(identity, name);
  });
}

/** A file on disk is open only while it is read, so that a list may be longer than the limit on open files. */
export async function withFiles<T>(
  list: readonly TableSource[],
  options: ReadOptions,
  use: (files: TableFile[]) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  readOptions('readTable', READ_OPTIONS, options);
  checkNoneTwice(list);
  const labels = labelsOf(list);
  const { openGrid } = await import('./open.js');
  const streams = new Map<TableSource, ByteSource>();
  const files = list.map((from, index): TableFile => {
    const path = pathOf(from);
    const isOnDisk = path !== undefined && fileIdentity(path) !== undefined;
    async function open(): ReturnType<TableFile['open']> {
      const source = streams.get(from) ?? (await openSource(from));
      if (!isOnDisk) streams.set(from, source);
      const close = (): void => (isOnDisk ? source.close() : undefined);
      try {
        const named = path === undefined ? { ...source, name: labels[index] } : source;
        return { grid: await openGrid(named, options, signal), close };
      } catch (error) {
        close();
        throw error;
      }
    }
    async function withGrid<R>(useGrid: (grid: CellGrid) => R | Promise<R>): Promise<R> {
      const { grid, close } = await open();
      try {
        return await useGrid(grid);
      } finally {
        close();
      }
    }
    return { label: labels[index], open, withGrid };
  });
  try {
    return await use(files);
  } finally {
    for (const source of streams.values()) source.close();
  }
}
