// The benchmark. It fails if a figure misses its bound. Usage: [PYTHON=interpreter] npm run bench [-- PART...]
import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, freemem, tmpdir } from 'node:os';
import { join } from 'node:path';
import { calibration } from './calibration.js';
import { median, ROWS, WORKLOADS } from './common.js';
import { layers } from './layers.js';
import { check, commandLine, eager, medians, node, ours, printRow, python } from './report.js';
import { auto, kriging, search, smooth } from './surrogates.js';
import { growth, pool, samplers, tuning } from './sweeps.js';

function milliseconds(run) {
  const start = performance.now();
  run();
  return performance.now() - start;
}

function steps() {
  printRow('Microseconds per Adam step', 'fit', 'one thread', 'JAX scan', 'JAX / fit', 'scikit-learn', 'eager tfjs');
  for (const [name, { model, sizes, batchSize, floor }] of Object.entries(WORKLOADS)) {
    const times = medians({
      fit: () => ours(['step', name]),
      jax: () => python('jax', name),
      alone: () => ours(['step', name], { SURROFIT_THREADS: '1' }),
      sklearn: () => (model === 'mlp' ? python('sklearn', name) : 'n/a'),
      eager: () => eager(name),
    });
    const ratio = times.jax && times.jax / times.fit;
    const label = `${name} (${sizes.join('-')}, batch ${batchSize})`;
    printRow(label, times.fit, times.alone, times.jax, ratio, times.sklearn, times.eager);
    check(ratio === null || ratio >= floor, `${name} is less than ${floor} times as fast as JAX`);
    check(times.eager / times.fit >= 50, `${name} is less than 50 times as fast as eager code`);
  }
}

function modules() {
  printRow('Microseconds per Adam step', 'nn.MLP', "a user's own");
  for (const name of ['small', 'medium']) {
    const { builtIn, own } = medians({ builtIn: () => ours(['step', name]), own: () => ours(['step', name, 'own']) });
    printRow(name, builtIn, own);
    check(own < 1.25 * builtIn, `a user's own ${name} module is slower than the built-in one`);
  }
}

function start() {
  let latest;
  const { first, second, help } = medians({
    first: () => -Date.now() + (latest = ours(['start', 'small'])).end,
    second: () => latest.second / 1000,
    help: () => milliseconds(() => commandLine('--help')),
  });
  printRow('Milliseconds');
  printRow('from node to the end of 1,000 steps', first);
  printRow('a second fit, other seeds and rate', second);
  printRow('surrofit --help', help);
  check(first < 1000, 'the first fit ends after more than 1 s');
  check(latest.recompiled === 0, 'the second fit compiles again');
  check(help < 250, '--help takes over 0.25 s');
}

/** A small `calibrate` command against Node's own start. They take turns, so that a slow minute hits both alike. */
function command() {
  const data = join(import.meta.dirname, '../../datasets/fin-simulated.csv');
  const formula = 'temperature ~ cosh(m * (1 - position)) / cosh(m)';
  const rounds = Array.from({ length: 41 }, () => ({
    bare: milliseconds(() => node(['-e', '0'])),
    calibrate: milliseconds(() => commandLine('calibrate', data, '--formula', formula, '--start', 'm=1')),
  }));
  const bare = median(rounds.map((round) => round.bare));
  const calibrate = median(rounds.map((round) => round.calibrate));
  printRow('Milliseconds from start to exit', 'node -e 0', 'calibrate', 'ratio');
  printRow('a formula and 21 rows', bare, calibrate, calibrate / bare);
  // Node reads those certificates as it starts, which adds tens of milliseconds to both times.
  if (process.env.NODE_EXTRA_CA_CERTS) console.log('NODE_EXTRA_CA_CERTS is set, which lowers the ratio.');
  check(calibrate < 2.5 * bare, 'a small calibration takes over 2.5 times as long as node -e 0');
}

function prediction() {
  printRow('Milliseconds for a million rows', 'predict', 'scikit-learn');
  for (const activation of ['relu', 'tanh']) {
    const { own, peer } = medians({
      own: () => ours(['predict', 'medium', activation]),
      peer: () => python('sklearn-predict', 'medium', activation),
    });
    printRow(`medium, ${activation}`, own / 1000, peer && peer / 1000);
    check(peer === null || own <= peer, `prediction with ${activation} is slower than scikit-learn's`);
  }
  const { row } = medians({ row: () => ours(['row', 'medium']) });
  printRow('Microseconds for one row, by jit', row);
  check(row < 20, 'one row takes over 20 µs');
}

function rows() {
  const MOST_EXTRA_MIB = 400;
  const show = (label, { step, data, peak }) => {
    printRow(label, step, data, peak);
    check(peak <= 3 * data + MOST_EXTRA_MIB, `${label} takes over three times its data and ${MOST_EXTRA_MIB} MiB`);
  };
  printRow('Rows', 'µs per step', 'data, MiB', 'peak, MiB');
  for (const name of ['small', 'medium'])
    for (const count of [ROWS, 1e6, 1e7]) show(`${name}, ${count.toLocaleString('en')}`, ours(['rows', name, count]));
  if (freemem() > 6 * 2 ** 30) show('small with 120 inputs, 10,000,000', ours(['huge', 'small']));
  else console.log('Data beyond 4 GiB is left out: it needs 6 GiB of free memory.');
}

function memory() {
  // Between the first sample and the last. The history itself grows by 8,000 entries in the long fit.
  const MOST_GROWTH_MIB = { live: 2, resident: 20 };
  printRow('MiB after a collection, at', '20%', '40%', '60%', '80%', '100%');
  for (const [measurement, label] of Object.entries({ longFit: 'a million steps', manyFits: 'a thousand fits' })) {
    const samples = ours([measurement, 'small']);
    for (const [kind, bound] of Object.entries(MOST_GROWTH_MIB)) {
      printRow(`${label}, ${kind}`, ...samples.map((sample) => sample[kind]));
      check(samples.at(-1)[kind] - samples[0][kind] <= bound, `${kind} memory grows by over ${bound} MiB in ${label}`);
    }
  }
}

function tables() {
  const folder = mkdtempSync(join(tmpdir(), 'surrofit-'));
  process.on('exit', () => rmSync(folder, { recursive: true }));
  const [file, model] = ['table.csv', 'model'].map((name) => join(folder, name));
  const measure = (name, argument = '') =>
    JSON.parse(node([join(import.meta.dirname, 'tables.js'), name, file, argument]));
  measure('write', 1000);
  commandLine('fit', file, '--target=y', '--model=mlp', '--out', model, '--json');
  printRow('Rows of ten columns', 'median, s', 'least, s', 'most, s', 'peak, MB');
  const [one, , ten] = [1e6, 3e6, 1e7].map((count) => {
    measure('write', count);
    const rounds = Array.from({ length: count === 1e6 ? 5 : 3 }, () => ({
      read: measure('read'),
      predict: measure('predict', model),
    }));
    const summaryOf = (name) => {
      const times = rounds.map((round) => round[name].seconds);
      const peak = Math.max(...rounds.map((round) => round[name].peak));
      printRow(`${count.toLocaleString('en')}, ${name}`, median(times), Math.min(...times), Math.max(...times), peak);
      return { seconds: median(times), peak };
    };
    return { read: summaryOf('read'), predict: summaryOf('predict') };
  });
  check(one.read.seconds < 6 && one.read.peak < 600, 'a million rows take over 6 s or 600 MB');
  check(
    ten.read.seconds < 12 * one.read.seconds && ten.read.peak < 10 * one.read.peak,
    'reading grows faster than the rows',
  );
  check(ten.predict.peak < 1.25 * one.predict.peak, 'the memory of predict grows with the rows');
}

function concrete() {
  const data = join(import.meta.dirname, '../../datasets/concrete.csv');
  const seeds = Array.from({ length: 10 }, (_, seed) => {
    let result;
    const time = milliseconds(
      () => (result = commandLine('fit', data, '--target=strength', `--seed=${seed}`, '--json')),
    );
    return { seconds: time / 1000, ...JSON.parse(result).metrics.strength };
  });
  printRow('surrofit fit, concrete, seeds 0-9', 'seed 0', 'least', 'mean', 'most');
  const LABELS = {
    seconds: 'seconds, from start to exit',
    rmse: 'held-out RMSE, MPa',
    coverage95: 'coverage of the 95% intervals',
  };
  for (const [key, label] of Object.entries(LABELS)) {
    const values = seeds.map((seed) => seed[key]);
    printRow(
      label,
      values[0],
      Math.min(...values),
      values.reduce((a, b) => a + b) / values.length,
      Math.max(...values),
    );
  }
}

const PARTS = {
  steps,
  modules,
  layers,
  start,
  command,
  prediction,
  rows,
  memory,
  tables,
  concrete,
  smooth,
  kriging,
  auto,
  search,
  calibration,
  samplers,
  pool,
  growth,
  tuning,
};
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
const unknown = chosen.find((name) => !Object.hasOwn(PARTS, name));
if (unknown) throw new Error(`There is no part "${unknown}". The parts are ${Object.keys(PARTS).join(', ')}.`);

console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}`);
for (const name of chosen) {
  console.log();
  await PARTS[name]();
}
