// Writes the reports that only the library can, and each of their plots, into the current folder.
import { writeFileSync } from 'node:fs';
import {
  calibrate,
  fit,
  fitSurrogate,
  History,
  losses,
  nn,
  plot,
  random,
  sweep,
  writeReport,
} from '../../dist/index.js';

const [hostile] = process.argv.slice(2);
const x = random.normal(0, [100, 2]);
const data = { x, y: x.sum(1) };
const { history } = await fit(new nn.Linear({ inSize: 2, outSize: 'scalar' }), data, {
  validationData: data,
  history: new History({ metrics: { [hostile]: losses.mae } }),
});
await writeReport(history, 'history.html', { title: hostile });
writeFileSync('history.svg', await plot(history, { of: hostile }));

const study = await sweep({
  space: { a: [0, 1], [hostile]: { choice: [hostile, 'plain'] } },
  direction: { cost: 'minimize', yield: 'maximize' },
  objective: (params) => ({ cost: params.a, yield: params.a ** 0.5 - Number(params[hostile] === hostile) }),
  trials: 30,
});
await writeReport(study, 'front.html');

const t = Array.from({ length: 30 }, (_, at) => at / 5);
const decay = { t, y: t.map((time, at) => 3 * Math.exp(-time / 2) + 0.02 * Math.sin(at * at)) };
const law = await calibrate("y' = -k * y; y(0) = y0", decay, { time: 't', start: { k: 1, y0: 1 } });
await writeReport(law, 'ode.html', { title: hostile });

const names = Array.from({ length: 40 }, (_, at) => `input ${at}`);
const columns = (key, rows) => {
  const inputs = random.normal(key, [names.length, rows]).arraySync();
  const sums = [0, 1, 2].map((at) => [`y${at}`, inputs[at].map((value, row) => value + Math.sin(row * row))]);
  return Object.fromEntries([...names.map((name, at) => [name, inputs[at]]), ...sums]);
};
const wide = await fitSurrogate(columns(0, 500), { target: ['y0', 'y1', 'y2'], model: 'polynomial', degree: 1 });
await writeReport(wide, 'large.html', { test: columns(1, 50_000), title: hostile });
