import { spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { root } from './helpers.js';

/** Starts programs in a folder, and kills any that are left after each test. */
export function launcher(folder: string) {
  const started: ReturnType<typeof spawn>[] = [];
  afterEach(() => started.splice(0).forEach((child) => child.kill('SIGKILL')));
  function start(command: string, args: string[]) {
    const child = spawn(command, args, { cwd: folder });
    started.push(child);
    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr'] as const)
      child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
    const ended = new Promise<typeof output & { status: number | null }>((resolve) =>
      child.on('close', (status) => resolve({ status, ...output })),
    );
    return { child, output, ended };
  }
  return { start, surrofit: (...args: string[]) => start(process.execPath, [join(root, 'bin/surrofit.js'), ...args]) };
}

export async function until(condition: () => unknown) {
  for (let tries = 0; !condition(); tries++) {
    if (tries > 2000) throw new Error(`Gave up waiting for ${condition}`);
    await setTimeout(20);
  }
}

export const linesOf = (file: string) => (existsSync(file) ? readFileSync(file, 'utf8').split('\n').slice(0, -1) : []);

/** The number of each trial that a journal has as finished, as often as it has. */
export const finishedIn = (journal: string): number[] =>
  linesOf(journal)
    .flatMap((line) => JSON.parse(line).finish ?? [])
    .sort((a, b) => a - b);

/** One that has ended but has not been waited for does not count. */
export function isAlive(pid: number) {
  try {
    process.kill(pid, 0);
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
