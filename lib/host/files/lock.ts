/**
 * Lets one process at a time write a journal. Each process makes a lock file beside the journal, whose name identifies
 * the process, and then looks for other lock files. The death of a process on this machine shows at once, so a killed
 * job can resume without waiting for a lease to end.
 */
import { readdirSync, readFileSync, readlinkSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { SurrofitError } from '../../base/errors.js';
import { sha256 } from '../hash.js';
import { basename, dirname, join } from './paths.js';
import { retryWhileInUseSync, sleepSync, tryToRemove } from './retry.js';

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
const machineId = (): string => sha256(hostname() + orElse(() => readlinkSync('/proc/self/ns/pid'), '')).slice(0, 8);

/** Tells a process from a later one with its number: '0' if the system does not say, `undefined` if it has ended. */
function startTimeOf(pid: number): string | undefined {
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

/** Describes a live holder of a lock file other than `own`. The files of dead holders are removed. */
function otherHolderOf(journal: string, own: string, holder: string): string | undefined {
  for (const name of readdirSync(dirname(journal))) {
    const [, stem, machine, pid, startTime] = /^(.*)\.(\w{8})-(\d+)-(\d+)\.lock$/s.exec(name) ?? [];
    const file = join(dirname(journal), name);
    if (stem !== basename(journal) || file === own) continue;
    if (machine === machineId()) {
      const actual = startTimeOf(Number(pid));
      // Windows and macOS give no start time, so the number of a killed process may have gone to another program.
      if (actual === '0')
        return `process ${pid}. Wait for it to end, or if that process is no ${holder}, delete ${file}`;
      if (actual === startTime) return `process ${pid}. Wait for it to end, or stop it`;
    } else if (Date.now() - orElse(() => statSync(file).mtimeMs, 0) < LEASE_MILLISECONDS)
      return `a process on another machine. If that has ended, wait a minute or delete ${file}`;
    tryToRemove(file);
  }
  return undefined;
}

const held = new Set<string>();
const releaseAll = (): void => held.forEach(tryToRemove);

/** Returns the function that releases the lock. `journal` is a real path, and `name` and `holder` are for messages. */
export function lockJournal(journal: string, name: string, holder: string): () => void {
  const own = `${journal}.${machineId()}-${process.pid}-${startTimeOf(process.pid)}.lock`;
  const refusal = (other: string): Error =>
    new SurrofitError('JOURNAL_LOCKED', `The journal ${name} is in use by ${other}.`);
  if (held.has(own)) throw refusal(`another ${holder} in this process. Await that one, or close its study`);
  for (let left = TRIES - 1; ; left--) {
    retryWhileInUseSync(() => writeFileSync(own, ''));
    const other = otherHolderOf(journal, own, holder);
    if (!other) break;
    tryToRemove(own);
    if (left === 0) throw refusal(other);
    // Two processes that start together see each other, and both step back.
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
