import { realpath } from 'node:fs/promises';
import { SurrofitError } from '../base/errors.js';
import { checkWritable } from '../base/files.js';

export function print(text: string): void {
  process.stdout.write(text.endsWith('\n') ? text : `${text}\n`);
}

export function notify(...lines: readonly string[]): void {
  for (const line of lines) process.stderr.write(`${line}\n`);
}

/** Rows of cells as aligned text: the first column to the left, the rest to the right. */
export function aligned(rows: readonly (readonly string[])[]): string {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const pad = (cell: string, column: number): string =>
    column === 0 ? cell.padEnd(widths[0]) : cell.padStart(widths[column]);
  return rows.map((row) => row.map(pad).join('  ')).join('\n');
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
