// Runs each measurement in a process of its own, prints the figures, and fails if one misses its bound.
import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { WORKLOADS } from './workloads.js';

const LEAST_SPEED_UP = 50;
/** Between the first sample and the last. The history itself grows by 8,000 entries in the long fit. */
const MOST_GROWTH_MIB = { live: 2, resident: 20 };

const node = (...args) => JSON.parse(execFileSync(process.execPath, ['--expose-gc', ...args], { encoding: 'utf8' }));
const measure = (script, ...args) => node(join(import.meta.dirname, script), ...args);
const printRow = (label, ...cells) => console.log(label.padEnd(34) + cells.map((cell) => cell.padStart(12)).join(''));

function check(holds, failure) {
  if (holds) return;
  console.error(`Missed: ${failure}`);
  process.exitCode = 1;
}

console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}\n`);
printRow('Microseconds per Adam step', 'fit', 'eager tfjs', 'ratio');
for (const [name, { sizes, batchSize }] of Object.entries(WORKLOADS)) {
  const [ours, eager] = [measure('surrofit.js', name, 'speed'), measure('eager.js', name)];
  printRow(
    `${name} (${sizes.join('-')}, batch ${batchSize})`,
    ours.toFixed(1),
    eager.toFixed(0),
    (eager / ours).toFixed(0),
  );
  check(eager / ours >= LEAST_SPEED_UP, `${name} is less than ${LEAST_SPEED_UP} times as fast as eager code`);
}

console.log();
printRow('MiB after a collection, at', '20%', '40%', '60%', '80%', '100%');
for (const [measurement, label] of Object.entries({ longFit: 'a million steps', manyFits: 'a thousand fits' })) {
  const samples = measure('surrofit.js', 'small', measurement);
  for (const [kind, bound] of Object.entries(MOST_GROWTH_MIB)) {
    printRow(`${label}, ${kind}`, ...samples.map((sample) => sample[kind].toFixed(1)));
    check(samples.at(-1)[kind] - samples[0][kind] <= bound, `${kind} memory grows by over ${bound} MiB in ${label}`);
  }
}

const root = join(import.meta.dirname, '../..');
const seeds = Array.from({ length: 10 }, (_, seed) => {
  const start = performance.now();
  const { metrics } = node(
    join(root, 'bin/surrofit.js'),
    'fit',
    join(root, 'datasets/concrete.csv'),
    '--target=strength',
    '--model=mlp',
    `--seed=${seed}`,
    '--json',
  );
  return { seconds: (performance.now() - start) / 1000, rmse: metrics.strength.rmse };
});
console.log();
printRow('surrofit fit, concrete, seeds 0-9', 'seed 0', 'least', 'mean', 'most');
for (const [key, label] of Object.entries({ seconds: 'seconds, from start to exit', rmse: 'held-out RMSE, MPa' })) {
  const values = seeds.map((seed) => seed[key]);
  const mean = values.reduce((a, b) => a + b) / values.length;
  printRow(label, ...[values[0], Math.min(...values), mean, Math.max(...values)].map((value) => value.toFixed(2)));
}
