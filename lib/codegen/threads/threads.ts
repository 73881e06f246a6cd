import { invalidOption } from '../../base/checks.js';
import { availableCores } from '../../host/cores.js';
import { processorCount } from '../../host/threads.js';
import type { Instance } from '../target.js';
import { Pacer } from './pacer.js';
import { callHelpers, dismissHelpers } from './team.js';

/**
 * The most shards that a program is divided into. The number depends on the machine alone, and so do the program's
 * bits. A CPU quota limits only the threads that work on the shards, so a fit gives the same numbers with any quota.
 */
export const CORES = Math.min(8, processorCount());

/** A program is divided only if that promises to save this many nanoseconds a run. */
export const MIN_SAVING = 15_000;

let threadsByDefault: number | undefined;

/** The most threads that work at once, unless the user sets a number. */
export const defaultThreads = (): number => (threadsByDefault ??= Math.min(CORES, availableCores()));

export function threadLimit(): number {
  const { SURROFIT_THREADS: text } = process.env;
  if (!text) return defaultThreads();
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw invalidOption('The environment variable SURROFIT_THREADS', 'a positive integer', text);
}

let areThreadsAllowed = true;
let busyJobs = 0;

/** Does work that keeps the other cores busy itself, so that programs meanwhile call no helpers. */
export async function withoutHelpers(work: () => Promise<void>): Promise<void> {
  busyJobs++;
  await work().finally(() => busyJobs--);
}

export interface Running {
  readonly run: () => void;
  /** Begins a run that a helper may do meanwhile, and gives the function that ends it. Not every program can. */
  readonly start?: () => () => void;
}

/** The entries of a program, with helpers called in for as long as they pay. */
export function withHelpers({ entries, buffer, remote }: Instance, mailboxes: number, shards: number): Running {
  const { run, start, finish } = entries as Pick<Running, 'run'> & Partial<typeof entries>;
  const job = { buffer, remote, mailboxes, shardCount: Math.min(shards, threadLimit()) };
  if (job.shardCount === 1 || !remote) return { run };
  const pacer = new Pacer();

  /** Gives the time that this thread spent on `work`. */
  function timeWithHelpers(work: () => void, shardCount: number): number {
    const before = performance.now();
    try {
      if (pacer.isHelped && areThreadsAllowed && busyJobs === 0) callHelpers(job, shardCount);
    } catch {
      // Node's permission model forbids threads, or the system has run out of them.
      areThreadsAllowed = false;
    }
    work();
    return performance.now() - before;
  }

  function record(milliseconds: number): void {
    pacer.record(milliseconds);
    if (!pacer.isHelped) dismissHelpers(job);
  }

  function inBackground(): () => void {
    const spent = timeWithHelpers(start!, 2);
    return () => record(spent + timeWithHelpers(finish!, 1));
  }

  return { run: () => record(timeWithHelpers(run, job.shardCount)), start: start && inBackground };
}
