/**
 * Lets one process at a time write a journal. Each makes a file beside it whose name tells who it is, and then looks for others.
 * One on this machine is known to be dead at once, so a killed sweep can resume without waiting for a lease to end.
 */
import { readdirSync, readFileSync, readlinkSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { basename, dirname, join } from '../../host/files/paths.js';
import { SurrofitError } from '../../base/errors.js';
import { sha256 } from '../../host/hash.js';
import { retryWhileInUseSync, sleepSync, tryToRemove } from '../../host/files/retry.js';

/** A process on another machine is taken for dead if it has not touched its file for so long. */
const LEASE_MILLISECONDS = 60_000;
const TRIES = 3;

function orElse<T>(action: () => T, fallback: T): T {
  try {
    return action();
  } catch {
    return fallback;
  }
}

/** Containers may share a name, but not their process numbers. */
const machine = (): string => sha256(hostname() + orElse(() => readlinkSync('/proc/self/ns/pid'), '')).slice(0, 8);

/** What tells a process from a later one with its number, if the system says. It is `undefined` for one that has ended. */
function birthOf(pid: number): string | undefined {
  const status = orElse(() => readFileSync(`/proc/${pid}/stat`, 'latin1'), '');
  const fields = status.slice(status.lastIndexOf(')') + 2).split(' ');
  if (status) return fields[0] === 'Z' ? undefined : fields[19];
  try {
    process.kill(pid, 0);
  } catch (error) {
    if ((error as { code?: string }).code === 'ESRCH') return undefined;
  }
  return '0';
}

/** A live holder other than `own`, in words. The files of dead ones are removed. */
function rivalOf(journal: string, own: string): string | undefined {
  for (const name of readdirSync(dirname(journal))) {
    const [, stem, where, pid, birth] = /^(.*)\.(\w{8})-(\d+)-(\d+)\.lock$/s.exec(name) ?? [];
    const file = join(dirname(journal), name);
    if (stem !== basename(journal) || file === own) continue;
    if (where === machine()) {
      const actual = birthOf(Number(pid));
      // Windows and macOS give no birth, so the number of a killed sweep may have gone to another program.
      if (actual === '0') return `process ${pid}. Wait for it to end, or if that process is no sweep, delete ${file}`;
      if (actual === birth) return `process ${pid}. Wait for it to end, or stop it`;
    } else if (Date.now() - orElse(() => statSync(file).mtimeMs, 0) < LEASE_MILLISECONDS)
      return `a process on another machine. If that has ended, wait a minute or delete ${file}`;
    tryToRemove(file);
  }
  return undefined;
}

const held = new Set<string>();
const releaseAll = (): void => held.forEach(tryToRemove);

/** `journal` is a real path, and `name` is for messages. It gives the function that releases the lock. */
export function lock(journal: string, name: string): () => void {
  const own = `${journal}.${machine()}-${process.pid}-${birthOf(process.pid)}.lock`;
  const refusal = (holder: string): Error =>
    new SurrofitError('JOURNAL_LOCKED', `The journal ${name} is in use by ${holder}.`);
  if (held.has(own)) throw refusal('another sweep in this process. Await that one, or close its study');
  for (let left = TRIES - 1; ; left--) {
    retryWhileInUseSync(() => writeFileSync(own, ''));
    const rival = rivalOf(journal, own);
    if (!rival) break;
    tryToRemove(own);
    if (left === 0) throw refusal(rival);
    // Two that start together see each other, and both step back.
    sleepSync(50 * Math.random());
  }
  const touch = (): void => orElse(() => utimesSync(own, new Date(), new Date()), undefined);
  const timer = setInterval(touch, LEASE_MILLISECONDS / 6).unref();
  if (held.size === 0) process.on('exit', releaseAll);
  held.add(own);
  return () => {
    clearInterval(timer);
    tryToRemove(own);
    if (held.delete(own) && held.size === 0) process.off('exit', releaseAll);
  };
}
