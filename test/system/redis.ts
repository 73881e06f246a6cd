/** Redis servers on loopback, and a sweep to run through them. */
import { once } from 'node:events';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { root, scratch } from '../helpers.js';
import { finishedIn, launcher, linesOf, until } from '../processes.js';

// From the fourth trial on, it waits for as long as the file "hold" exists. Its model has a byte for each of `bytes`.
const OBJECTIVE = `import { appendFileSync, existsSync } from 'node:fs';
  import { setTimeout } from 'node:timers/promises';
  export default async ({ a, bytes }, { number, data }) => {
    appendFileSync('calls', number + '\\n');
    do await setTimeout(10);
    while (number >= 3 && existsSync('hold'));
    return { value: a + data.rows, model: { number, text: 'x'.repeat(bytes) } };
  };`;

export async function listen(server: Server, host = '127.0.0.1') {
  await once(server.unref().listen(0, host), 'listening');
  return (server.address() as AddressInfo).port;
}

export async function freePort() {
  const server = createServer();
  const port = await listen(server);
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Joins a connection to a port on loopback. */
export function forward(socket: Socket, port: number) {
  const upstream = connect(port, '127.0.0.1').on('error', () => socket.destroy());
  socket
    .on('error', () => upstream.destroy())
    .pipe(upstream.setNoDelay())
    .pipe(socket.setNoDelay());
}

export async function eventually(condition: () => Promise<unknown>) {
  for (let tries = 0; !(await condition()); tries++) {
    if (tries > 800) throw new Error(`Gave up waiting for ${condition}`);
    await setTimeout(50);
  }
}

/** The bytes that all keys take, as Redis counts them. */
export async function bytesIn(client: Redis) {
  const sizes = await Promise.all((await client.keys('*')).map((key) => client.memory('USAGE', key, 'SAMPLES', 0)));
  return sizes.reduce((sum: number, size) => sum + (size ?? 0), 0);
}

export function queueFixture() {
  const path = scratch();
  const { start } = launcher(path());
  const clients: Redis[] = [];
  let trials = 0;
  writeFileSync(path('objective.mjs'), OBJECTIVE);
  beforeEach(() => ['journal', 'calls', 'hold'].forEach((name) => rmSync(path(name), { force: true })));
  afterEach(() => clients.splice(0).forEach((client) => client.disconnect()));

  /** `client` is an administrator's. */
  async function server(flags: string[] = [], given?: number) {
    const port = given ?? (await freePort());
    mkdirSync(path(`${port}`), { recursive: true });
    const common = ['--bind', '127.0.0.1', '--port', `${port}`, '--save', '', '--dir', path(`${port}`)];
    const started = start('redis-server', [...common, ...flags]);
    await until(() => started.output.stdout.includes('Server initialized'));
    const client = new Redis({ port, host: '127.0.0.1', enableReadyCheck: false }).on('error', () => {});
    clients.push(client);
    return { ...started, port, client, url: `redis://127.0.0.1:${port}` };
  }

  /** `env` has settings such as NAME=value. */
  const command = (args: string[], env: string[] = []) =>
    start('env', [...env, process.execPath, join(root, 'bin/surrofit.js'), ...args]);

  async function worker(url: string, { workers = 2, env = [] as string[] } = {}) {
    const started = command(['worker', `--queue=${url}`, `--workers=${workers}`, '--objective=objective.mjs'], env);
    await until(() => started.output.stderr);
    expect(started.output.stderr).toContain('Taking trials');
    return started;
  }

  function coordinator(url: string, { bytes = 10, env = [] as string[], ...settings }: Record<string, any> = {}) {
    const config = {
      objective: 'objective.mjs',
      data: join(root, 'datasets/concrete.csv'),
      space: { a: [0, 1], bytes: { choice: [bytes] } },
      sampler: 'random',
      trials: 10,
      journal: 'journal',
      ...settings,
    };
    trials = config.trials;
    writeFileSync(path('sweep.json'), JSON.stringify(config));
    return command(['sweep', 'sweep.json', `--queue=${url}`, '--json', '--out=best'], env);
  }

  /** A sweep whose worker is in the middle of two trials, until `release` is called. */
  async function busy(url: string, settings: Record<string, any> = {}) {
    writeFileSync(path('hold'), '');
    const sweep = coordinator(url, settings);
    const taker = await worker(url, { env: settings.env });
    await until(() => linesOf(path('calls')).length === 5 && finishedIn(path('journal')).length === 3);
    return { sweep, worker: taker, release: () => rmSync(path('hold')) };
  }

  /** It returns what the sweep has printed to standard error. */
  async function expectEachOnce({ ended }: ReturnType<typeof coordinator>) {
    const { status, stdout, stderr } = await ended;
    expect(status === 0 ? finishedIn(path('journal')) : stderr).toEqual([...Array(trials).keys()]);
    for (const { state, params, value } of JSON.parse(stdout).trials)
      expect([state, value]).toEqual(['complete', params.a + 1030]);
    return stderr;
  }

  return { path, start, server, command, worker, coordinator, busy, expectEachOnce };
}
