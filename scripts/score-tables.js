// Scores estimators at their defaults on tables with fixed splits. Each folder in FOLDER has a data.csv, whose last column
// is the target, and a splits.json, { "test": [[row, …], …] }, with rows counted from 0.
// Usage: node scripts/score-tables.js FOLDER [--models auto,ensemble] [--splits N] [TABLE…]
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { metrics, readTable, Regressor } from 'surrofit';
import { printRow } from './bench/report.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { models: { type: 'string', default: 'auto,ensemble' }, splits: { type: 'string' } },
});
const [folder, ...chosen] = positionals;
const names =
  chosen.length > 0 ? chosen : readdirSync(folder).filter((name) => existsSync(join(folder, name, 'splits.json')));
const LARGE = { rows: 5000, splits: 5 };

const mean = (list) => list.reduce((a, b) => a + b) / list.length;

printRow('Means over the splits', 'splits', 'RMSE', 'its error', 'NLL', '95% covers', 'seconds');
for (const model of values.models.split(',')) {
  for (const name of names) {
    const table = await readTable(join(folder, name, 'data.csv'));
    const [x, y] = [table.select(table.names.slice(0, -1)), table.select(table.names.slice(-1))];
    const { test: tests } = JSON.parse(readFileSync(join(folder, name, 'splits.json'), 'utf8'));
    const results = [];
    for (const test of tests.slice(0, Number(values.splits ?? (table.rows > LARGE.rows ? LARGE.splits : Infinity)))) {
      const isTested = new Set(test);
      const train = [...Array(table.rows).keys()].filter((row) => !isTested.has(row));
      const start = performance.now();
      const regressor = await new Regressor({ model }).fit(x.take(train), y.take(train));
      const seconds = (performance.now() - start) / 1000;
      const predicted = regressor.predictDistribution(x.take(test));
      results.push([
        ...[metrics.rmse, metrics.nll, metrics.coverage].map((metric) => metric(y.take(test), predicted)),
        seconds,
      ]);
    }
    const [rmse, nll, coverage, seconds] = results[0].map((_, at) => mean(results.map((result) => result[at])));
    const error = Math.sqrt(mean(results.map(([each]) => (each - rmse) ** 2)) / (results.length - 1));
    printRow(`${model}, ${name}`, results.length, rmse, error, nll, 100 * coverage, seconds);
  }
}
