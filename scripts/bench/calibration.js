// The part of the benchmark that calibrates. NIST's problems are not shipped: NIST_DATA names their folder.
import { calibrate } from 'surrofit';
import { digitsOf, readProblems } from '../nist.js';
import { median, microseconds } from './common.js';
import { check, printRow, pythonScript } from './report.js';

async function nist(folder) {
  const problems = readProblems(folder);
  const runs = problems.flatMap((problem) => problem.starts.map((start) => ({ ...problem, start })));
  const right = (all) =>
    runs.filter(({ values }, run) => Object.values(values).every((value, at) => digitsOf(all[run][at], value) >= 6))
      .length;
  const [times, peers, found] = [[], [], []];
  for (let round = 0; round < 5; round++) {
    const time = await microseconds(async () => {
      for (const [run, { formula, columns, start }] of runs.entries())
        found[run] = Object.values((await calibrate(formula, columns, { start })).values);
    });
    times.push(time / 1e6);
    peers.push(pythonScript('nist-peer.py', problems));
  }
  const peer = peers[0] && median(peers.map(({ seconds }) => seconds));
  printRow('NIST, 54 runs', 'seconds', 'first time', 'to 6 digits');
  printRow('calibrate', median(times), times[0], right(found));
  printRow("SciPy's least_squares", peer, '', peer && right(peers[0].values));
  check(peer === null || median(times) < peer, 'the NIST suite is slower than with SciPy');
}

export async function calibration() {
  if (process.env.NIST_DATA) await nist(process.env.NIST_DATA);
  else console.log("NIST's problems are left out: set NIST_DATA to their folder.");
  const x = Float64Array.from({ length: 1e6 }, () => 10 * Math.random());
  const data = { x, y: x.map((value) => 3 * Math.exp(-0.7 * value) + 1 + 0.1 * (Math.random() - 0.5)) };
  const time = await microseconds(() => calibrate('y ~ a * exp(-b * x) + c', data, { start: { a: 1, b: 0.1, c: 0 } }));
  printRow('A million simulated rows, seconds', time / 1e6);
  check(time < 5e6, 'a million rows take over 5 s');
}
