import { readTable, SurrofitError } from 'surrofit';

export function refuse(message) {
  console.error(message);
  process.exit(2);
}

/**
 * The named columns of the script's argument number `argument`, or else of the shipped data set, as arrays. All hold
 * numbers, except for those named in `text`.
 */
export async function readData(shipped, names, { argument = 0, text = [] } = {}) {
  const path = process.argv[2 + argument] ?? new URL(`../datasets/${shipped}-simulated.csv`, import.meta.url);
  try {
    const table = await readTable(path);
    for (const notice of table.notices) console.error(notice);
    return names.map((name) => {
      const values = [...(text.includes(name) ? table.column(name).values : table.numbers(name))];
      const gap = values.findIndex((value) => value === null || Number.isNaN(value));
      return gap < 0 ? values : refuse(`${path}, row ${gap + 1}, column "${name}": the value is missing.`);
    });
  } catch (error) {
    if (error instanceof SurrofitError) refuse(error.message);
    throw error;
  }
}
