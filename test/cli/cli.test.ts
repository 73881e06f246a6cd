import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expectClose, fixturePath, root, scratch } from '../helpers.js';

const path = scratch();
const concrete = join(root, 'datasets/concrete.csv');
const surrofit = (...args: string[]) =>
  spawnSync(process.execPath, [join(root, 'bin/surrofit.js'), ...args], { encoding: 'utf8', cwd: path() });
const write = (name: string, lines: string[]) => writeFileSync(path(name), `${lines.join('\n')}\n`);
const cells = (csv: string) =>
  csv
    .trim()
    .split('\n')
    .map((line) => line.split(','));

const [header, ...mixes] = readFileSync(concrete, 'utf8').trim().split('\n');
let fitted: any;

beforeAll(() => {
  write('train.csv', [header, ...mixes.filter((_, row) => row % 10 > 0)]);
  write('test.csv', [header, ...mixes.filter((_, row) => row % 10 === 0)]);
  write('stray.csv', [header, ...mixes.with(12, mixes[12].replace(/^[^,]*/, '18O.5'))]);
  write('few.csv', ['cement,water', '500,160']);
  fitted = JSON.parse(
    surrofit(
      'fit',
      'train.csv',
      '--target',
      'strength',
      '--test',
      'test.csv',
      '--out',
      'model',
      '--model',
      'boosting',
      '--json',
    ).stdout,
  );
  writeFileSync(path('cut'), readFileSync(path('model')).subarray(0, -100));
});

test('fit learns the concrete data on the compiled path, quietly', () => {
  const { status, stdout, stderr } = surrofit(
    'fit',
    concrete,
    '--target',
    'strength',
    '--model',
    'mlp',
    '--set',
    'folds=3',
    '--json',
  );
  expect([status, stderr]).toEqual([0, '']);
  const { metrics, leaderboard, ...rest } = JSON.parse(stdout);
  expect([Object.keys(metrics.strength), leaderboard.length]).toEqual([['rmse', 'mae', 'r2', 'nll', 'coverage95'], 1]);
  expect(rest).toEqual({
    rows: 1030,
    dropped: 0,
    inputs: header.split(',').slice(0, -1),
    targets: ['strength'],
    model: 'mlp',
    engine: 'wasm',
  });
  expect(metrics.strength.rmse).toBeLessThan(6);
});

test('the saved model predicts with the error that fit reported', () => {
  const [names, ...rows] = cells(surrofit('predict', 'model', 'test.csv').stdout);
  expect(names).toEqual([
    ...header.split(','),
    ...['pred', 'std', 'lower', 'upper'].map((end) => `strength_${end}`),
    'extrapolating',
  ]);
  const errors = rows.map((row) => Number(row[9]) - Number(row[8]));
  expectClose(Math.hypot(...errors) / Math.sqrt(rows.length), fitted.metrics.strength.rmse, 1e-12);
  const covered = rows.filter((row) => Number(row[11]) <= Number(row[8]) && Number(row[8]) <= Number(row[12]));
  expectClose(covered.length / rows.length, fitted.metrics.strength.coverage95, 1e-12);
});

test('predict matches columns by name, passes others through, and flags extrapolation', () => {
  const turned = (line: string) => line.split(',').slice(0, -1).reverse().join();
  write('new.csv', [
    `note,${turned(header)}`,
    `"a, b",${turned(mixes[10])}`,
    `007,${turned(mixes[10]).replace(/^\d+/, '9999')}`,
  ]);
  const { stdout, stderr } = surrofit('predict', 'model', 'new.csv', '--out', 'out.csv');
  const [, first, second] = readFileSync(path('out.csv'), 'utf8').split('\n');
  const expected = JSON.parse(surrofit('predict', 'model', 'test.csv', '--json').stdout).predictions[1];
  expect(first).toBe(`"a, b",${turned(mixes[10])},${Object.values(expected)}`);
  expect(second).toMatch(/^007,9999,.*,true$/);
  expect([stdout, stderr]).toEqual(['', expect.stringMatching(/1 row of 2/)]);
});

test('the seed decides the result, and several targets are printed in their units', () => {
  const run = (seed: string) =>
    surrofit(
      'fit',
      join(root, 'datasets/cantilever-simulated.csv'),
      '--target',
      'deflection_mm,stress_mpa',
      '--model=polynomial',
      '--seed',
      seed,
    ).stdout;
  const first = run('1');
  expect(first).toMatch(
    /engine: float64[^]*deflection_mm +[\d.]+ +[\d.]+ +0\.9[^]*stress_mpa +[\d.]+ +[\d.]+ +0\.9[^]*not saved/,
  );
  expect(run('1')).toBe(first);
  expect(run('2')).not.toBe(first);
});

test('a surrogate of format version 1 opens', () => {
  // It was fitted to y = 100 + 3a − 2b on a grid over [0, 9]².
  write('grid.csv', ['b,a', '2,5', '7.5,1']);
  const { predictions } = JSON.parse(
    surrofit('predict', fixturePath('surrogate-v1.safetensors'), 'grid.csv', '--json').stdout,
  );
  expectClose(
    predictions.map(({ y_pred }: any) => y_pred),
    [111, 88],
    0,
    0.05,
  );
});

test('design plans runs, and compare ranks the models of their results', () => {
  const [names, ...runs] = cells(surrofit('design', 'a=0:1', 'b=1:100:log', 'metal=tin,zinc', '--runs', '30').stdout);
  write('runs.csv', [
    `${names},y`,
    ...runs.map(([a, b, metal]) => [a, b, metal, Number(a) ** 2 + metal.length].join()),
  ]);
  const { rows, leaderboard } = JSON.parse(
    surrofit('compare', 'runs.csv', '--target=y', '--models=boosting,polynomial', '--json').stdout,
  );
  expect([rows, leaderboard.map(({ model }: any) => model)]).toEqual([30, ['polynomial', 'boosting']]);
  expect(leaderboard[0].rmse).toBeLessThan(1e-6);

  const { model, metrics } = JSON.parse(
    surrofit('fit', 'runs.csv', '--target=metal', '--set=steps=300', '--out=metal', '--refit', '--json').stdout,
  );
  expect([model, metrics.metal.accuracy]).toEqual(['classifier', 1]);
  const [added, first] = cells(surrofit('predict', 'metal', 'runs.csv').stdout).map((row) => row.slice(4));
  expect([added, first[0]]).toEqual([['metal_pred', 'metal_prob_tin', 'metal_prob_zinc', 'extrapolating'], runs[0][2]]);
});

test('calibrate estimates a formula, and fails if it does not converge', () => {
  write('line.csv', ['x;y', '0;1', '1;3', '2;4', '3;8']);
  const run = (...args: string[]) =>
    surrofit('calibrate', 'line.csv', '--formula', 'y ~ a + c * x', '--tied', 'c=max(b,0)', ...args);
  const { converged, rss, parameters, derived } = JSON.parse(
    run('--start', 'a=1,b=1', '--derive', '2*b', '--json').stdout,
  );
  expectClose(
    [Number(converged), rss, parameters.b.value, parameters.b.stderr, derived['2*b'].value],
    [1, 1.8, 2.2, Math.sqrt(0.18), 4.4],
    1e-9,
  );
  expect(run('--bounds', 'a=-5:5,b=0:9', '--profile').stdout).toMatch(/Converged[^]*\nb +2\.20000 +0\.424[^]*profile/);
  expect(run('--start', 'b=-1', '--fixed', 'a=1', '--restarts', '0')).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/NOT CONVERGED/),
  });
});

test('inspect describes a table and a model', () => {
  const { rows, duplicates, columns } = JSON.parse(surrofit('inspect', concrete, '--json').stdout);
  expect([rows, duplicates]).toEqual([1030, mixes.length - new Set(mixes).size]);
  expect(columns.at(-1)).toMatchObject({ name: 'strength', type: 'number', missing: 0, min: 2.33, max: 82.6 });
  expect(surrofit('inspect', 'stray.csv').stdout).toMatch(/cement +text[^]*line 14, column "cement": "18O.5"/);
  expect(surrofit('inspect', 'model').stdout).toMatch(/Surrogate[^]*age: 1 to 365[^]*Targets\s+strength/);
  expect(JSON.parse(surrofit('inspect', fixturePath('modules-v1.safetensors'), '--json').stdout).version).toBe(1);
});

test('cells that are only passed on keep their spelling, and formulas stay text', () => {
  write('passed.csv', ['a;b;part;note', '2,5;1;1.200;=1+1', '3,1;2;3D2;-4']);
  const { stdout } = surrofit('predict', fixturePath('surrogate-v1.safetensors'), 'passed.csv');
  expect(cells(stdout).map((row) => row.slice(0, 4).join())).toEqual([
    'a,b,part,note',
    "2.5,1,1.200,'=1+1",
    '3.1,2,3D2,-4',
  ]);
});

test('control characters from a file never reach the terminal raw', () => {
  write('escape.csv', ['\x1b[2Ja\x9b,y\x07', ...mixes.slice(0, 20).map((_, row) => `\x1b]0;${row % 2},${row}`)]);
  for (const args of [
    ['inspect'],
    ['inspect', '--json'],
    ['fit', '--target', 'y\x07', '--model=polynomial'],
    ['fit', '--target', 'z'],
  ]) {
    const { stdout, stderr } = surrofit(args[0], 'escape.csv', ...args.slice(1));
    expect(stdout + stderr).toMatch(/\\u001b/);
    expect(stdout + stderr).not.toMatch(/[^\n\P{Cc}]/u);
  }
});

test.each([
  [
    'fit trian.csv --target strength --out never',
    /Cannot read trian.csv: there is no such file. Did you mean "train.csv"/,
  ],
  ['fit train.csv --target strenght --out never', /no column "strenght". Did you mean "strength"/],
  [
    'fit stray.csv --target strength --out never',
    /stray.csv, line 14, column "cement": "18O.5" is not a number, while 1,029 other/,
  ],
  ['fit train.csv --target strength --out missing/never', /the folder missing does not exist/],
  ['fit train.csv --target strength --out train.csv', /a file that this command reads/],
  ['fit train.csv --target strength --seed one', /--seed must be an integer/],
  ['fit train.csv --target strength --model forest', /--model must be one of "auto"/],
  ['fit train.csv --target strength --epochs 3', /Unknown argument: epochs/],
  ['fit train.csv --target strength --inputs age,strength', /both an input and a target/],
  ['fit train.csv --target strength --model gp --budget 5', /"gp" has no option "budget"/],
  ['design load=5:1', /"load" must be/],
  ['fit train.csv', /Missing required argument: target/],
  ['predict model few.csv --out never', /few.csv has no columns .*"age"/],
  ['predict cut test.csv --out never', /cut is truncated/],
  ['predict test.csv model --out never', /test.csv is not a model file/],
  [`predict ${fixturePath('tree-v1.safetensors')} test.csv`, /not written by "surrofit fit"/],
  ['', /Name a command/],
])('"%s" is a wrong call', (command, message) => {
  const { status, stdout, stderr } = surrofit(...command.split(' ').filter(Boolean));
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect([status, stdout, existsSync(path('never'))]).toEqual([2, '', false]);
});

test('--help lists the commands, and each has its own', () => {
  expect(surrofit('--help').stdout).toMatch(/surrofit fit <data>[^]*surrofit devices[^]*--json/);
  expect(surrofit('fit', '--help').stdout).toMatch(/--target[^]*--budget/);
});

test('--json gives an error as one object, and --debug its stack', () => {
  const { stdout, stderr } = surrofit('fit', 'train.csv', '--target', 'nothing', '--json', '--debug');
  expect(JSON.parse(stdout).error.code).toBe('MISSING_COLUMN');
  expect(stderr).toMatch(/^\s+at /m);
});

test('a range with a dash, and a flag that --set replaces, each get a notice', () => {
  expect(surrofit('design', 'a=0-1', 'b=0:1', 'c=-1').stderr).toMatch(
    /^[^\n]*"a=0-1" is read as one fixed label.* 0:1\.\n$/,
  );
  const fit = (...flags: string[]) =>
    surrofit('fit', 'test.csv', '--target=strength', '--model=polynomial', '--json', ...flags);
  const replaced = fit('--seed=1', '--set=seed=4');
  expect(replaced.stderr).toMatch(/--set seed is used in place of the flag/);
  expect(JSON.parse(replaced.stdout).metrics).toEqual(JSON.parse(fit('--seed=4').stdout).metrics);
});
