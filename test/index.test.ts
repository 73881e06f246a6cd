import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as surrofit from '../lib/index.js';
import { root, scratch } from './helpers.js';

const path = scratch();

// A name listed here is promised for good.
test('the public surface is this and no more', () => {
  const names = (space: object) => Object.keys(space).sort().join(' ');
  expect(names(surrofit)).toBe(
    'FitError History SurrofitError batchData earlyStopping fit grad jit load losses nn optim random registerModule save splitData stopGradient tf tree valueAndGrad',
  );
  expect(names(surrofit.tree)).toBe('broadcast flatten leaves map paths unflatten');
  expect(names(surrofit.random)).toBe('bernoulli foldIn key normal permutation randint split truncatedNormal uniform');
  expect(names(surrofit.nn)).toBe('Linear MLP Module activations initializers varianceScaling');
  expect([names(surrofit.optim), names(surrofit.losses)]).toEqual(['adam sgd', 'mse']);
});

test.each([
  ['with', '', 'wasm'],
  ['without', 'delete globalThis.WebAssembly;', 'cpu'],
])('%s WebAssembly, the library trains, prints nothing and lets the process end', (_, prelude, engine) => {
  const script = `
    ${prelude}
    const { fit, nn } = await import('surrofit');
    const { history } = await fit(new nn.Linear({ inSize: 1, outSize: 1 }), { x: [[1]], y: [[2]] }, { steps: 5 });
    process.stdout.write(history.engine);`;
  const { stdout, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', script], {
    cwd: root,
    encoding: 'utf8',
  });
  expect([stdout, stderr]).toEqual([engine, '']);
});

test('the simulated data sets are what their script writes', () => {
  expect(spawnSync(process.execPath, [join(root, 'scripts/make-datasets.js'), path()]).status).toBe(0);
  for (const name of ['borehole-simulated.csv', 'cantilever-simulated.csv']) {
    expect(readFileSync(path(name), 'utf8')).toBe(readFileSync(join(root, 'datasets', name), 'utf8'));
  }
});
