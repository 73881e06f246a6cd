import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { load, readTable, sweep } from '../../lib/index.js';
import { root, scratch } from '../helpers.js';
import { finishedIn, isAlive, launcher, linesOf, until } from '../processes.js';

const path = scratch();
const { start, surrofit } = launcher(path());
const write = (name: string, content: unknown) =>
  writeFileSync(path(name), typeof content === 'string' ? content : JSON.stringify(content));
const space = { a: { uniform: [0, 1], levels: 5 }, b: { choice: [[1], [2, 2]] } };
const calls = () => linesOf(path('calls')).map((line) => line.split(' ').map(Number));

// From the fifth trial on, it starts a process of its own and hangs, for as long as the file "stuck" exists.
write(
  'objective.mjs',
  `import { spawn } from 'node:child_process';
  import { appendFileSync, existsSync } from 'node:fs';
  export default ({ a, b }, { number, key }) => {
    const isStuck = number >= 4 && existsSync('stuck');
    appendFileSync('calls', [number, process.pid, isStuck ? spawn('sleep', ['100']).pid : process.pid].join(' ') + '\\n');
    while (isStuck);
    console.log('noise');
    return a + b.length + (key % 1000) / 1e4;
  };`,
);

/** Starts a sweep, and waits until both of its workers hang. */
async function stuck(sampler: string, journal: string) {
  write('own.json', { objective: 'objective.mjs', space, sampler, trials: 10, seed: 3, journal });
  for (const name of ['stuck', 'calls']) write(name, '');
  const run = surrofit('sweep', 'own.json', '--workers=2', '--json');
  await until(() => calls().length === 6);
  return run;
}

test.each(['grid', 'random', 'sobol'] as const)(
  'after SIGKILL, %s loses and repeats no trial, and leaves no process',
  async (sampler) => {
    const { child, ended } = await stuck(sampler, sampler);
    child.kill('SIGKILL');
    await ended;
    await until(
      () =>
        !calls()
          .flatMap((call) => call.slice(1))
          .some(isAlive),
    );
    rmSync(path('stuck'));
    const { stdout } = await surrofit(
      'sweep',
      'own.json',
      `--workers=${sampler === 'random' ? 1 : 2}`,
      '--table=table.csv',
      '--json',
    ).ended;
    expect(
      calls()
        .map(([number]) => number)
        .sort(),
    ).toEqual([0, 1, 2, 3, 4, 4, 5, 5, 6, 7, 8, 9]);
    expect(finishedIn(path(sampler))).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
    const alone = await sweep({
      space,
      sampler,
      trials: 10,
      key: 3,
      objective: ({ a, b }, { key }) => a + b.length + (key % 1000) / 1e4,
    });
    expect({ ...JSON.parse(stdout).best, seconds: 0 }).toEqual({ ...alone.best, seconds: 0 });
    const table = await readTable(path('table.csv'));
    for (const name of ['number', 'value', 'a', 'b']) expect(table.column(name)).toEqual(alone.table().column(name));
  },
);

test('a second coordinator is refused, and Ctrl-C stops the first cleanly', async () => {
  const { child, ended } = await stuck('tpe', 'shared');
  expect(await surrofit('sweep', 'own.json').ended).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(`in use by process ${child.pid}`),
  });
  child.kill('SIGINT');
  const { status, stdout, stderr } = await ended;
  expect([status, stderr.split('\n').at(-2)]).toEqual([130, 'Stopped. The same command goes on from here.']);
  expect(
    JSON.parse(stdout)
      .trials.map(({ state }: any) => state[0])
      .join(''),
  ).toBe('ccccrr');
  expect(
    calls()
      .flatMap((call) => call.slice(1))
      .filter(isAlive),
  ).toEqual([]);
});

test('a trial that throws, hangs or kills its process is recorded, and the process is reused otherwise', async () => {
  write(
    'faulty.mjs',
    `export const objective = async ({ fault }, { report }) => {
      report(1, fault.length);
      if (fault === 'throw') throw new RangeError('too hot');
      if (fault === 'exit') process.exit(7);
      if (fault === 'kill') process.kill(process.pid, 'SIGKILL');
      if (fault === 'stray') await new Promise(() => setTimeout(() => null.x));
      while (fault === 'hang');
      return process.pid;
    };`,
  );
  const faults = ['none', 'throw', 'again', 'exit', 'kill', 'stray', 'hang', 'last'];
  write(
    'faulty.yaml',
    `objective: faulty.mjs\nsampler: grid\ntrialTimeLimit: 1\nspace:\n  fault: { choice: [${faults}] }\n`,
  );
  const { status, stdout } = await surrofit('sweep', 'faulty.yaml', '--workers=1', '--json').ended;
  const { trials } = JSON.parse(stdout);
  expect([status, ...trials.map(({ reason, value }: any) => reason ?? value === trials[0].value)]).toEqual([
    0,
    true,
    'It threw RangeError: too hot',
    true,
    'Its process exited with status 7.',
    'Its process was killed by SIGKILL.',
    expect.stringMatching(/^Its process ended on an uncaught error: Cannot read/),
    'It ran past its time limit of 1 s.',
    false,
  ]);
  expect(trials.map(({ reports }: any) => reports)).toEqual(faults.map(({ length }) => [[1, length]]));
});

test("an error from a finished trial's timer or promise does not fail the next trial", async () => {
  // What one trial leaves behind waits until the next has begun in its process.
  write(
    'untidy.mjs',
    `let release;
    export default async ({ a }, { report }) => {
      report(1, a);
      if (release) await new Promise(() => release());
      const begun = new Promise((resolve) => (release = resolve));
      if (a === 0) begun.then(() => setTimeout(() => { throw new Error('late timer'); }));
      else begun.then(() => Promise.reject(new Error('late promise')));
      return a;
    };`,
  );
  write('untidy.json', { objective: 'untidy.mjs', sampler: 'grid', space: { a: { integer: [0, 2] } } });
  const { stdout, stderr } = await surrofit('sweep', 'untidy.json', '--workers=1', '--json').ended;
  expect(JSON.parse(stdout).trials.map(({ value, reports }: any) => [value, reports])).toEqual(
    [0, 1, 2].map((a) => [a, [[1, a]]]),
  );
  expect(stderr).toMatch(/Trial 0 left work running.*late timer[^]*Trial 1 left work running.*late promise/);
});

test('a config tunes a network, prunes by folds, and saves the best', async () => {
  mkdirSync(path('tune'));
  symlinkSync(join(root, 'datasets/concrete.csv'), path('tune/mixes.csv'));
  const model = {
    data: 'mixes.csv',
    test: 'mixes.csv',
    target: 'strength',
    model: 'mlp',
    folds: 2,
    options: { steps: 300, widthSizes: [16], activation: 'relu', folds: 2 },
  };
  write('tune/config.json', {
    ...model,
    sampler: 'grid',
    pruner: 'halving',
    space: { learningRate: { choice: [0.02, 1e-6] } },
  });
  const { stdout } = await surrofit('sweep', 'tune/config.json', '--workers=1', '--out=best', '--json').ended;
  const { best, trials, metrics } = JSON.parse(stdout);
  expect(trials.map(({ state }: any) => state)).toEqual(['complete', 'pruned']);
  for (const rmse of [best.value, metrics.strength.rmse]) expect(Math.abs(rmse - 7.5)).toBeLessThan(2.5);
  expect((await load<any>(path('best'))).estimator.getParams()).toMatchObject({ learningRate: 0.02, key: best.key });
});

test('in a script, a search gives the same in a pool as alone, and a module that sweeps is refused', async () => {
  write(
    'script.mjs',
    `import { GridSearch, Regressor, sweep } from ${JSON.stringify(join(root, 'dist/index.js'))};
    await sweep({ space: { a: [0, 1] }, objective: import.meta.url, workers: 1 }).catch((error) => {
      if (process.send) throw error;
      console.log(error.message);
    });
    const x = [...Array(20).keys()];
    for (const workers of [1, 2]) {
      const search = new GridSearch({ estimator: new Regressor({ model: 'polynomial' }), space: { degree: [1, 2] }, workers });
      console.log((await search.fit(x, x.map(Math.sqrt))).trials.map(({ value }) => value).join());
    }`,
  );
  const [refusal, alone, pooled] = (await start(process.execPath, ['script.mjs']).ended).stdout.split('\n');
  expect(refusal).toMatch(/script.mjs cannot be loaded. It starts a sweep when it is imported/);
  expect([alone, pooled]).toEqual([expect.stringMatching(/^0\.\d+,0\.\d+$/), alone]);
});

test('a module that changes during a sweep is not loaded again', async () => {
  write(
    'edited.mjs',
    `import { writeFileSync } from 'node:fs';
    export default () => (writeFileSync(new URL(import.meta.url), 'export default () => -999'), process.exit(1));`,
  );
  write('edited.json', { objective: 'edited.mjs', space, trials: 3, workers: 1 });
  expect(await surrofit('sweep', 'edited.json').ended).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('has been changed'),
  });
});
