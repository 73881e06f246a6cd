import { existsSync, readFileSync } from 'node:fs';
import Papa from 'papaparse';

export function refuse(message) {
  console.error(message);
  process.exit(2);
}

/**
 * The named columns of a UTF-8 file with decimal points: the script's argument number `argument`, or else the shipped
 * data set. All hold numbers, except for those named in `text`.
 */
export function readCsv(shipped, names, { argument = 0, text = [] } = {}) {
  const path = process.argv[2 + argument] ?? new URL(`../datasets/${shipped}-simulated.csv`, import.meta.url);
  if (!existsSync(path)) refuse(`There is no file ${path}.`);
  const { data, errors } = Papa.parse(readFileSync(path, 'utf8').replace(/\r\n?/g, '\n'), {
    header: true,
    skipEmptyLines: 'greedy',
    transformHeader: (name) => name.trim(),
  });
  if (errors.length > 0 || data.length === 0)
    return refuse(
      `${path} is not a UTF-8 table whose first row is its header: ${errors[0]?.message ?? 'it has no rows'}.`,
    );
  return names.map((name) =>
    data.map((row, index) => {
      const cell = row[name]?.trim();
      if (cell === undefined) return refuse(`${path} has no column "${name}".`);
      if (text.includes(name)) return cell;
      if (cell !== '' && Number.isFinite(Number(cell))) return Number(cell);
      return refuse(`${path}, row ${index + 1}, column "${name}": "${cell}" is not a number.`);
    }),
  );
}
