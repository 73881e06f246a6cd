import { once } from 'node:events';
import { realpath } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { optionError } from '../base/checks.js';
import { SurrofitError } from '../base/errors.js';
import { printable } from '../base/text.js';
import { checkWritable } from '../host/files/access.js';
import type { FileKind } from './file-kinds.js';

/** Escapes control characters other than line ends, so that text from a file cannot drive a terminal. */
export const withoutControls = (text: string): string => text.replace(/[^\n\P{Cc}]/gu, printable);

export function print(text: string): void {
  process.stdout.write(text.endsWith('\n') ? text : `${text}\n`);
}

/** Prints text that came from a file: unchanged into a pipe, and with its control characters escaped on a terminal. */
export async function printAll(pieces: AsyncIterable<string>): Promise<void> {
  for await (const piece of pieces)
    if (!process.stdout.write(process.stdout.isTTY ? withoutControls(piece) : piece))
      await once(process.stdout, 'drain');
}

/** `JSON.stringify` alone would leave the control characters U+007F to U+009F unescaped. */
export const toJson = (value: unknown): string => printable(JSON.stringify(value));

/** With up to six significant digits. */
export const figure = (value: number): string => String(Number(value.toPrecision(6)));

/** With exactly four significant digits, for a column of metrics. */
export const significant = (value: number): string => (Number.isNaN(value) ? 'n/a' : value.toPrecision(4));

/** Prints to standard error. */
export function notify(...lines: readonly string[]): void {
  for (const line of lines) process.stderr.write(`${withoutControls(line)}\n`);
}

/** The real path of a file, which need not exist yet. */
async function realPathOf(path: string): Promise<string> {
  return realpath(path).catch(async () =>
    join(await realpath(dirname(path)).catch(() => dirname(path)), basename(path)),
  );
}

async function checkKind(flag: string, path: string, kind: FileKind): Promise<void> {
  // A journal is added to and never replaced, and checks its own content.
  if (kind === 'journal') return;
  const { FILE_KINDS, kindOfFile } = await import('./file-kinds.js');
  const found = await kindOfFile(path);
  if (found === undefined || found === kind) return;
  throw new SurrofitError(
    'FILE_ACCESS',
    `--${flag} would put ${FILE_KINDS[kind]} over ${path}, which holds ${FILE_KINDS[found]}. Choose another name, or delete the file first.`,
  );
}

/**
 * Checks the output files, given by flag, before any work is done. Each must be writable, differ from the other outputs and
 * from the `inputs`, and replace no file of another kind.
 */
export async function checkOutputs(
  outputs: Record<string, readonly [path: string | undefined, kind: FileKind]>,
  inputs: readonly (string | undefined)[],
): Promise<void> {
  const taken = new Map<string, string>();
  for (const path of inputs) if (path) taken.set(await realPathOf(path), 'a file that this command reads');
  for (const [flag, [path, kind]] of Object.entries(outputs)) {
    if (path === undefined) continue;
    await checkWritable(path);
    const realPath = await realPathOf(path);
    if (taken.has(realPath)) throw optionError(`--${flag} ${path} is ${taken.get(realPath)}. Choose another name.`);
    await checkKind(flag, path, kind);
    taken.set(realPath, `also the file of --${flag}`);
  }
}
