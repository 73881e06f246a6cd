import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as core from '../lib/core.js';
import * as surrofit from '../lib/index.js';
import { fixture, root, scratch } from './helpers.js';

const path = scratch();

// A name listed in the fixture is promised for good.
test('the public surface is this and no more', () => {
  const names = (space: object) => Object.keys(space).sort();
  const spaces = {
    surrofit,
    core,
    tree: surrofit.tree,
    random: surrofit.random,
    linalg: surrofit.linalg,
    nn: surrofit.nn,
    optim: surrofit.optim,
    losses: surrofit.losses,
    prob: surrofit.prob,
    metrics: surrofit.metrics,
    splits: surrofit.splits,
  };
  expect(Object.fromEntries(Object.entries(spaces).map(([name, space]) => [name, names(space)]))).toEqual(
    fixture('exports.json'),
  );
});

test.each([
  ['with', '', 'wasm'],
  ['without', 'delete globalThis.WebAssembly;', 'cpu'],
])('%s WebAssembly, the library trains, prints nothing and lets the process end', (_, prelude, engine) => {
  const script = `
    ${prelude}
    const { fit, nn, Regressor } = await import('surrofit');
    const { history } = await fit(new nn.Linear({ inSize: 1, outSize: 1 }), { x: [[1]], y: [[2]] }, { steps: 5 });
    const gp = await new Regressor({ model: 'gp' }).fit([0, 1, 2, 3, 4, 5, 6], [0, 1, 4, 9, 16, 25, 36]);
    process.stdout.write(history.engine + gp.predict([2.5])[0].toFixed(2));`;
  const { stdout, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', script], {
    cwd: root,
    encoding: 'utf8',
  });
  expect([stdout, stderr]).toEqual([`${engine}6.25`, '']);
});

test('the simulated data sets are what their script writes', () => {
  expect(spawnSync(process.execPath, [join(root, 'scripts/make-datasets.js'), path()]).status).toBe(0);
  for (const name of readdirSync(join(root, 'datasets')).filter((file) => file.includes('simulated'))) {
    expect(readFileSync(path(name), 'utf8')).toBe(readFileSync(join(root, 'datasets', name), 'utf8'));
  }
});
