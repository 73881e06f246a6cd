import Papa from 'papaparse';

/** Comma-separated text with a header row, from named columns of equal length. */
export function toCsv(
  columns: readonly (readonly [name: string, values: ArrayLike<string | number | boolean>])[],
): string {
  const rows = Array.from({ length: columns[0][1].length }, (_, row) => columns.map(([, values]) => values[row]));
  return `${Papa.unparse([columns.map(([name]) => name), ...rows], { newline: '\n' })}\n`;
}
