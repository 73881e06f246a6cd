// It needs redis-server.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { root, scratch } from '../helpers.js';
import { finishedIn, isAlive, launcher, linesOf, until } from '../processes.js';

const path = scratch();
const { start, surrofit } = launcher(path());
const PASSWORD = 'hunter-two';
const upTo = (count: number) => [...Array(count).keys()];
/** This test's workers. A child of an earlier one may write a last line. */
let parents: number[];
const calls = () =>
  linesOf(path('calls'))
    .map((line) => line.split(' ').map(Number))
    .filter(([, , parent]) => parents.includes(parent));

async function listening() {
  const server = createServer().unref();
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  return { server, port: (server.address() as AddressInfo).port };
}

let port: number;
let queue: string;
beforeEach(async () => {
  const free = await listening();
  await new Promise((resolve) => free.server.close(resolve));
  [port, parents] = [free.port, []];
  queue = `--queue=redis://:${PASSWORD}@127.0.0.1:${port}`;
  for (const name of ['appendonlydir', 'journal', 'calls']) rmSync(path(name), { recursive: true, force: true });
  writeFileSync(path('hold'), '');
});

async function redis(appendOnly = 'yes') {
  const server = start('redis-server', [
    '--bind',
    '127.0.0.1',
    '--port',
    `${port}`,
    '--save',
    '',
    '--appendonly',
    appendOnly,
    '--requirepass',
    PASSWORD,
  ]);
  await until(() => server.output.stdout.includes('Ready to accept'));
  return server;
}

async function worker(...flags: string[]) {
  const started = surrofit('worker', queue, '--workers=1', ...flags);
  parents.push(started.child.pid!);
  await until(() => started.output.stderr.includes('Taking trials'));
  return started;
}

// From the fourth trial on, it waits for as long as the file "hold" exists.
writeFileSync(
  path('objective.mjs'),
  `import { appendFileSync, existsSync } from 'node:fs';
  import { setTimeout } from 'node:timers/promises';
  export default async ({ a }, { number, data }) => {
    appendFileSync('calls', [number, process.pid, process.ppid].join(' ') + '\\n');
    do await setTimeout(30);
    while (number >= 3 && existsSync('hold'));
    return { value: a + data.rows, model: { number } };
  };`,
);
const data = join(root, 'datasets/concrete.csv');
writeFileSync(
  path('own.json'),
  JSON.stringify({
    objective: 'objective.mjs',
    data,
    space: { a: [0, 1] },
    sampler: 'random',
    trials: 20,
    journal: 'journal',
  }),
);
const coordinator = () => surrofit('sweep', 'own.json', queue, '--json', '--out=best');

/** Two workers, each in the middle of a trial. */
async function busy() {
  const workers = await Promise.all([0, 1].map(() => worker('--objective=objective.mjs')));
  const sweep = coordinator();
  await until(() => calls().length === 5 && finishedIn(path('journal')).length === 3).catch(() => {
    throw new Error(
      `The workers did not get busy: ${JSON.stringify([calls(), finishedIn(path('journal')), sweep.output, ...workers.map(({ output }) => output)])}`,
    );
  });
  return { workers, sweep };
}

async function expectEachOnce({ ended }: ReturnType<typeof coordinator>) {
  const { status, stdout, stderr } = await ended;
  expect(status === 0 ? finishedIn(path('journal')) : stderr).toEqual(upTo(20));
  for (const { state, params, value } of JSON.parse(stdout).trials)
    expect([state, value]).toEqual(['complete', params.a + 1030]);
  expect(stdout + stderr + readFileSync(path('journal'), 'utf8')).not.toContain(PASSWORD);
  return stderr;
}

test('with a worker killed mid-trial, every trial is recorded once', async () => {
  await redis();
  const { workers, sweep } = await busy();
  const [number, pid] = calls().findLast(([, , parent]) => parent === workers[0].child.pid)!;
  workers[0].child.kill('SIGKILL');
  await until(() => !isAlive(pid));
  rmSync(path('hold'));
  await expectEachOnce(sweep);
  expect(
    calls()
      .map(([each]) => each)
      .sort((a, b) => a - b),
  ).toEqual(upTo(20).toSpliced(number, 0, number));
  workers[1].child.kill('SIGINT');
  expect(await workers[1].ended).toMatchObject({ status: 0, stderr: expect.not.stringContaining(PASSWORD) });
});

test.each([
  ['with', 'yes'],
  ['without', 'no'],
])('with Redis killed and restarted %s its append-only file, every trial is recorded once', async (_, appendOnly) => {
  const server = await redis(appendOnly);
  const { sweep } = await busy();
  server.child.kill('SIGKILL');
  await until(() => sweep.output.stderr.includes('is lost'));
  rmSync(path('hold'));
  await redis(appendOnly);
  expect(await expectEachOnce(sweep)).toMatch(/is back/);
});

test('events that come late, while a trial is being recorded, change nothing', async () => {
  await redis();
  const { sweep } = await busy();
  const client = new Redis({ port, password: PASSWORD, host: '127.0.0.1' });
  const [events] = await client.keys('surrofit:*:events');
  let isOver = false;
  void sweep.ended.then(() => (isOver = true));
  rmSync(path('hold'));
  while (!isOver) {
    const ids = await client.lrange(events.replace(/events$/, 'active'), 0, -1);
    const ended = await client.zrange(events.replace(/events$/, 'completed'), '0', '-1');
    for (const id of [...ids, ...ended]) await client.xadd(events, '*', 'event', 'active', 'jobId', id);
  }
  client.disconnect();
  await expectEachOnce(sweep);
});

test('a resumed coordinator collects what the workers finished without it, and a stopped worker hands its trial back', async () => {
  await redis();
  const { workers, sweep } = await busy();
  sweep.child.kill('SIGKILL');
  workers[0].child.kill('SIGTERM');
  await Promise.all([sweep.ended, workers[0].ended]);
  rmSync(path('hold'));
  await expectEachOnce(coordinator());
  expect(calls()).toHaveLength(21);
});

test('workers get a table through the queue, score as a local pool does, and take no module that they were not given', async () => {
  await redis();
  await Promise.all([worker(), worker()]);
  const stranded = coordinator();
  writeFileSync(
    path('tune.json'),
    JSON.stringify({
      data,
      target: 'strength',
      model: 'polynomial',
      folds: 2,
      sampler: 'grid',
      space: { degree: { integer: [1, 2] } },
    }),
  );
  const values = async (...flags: string[]) =>
    JSON.parse((await surrofit('sweep', 'tune.json', '--json', ...flags).ended).stdout).trials.map(
      ({ value }: any) => value,
    );
  expect(await values(queue)).toEqual(await values());
  await until(() => stranded.output.stderr.includes('No worker is taking trials'));
  stranded.child.kill('SIGINT');
  expect([(await stranded.ended).status, calls()]).toEqual([130, []]);
});

test('a server that is absent, silent or refuses the password is an error, which does not show the password', async () => {
  async function refusal(args: string[], status: number, message: RegExp) {
    const result = await surrofit(...args, '--debug', '--json').ended;
    expect(result).toMatchObject({ status, stderr: expect.stringMatching(message) });
    expect(result.stdout + result.stderr).not.toContain(PASSWORD);
  }
  const silent = await listening();
  await Promise.all([
    refusal(['sweep', 'own.json', queue], 1, /Cannot use Redis at redis:\/\/127.0.0.1:\d+: connect ECONNREFUSED/),
    refusal(['worker', queue.replace(`${port}`, `${silent.port}`)], 1, /does not answer/),
    refusal(['worker', queue.replace('@', '#x@')], 2, /must be a URL/),
    refusal(['worker', queue, queue.slice(8)], 2, /Unknown argument/),
  ]);
  await redis();
  await refusal(['worker', queue.replace('@', 'x@')], 1, /WRONGPASS/);
});

test('a worker that cannot load its module again hands the trial back, and the time limit ends a sweep with no worker', async () => {
  await redis();
  const code = `import { rmSync } from 'node:fs'; export default () => (rmSync('copy.mjs'), process.exit(1));`;
  for (const name of ['copy.mjs', 'original.mjs']) writeFileSync(path(name), code);
  writeFileSync(path('timed.json'), JSON.stringify({ objective: 'original.mjs', space: { a: [0, 1] }, timeLimit: 3 }));
  const { ended } = await worker('--objective=copy.mjs');
  await surrofit('sweep', 'timed.json', queue, '--table=trials.csv').ended;
  expect(await ended).toMatchObject({ status: 2, stderr: expect.stringContaining('cannot be loaded') });
  const states = linesOf(path('trials.csv')).flatMap((line) => /failed|running/.exec(line) ?? []);
  expect([states[0], ...new Set(states.slice(1))]).toEqual(['failed', 'running']);
});

test("the password in the environment serves the URL's user too", async () => {
  await redis();
  const program = [
    process.execPath,
    join(root, 'bin/surrofit.js'),
    'worker',
    `--queue=redis://default@127.0.0.1:${port}`,
  ];
  const { output } = start('env', [`SURROFIT_QUEUE_PASSWORD=${PASSWORD}`, ...program]);
  await until(() => output.stderr);
  expect(output.stderr).toContain('Taking trials');
});
