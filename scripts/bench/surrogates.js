// The parts of the benchmark that fit surrogates. All data but the concrete is simulated.
import { design, fitSurrogate, metrics, readTable, Regressor, suggest } from 'surrofit';
import { median, microseconds } from './common.js';
import { check, printRow, pythonScript } from './report.js';

const { PI, sin, cos, log } = Math;

/** The usual test functions, each with the ranges of its inputs. */
const FUNCTIONS = {
  borehole: {
    ranges: [
      [0.05, 0.15],
      [100, 50_000],
      [63_070, 115_600],
      [990, 1110],
      [63.1, 116],
      [700, 820],
      [1120, 1680],
      [9855, 12_045],
    ],
    law: ([rw, r, tu, hu, tl, hl, l, kw]) =>
      (2 * PI * tu * (hu - hl)) / (log(r / rw) * (1 + tu / tl) + (2 * l * tu) / (rw * rw * kw)),
  },
  'wing weight': {
    ranges: [
      [150, 200],
      [220, 300],
      [6, 10],
      [-10, 10],
      [16, 45],
      [0.5, 1],
      [0.08, 0.18],
      [2.5, 6],
      [1700, 2500],
      [0.025, 0.08],
    ],
    law([sw, wfw, a, sweep, q, taper, tc, nz, wdg, wp]) {
      const c = cos((sweep * PI) / 180);
      return (
        0.036 *
          sw ** 0.758 *
          wfw ** 0.0035 *
          (a / c ** 2) ** 0.6 *
          q ** 0.006 *
          taper ** 0.04 *
          ((100 * tc) / c) ** -0.3 *
          (nz * wdg) ** 0.49 +
        sw * wp
      );
    },
  },
  Branin: {
    ranges: [
      [-5, 10],
      [0, 15],
    ],
    law: ([a, b]) =>
      (b - (5.1 * a * a) / (4 * PI * PI) + (5 * a) / PI - 6) ** 2 + 10 * (1 - 1 / (8 * PI)) * cos(a) + 10,
  },
};

const boundsOf = (ranges) => Object.fromEntries(ranges.map((range, at) => [`x${at}`, range]));
const plan = (ranges, options) => design(boundsOf(ranges), options).toRecords().map(Object.values);

/** Friedman's first function of ten inputs, with uniform noise of variance 1. */
function friedman(runs) {
  const rows = plan(Array(11).fill([0, 1]), { runs });
  const law = ([a, b, c, d, e]) => 10 * sin(PI * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e;
  return { x: rows.map((row) => row.slice(0, 10)), y: rows.map((row) => law(row) + 12 ** 0.5 * (row[10] - 0.5)) };
}

async function concrete(count) {
  const table = await readTable(new URL('../../datasets/concrete.csv', import.meta.url));
  const rows = [
    ...new Map(
      table
        .toRecords()
        .map(Object.values)
        .map((row) => [row.join(), row]),
    ).values(),
  ].slice(0, count);
  return { x: rows.map((row) => row.slice(0, -1)), y: rows.map((row) => row.at(-1)) };
}

const seconds = async (run) => (await microseconds(run)) / 1e6;

export async function smooth() {
  printRow('RMSE at 20 rows an input, 5 plans', 'auto', 'gp', 'scikit-learn', 'auto wins');
  for (const [name, { ranges, law }] of Object.entries(FUNCTIONS)) {
    const test = plan(ranges, { method: 'sobol', runs: 2048 });
    const errorOf = (predictions) => metrics.rmse(test.map(law), predictions);
    const results = [];
    for (let key = 1; key <= 5; key++) {
      const x = plan(ranges, { runs: 20 * ranges.length, key });
      const peers = [false, true].map((noisy) =>
        pythonScript('gp-peer.py', { x, y: x.map(law), test, noisy, restarts: 3 }),
      );
      const own = async (model) => errorOf((await new Regressor({ model }).fit(x, x.map(law))).predict(test));
      results.push([
        await own('auto'),
        await own('gp'),
        peers[0] && Math.min(...peers.map(({ predictions }) => errorOf(predictions))),
      ]);
    }
    const [auto, gp, peer] = [0, 1, 2].map((at) => median(results.map((result) => result[at])));
    printRow(name, auto, gp, peer, peer && results.filter(([own, , other]) => own <= other).length);
    check(peer === null || auto <= peer, `auto is less accurate than scikit-learn on ${name}`);
  }
}

export async function kriging() {
  printRow('gp on 900 rows', 'seconds', 'scikit-learn', 'ratio', 'log L', 'scikit-learn');
  for (const [name, { x, y }] of Object.entries({ concrete: await concrete(900), Friedman: friedman(900) })) {
    const gp = new Regressor({ model: 'gp' });
    const time = await seconds(() => gp.fit(x, y));
    const { logLikelihood } = gp.state.blends[0].members[0].state;
    const peer = pythonScript('gp-peer.py', { x, y, test: x.slice(0, 1), noisy: true, restarts: 0 });
    printRow(
      name,
      time,
      peer?.seconds,
      peer && peer.seconds / time,
      logLikelihood.toFixed(2),
      peer?.logLikelihood.toFixed(2),
    );
    check(!peer || peer.seconds >= 3 * time, `gp is less than 3 times as fast as scikit-learn on ${name}`);
    check(
      !peer || logLikelihood >= peer.logLikelihood - 0.01,
      `gp has a lower likelihood than scikit-learn on ${name}`,
    );
  }
}

export async function auto() {
  printRow('auto', 'fit, s', 'µs a row');
  const TABLES = [
    ['concrete', await concrete(1000), 20],
    ['Friedman', friedman(1000), 20],
    ['Friedman', friedman(10_000), 45],
    ['Friedman', friedman(100_000), Infinity],
  ];
  for (const [name, { x, y }, most] of TABLES) {
    const model = new Regressor();
    const time = await seconds(() => model.fit(x, y));
    printRow(
      `${name}, ${x.length.toLocaleString('en')} rows`,
      time,
      (await microseconds(() => model.predictDistribution(x.slice(0, 1000)))) / 1000,
    );
    check(time < most, `auto takes over ${most} s on ${x.length} rows`);
  }
}

export async function search() {
  const { ranges, law } = FUNCTIONS.Branin;
  printRow('Runs to within 1% of Branin’s least', 'starts', 'median', 'most');
  for (const [model, starts] of [
    ['gp', 10],
    ['auto', 3],
  ]) {
    const counts = [];
    for (let key = 0; key < starts; key++) {
      const x = plan(ranges, { runs: 10, key });
      while (Math.min(...x.map(law)) > 1.01 * 0.397887 && x.length <= 40) {
        const surrogate = await fitSurrogate(
          x.map((row) => ({ x0: row[0], x1: row[1], y: law(row) })),
          { target: 'y', model },
        );
        x.push(Object.values((await suggest(surrogate, { bounds: boundsOf(ranges) }))[0].inputs));
      }
      counts.push(x.length);
    }
    printRow(model, starts, median(counts), Math.max(...counts));
    check(Math.max(...counts) <= 40, `suggest takes over 40 runs with ${model}`);
  }
}
