import { once } from 'node:events';
import { realpath } from 'node:fs/promises';
import { SurrofitError } from '../base/errors.js';
import { checkWritable } from '../base/files.js';
import { printable } from '../base/text.js';

export const harmless = (text: string): string => text.replace(/[^\n\P{Cc}]/gu, printable);

export function print(text: string): void {
  process.stdout.write(text.endsWith('\n') ? text : `${text}\n`);
}

/** Text that came from a file. A pipe gets it as it is, and a terminal without its control characters. */
export async function printAll(pieces: AsyncIterable<string>): Promise<void> {
  for await (const piece of pieces)
    if (!process.stdout.write(process.stdout.isTTY ? harmless(piece) : piece)) await once(process.stdout, 'drain');
}

/** JSON leaves the upper control characters as they are. */
export const toJson = (value: unknown): string => printable(JSON.stringify(value));

export const figure = (value: number): string => String(Number(value.toPrecision(6)));

export const significant = (value: number): string => (Number.isNaN(value) ? 'n/a' : value.toPrecision(4));

export function notify(...lines: readonly string[]): void {
  for (const line of lines) process.stderr.write(`${harmless(line)}\n`);
}

/** Checks, before any work is done, that `out` can be written and is none of the files that are read. */
export async function checkOutput(out: string | undefined, inputs: readonly (string | undefined)[]): Promise<void> {
  if (out === undefined) return;
  await checkWritable(out);
  const [target, ...sources] = await Promise.all(
    [out, ...inputs].map(async (path) => path && realpath(path).catch(() => undefined)),
  );
  if (target && sources.includes(target)) {
    throw new SurrofitError('INVALID_OPTION', `--out ${out} is a file that this command reads. Choose another name.`);
  }
}
