import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { fixturePath, root, scratch } from '../helpers.js';

const path = scratch();
const BIN = join(root, 'bin/surrofit.js');

// TensorFlow.js is CommonJS, so it is in the cache of `require` however it was loaded.
const PROBE = `process.on('exit', () => {
  const isLoaded = Object.keys(require.cache).some((file) => file.includes('@tensorflow'));
  require('node:fs').writeFileSync('loaded.json', String(isLoaded));
});`;

beforeAll(() => {
  writeFileSync(path('probe.cjs'), PROBE);
  const rows = Array.from({ length: 20 }, (_, x) => `${x},${Math.sin(x / 5) + 0.01 * (x % 3)}`);
  writeFileSync(path('runs.csv'), ['x,y', ...rows].join('\n'));
});

/** Runs Node, which must succeed, and tells whether it loaded TensorFlow.js. */
function loadsTensorFlow(...args: string[]): boolean {
  const options = { encoding: 'utf8', cwd: path() } as const;
  const { status, stderr } = spawnSync(process.execPath, ['--require', './probe.cjs', ...args], options);
  expect({ status, stderr }).toMatchObject({ status: 0 });
  return JSON.parse(readFileSync(path('loaded.json'), 'utf8'));
}

const commandLoads = (line: string): boolean => loadsTensorFlow(BIN, ...line.split(' '));

test.each([
  ['inspect runs.csv'],
  ['design a=0:1'],
  [
    'calibrate runs.csv --formula y~a*sin(b*x) --start a=1,b=0.2 --profile --out law',
    'inspect law',
    'export law --to c',
  ],
  ['fit runs.csv --target y --model gp --out gp', 'inspect gp', 'predict gp runs.csv', 'export gp --to onnx'],
  ['compare runs.csv --target y --models gp,polynomial,boosting --folds 2'],
])('"%s" does not load TensorFlow.js', (...lines) => {
  for (const line of lines) expect([line, commandLoads(line)]).toEqual([line, false]);
});

test('a network is fitted, inspected, run and exported with TensorFlow.js', () => {
  for (const line of [
    'fit runs.csv --target y --model gp --set model=mlp --set steps=5 --set folds=2 --out mlp',
    'inspect mlp',
    'predict mlp runs.csv',
    'export mlp --to js',
  ])
    expect([line, commandLoads(line)]).toEqual([line, true]);
});

test('a file of modules is inspected by its header', () => {
  expect(loadsTensorFlow(BIN, 'inspect', fixturePath('modules-v1.safetensors'))).toBe(false);
});

test.each([
  ['core', false],
  ['index', true],
])('importing dist/%s.js loads TensorFlow.js: %s', (entry, expected) => {
  const url = pathToFileURL(join(root, `dist/${entry}.js`)).href;
  expect(loadsTensorFlow('-e', `import(${JSON.stringify(url)})`)).toBe(expected);
});
