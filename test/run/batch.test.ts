import { writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { runAll, runEach } from '../../lib/run/batch.js';
import { inThisThread } from '../../lib/run/pool.js';
import { inNewThread } from '../../lib/run/threads.js';
import { expectReject, scratch } from '../helpers.js';

const pathOf = scratch();
const owner = 'The job';
const tasks = [0, 1, 2, 3, 4, 5, 6];
const untilAborted = (signal: AbortSignal) => setTimeout(1e6, 0, { signal });

test.each([1, 3, 20])('results are in the order of the tasks, with at most %d at once', async (concurrency) => {
  const started: number[] = [];
  let running = 0;
  let most = 0;
  async function square(task: number) {
    started.push(task);
    most = Math.max(most, ++running);
    await setTimeout(14 - 2 * task);
    running--;
    return task * task;
  }
  expect(await runAll(tasks, inThisThread(square, concurrency), { owner })).toEqual([0, 1, 4, 9, 16, 25, 36]);
  expect(started).toEqual(tasks);
  expect(most).toBe(Math.min(concurrency, tasks.length));
  expect(await runAll([], inThisThread(square, concurrency), { owner })).toEqual([]);
});

test('the error is that of the earliest task, and no task starts after a failure', async () => {
  const started: number[] = [];
  async function fail(task: number) {
    started.push(task);
    if (task === 0) await setTimeout(10);
    throw new Error(`task ${task}`);
  }
  await expect(runAll(tasks, inThisThread(fail, 2), { owner })).rejects.toThrow('task 0');
  expect(started).toEqual([0, 1]);
  const failed: number[] = [];
  await runEach(tasks, inThisThread(fail), { owner, onError: (_, task) => failed.push(task) });
  expect(failed).toEqual(tasks);
});

test('an abort reaches the running task, also from a timer while the tasks never wait', async () => {
  const waiting = inThisThread((_: number, signal) => untilAborted(signal), 12);
  await expectReject(runAll(tasks, waiting, { owner, signal: AbortSignal.timeout(5) }), 'ABORTED', /^The job was/);
  const endless = new Array<number>(1e6).fill(0);
  const busy = inThisThread(() => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1));
  await expectReject(runAll(endless, busy, { owner, signal: AbortSignal.timeout(30) }), 'ABORTED', /aborted/);
});

test('a deadline stops all tasks but the required ones', async () => {
  const results: number[] = [];
  const workers = inThisThread((task: number, signal) => (task === 0 ? untilAborted(signal) : task));
  const deadline = performance.now() + 5;
  await runEach(tasks, workers, { owner, deadline, isRequired: (task) => task > 4, onResult: (r) => results.push(r) });
  expect(results).toEqual([5, 6]);
});

test('a worker takes what it prefers first, and only what it accepts', async () => {
  const order: number[] = [];
  const run = (task: number) => order.push(task);
  await runAll(tasks, [{ run, prefers: (task) => task > 4 }], { owner });
  expect(order).toEqual([5, 6, 0, 1, 2, 3, 4]);
  await expect(runAll(tasks, [{ run, accepts: (task) => task < 3 }], { owner })).rejects.toThrow(/no worker is left/);
});

describe('threads', () => {
  function threadThat(name: string, answer: string) {
    const code = `const port = require('node:worker_threads').parentPort;
      port.on('message', (task) => { ${answer} }).postMessage(null);`;
    writeFileSync(pathOf(name), code);
    return inNewThread<number, number>(pathToFileURL(pathOf(name)));
  }

  test('give results, and errors with their codes', async () => {
    const answer = "port.postMessage(task < 7 ? { result: -task - 1 } : { code: 'DIVERGED', message: 'Too large.' })";
    const threads = () => [threadThat('a.cjs', answer), threadThat('b.cjs', answer)];
    expect(await runAll(tasks, threads(), { owner })).toEqual([-1, -2, -3, -4, -5, -6, -7]);
    await expectReject(runAll([1, 7], threads(), { owner }), 'DIVERGED', /Too large/);
  });

  test('that cannot start leave their share to the others', async () => {
    const missing = inNewThread<number, number>(pathToFileURL(pathOf('missing.cjs')));
    const here = inThisThread((task: number) => setTimeout(20, task));
    expect(await runAll(tasks, [missing, ...here], { owner })).toEqual(tasks);
  });

  test('that crash or hang fail only their own task', async () => {
    await expect(runAll([0], [threadThat('crash.cjs', 'throw new Error("Crash")')], { owner })).rejects.toThrow(
      /Crash/,
    );
    const thread = threadThat('hang.cjs', 'for (;;);');
    await thread.prepare();
    await runEach([0], [thread], { owner, deadline: performance.now() + 20 });
    expect(await thread.prepare()).toBe(false);
  });
});
