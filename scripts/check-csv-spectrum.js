// Checks that the cases of csv-spectrum (github.com/maxogden/csv-spectrum) are read as their JSON says.
// Usage: node scripts/check-csv-spectrum.js FOLDER
import { deepStrictEqual, ok } from 'node:assert';
import { readdirSync, readFileSync } from 'node:fs';
import { join, parse } from 'node:path';
import { readTable } from 'surrofit';

// Its JSON has another telephone number than its CSV, and is no list.
const UNSOUND = 'location_coordinates';

const [folder] = process.argv.slice(2);
const names = readdirSync(join(folder, 'csvs'))
  .map((file) => parse(file).name)
  .filter((name) => name !== UNSOUND);
ok(names.length >= 11, `${folder} has only ${names.length} cases.`);

for (const name of names) {
  const table = await readTable(join(folder, `csvs/${name}.csv`), { types: 'text' });
  const rows = table.toRecords().map((row) => Object.fromEntries(table.names.map((key) => [key, row[key] ?? ''])));
  deepStrictEqual(rows, JSON.parse(readFileSync(join(folder, `json/${name}.json`), 'utf8')));
  console.log(`ok: ${name}`);
}
