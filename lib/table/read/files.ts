/** Opens a list of files, and gives each a label. */
import { readOptions } from '../../base/options.js';
import { statSync } from 'node:fs';
import { resolve, sep } from '../../host/files/paths.js';
import { SurrofitError } from '../../base/errors.js';
import { toPath } from '../../host/files/access.js';
import { printable } from '../../base/text.js';
import type { Grid } from '../grid.js';
import { READ_OPTIONS, type ReadOptions } from '../options.js';
import { openSource, type Source, type TableSource } from './source.js';

export interface TableFile {
  /** Short, and unlike that of any other file in the list. */
  readonly label: string;
  /** Calls `use` with the file's cells. It may be called again, even for a stream. */
  withGrid<T>(use: (grid: Grid) => T | Promise<T>): Promise<T>;
  /** For a caller that yields while it reads, and so must close the file itself. */
  open(): Promise<{ grid: Grid; close: () => void }>;
}

/** Nothing for standard input, bytes and streams. */
function pathOf(from: TableSource): string | undefined {
  const isContent =
    ArrayBuffer.isView(from) || (typeof from === 'object' && from !== null && Symbol.asyncIterator in from);
  return isContent || from === '-' ? undefined : toPath('readTable: each file', from);
}

/** The same for all paths and links to one file. Nothing for a pipe, or for a path that cannot be read. */
export function fileIdentity(path: string): string | undefined {
  try {
    const status = statSync(path, { bigint: true });
    if (!status.isFile()) return undefined;
    // Some network drives number no files.
    return status.ino === 0n ? resolve(path) : `${status.dev}:${status.ino}`;
  } catch {
    return undefined;
  }
}

/** The name of each file, with as many of its folders as it takes to tell it from the others. */
export function labelsOf(list: readonly TableSource[]): string[] {
  const segments = list.map((from, index) => {
    const path = pathOf(from);
    if (path !== undefined) return resolve(path).split(sep);
    return [from === '-' ? 'standard input' : `Table ${index + 1}`];
  });
  const labels: string[] = [];
  let unlabelled = [...list.keys()];
  for (let depth = 1; unlabelled.length > 0; depth++) {
    const endingOf = (index: number): string => segments[index].slice(-depth).join('/');
    const counts = new Map<string, number>();
    for (const ending of unlabelled.map(endingOf)) counts.set(ending, (counts.get(ending) ?? 0) + 1);
    for (const index of unlabelled)
      if (counts.get(endingOf(index)) === 1 || depth >= segments[index].length) labels[index] = endingOf(index);
    unlabelled = unlabelled.filter((index) => labels[index] === undefined);
  }
  return labels;
}

function checkNoneTwice(list: readonly TableSource[]): void {
  const seen = new Map<unknown, string>();
  list.forEach((from, index) => {
    const path = pathOf(from);
    const identity = path === undefined ? from : (fileIdentity(path) ?? resolve(path));
    const name = printable(path ?? (from === '-' ? 'standard input' : `Table ${index + 1}`));
    const earlier = seen.get(identity);
    if (earlier !== undefined) {
      const problem = earlier === name ? `${name} is listed twice` : `${earlier} and ${name} are the same file`;
      throw new SurrofitError('INVALID_OPTION', `${problem}, so its rows would count twice. List it once.`);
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
  const streams = new Map<TableSource, Source>();
  const files = list.map((from, index): TableFile => {
    const path = pathOf(from);
    const isOnDisk = path !== undefined && fileIdentity(path) !== undefined;
    async function open(): ReturnType<TableFile['open']> {
      const source = streams.get(from) ?? (await openSource(from));
      if (!isOnDisk) streams.set(from, source);
      const close = (): void => (isOnDisk ? source.close() : undefined);
      try {
        return {
          grid: await openGrid(path === undefined ? { ...source, name: labels[index] } : source, options, signal),
          close,
        };
      } catch (error) {
        close();
        throw error;
      }
    }
    return {
      label: labels[index],
      open,
      async withGrid(useGrid) {
        const { grid, close } = await open();
        try {
          return await useGrid(grid);
        } finally {
          close();
        }
      },
    };
  });
  try {
    return await use(files);
  } finally {
    for (const source of streams.values()) source.close();
  }
}
