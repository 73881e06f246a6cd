import { availableCores } from '../../host/cores.js';
import { processorCount } from '../../host/threads.js';
import { invalidOption } from '../../base/checks.js';
import type { Entries } from '../wasm/webassembly.js';
import { Pacer } from './pacer.js';
import { dismiss, type Job, summon } from './team.js';

/**
 * The most lanes that a program is divided into. It depends on the machine alone, and so do the program's bits. A CPU quota limits
 * only the threads that share the lanes, so that a fit gives the same numbers with any quota.
 */
export const CORES = Math.min(8, processorCount());

/** A program is divided only if that promises to save this many nanoseconds a run. */
export const LEAST_SAVING = 15_000;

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
export function withHelpers({ run, start, finish }: Entries, whole: Job): Running {
  const job = { ...whole, laneCount: Math.min(whole.laneCount, threadLimit()) };
  if (job.laneCount === 1) return { run };
  const pacer = new Pacer();

  /** Gives the time that this thread spent on `work`. */
  function helped(work: () => void, laneCount: number): number {
    const before = performance.now();
    try {
      if (pacer.isHelped && areThreadsAllowed && busyJobs === 0) summon(job, laneCount);
    } catch {
      // Node's permission model forbids them, or the system has run out.
      areThreadsAllowed = false;
    }
    work();
    return performance.now() - before;
  }

  function record(milliseconds: number): void {
    pacer.record(milliseconds);
    if (!pacer.isHelped) dismiss(job);
  }

  function inBackground(): () => void {
    const spent = helped(start!, 2);
    return () => record(spent + helped(finish!, 1));
  }

  return { run: () => record(helped(run, job.laneCount)), start: start && inBackground };
}
