import { availableParallelism } from 'node:os';
import { invalidOption } from '../../base/options.js';
import { Pacer } from './pacer.js';
import { dismiss, type Job, summon } from './team.js';

/** The most lanes that a program is divided into. It depends on the machine alone, and so do the program's bits. */
export const CORES = Math.min(8, availableParallelism());

/** A program is divided only if that promises to save this many nanoseconds a run. */
export const LEAST_SAVING = 15_000;

function threadLimit(): number {
  const { SURROFIT_THREADS: text } = process.env;
  if (!text) return CORES;
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw invalidOption('The environment variable SURROFIT_THREADS', 'a positive integer', text);
}

let areThreadsAllowed = true;

/** `run`, with helpers called in for as long as they pay. */
export function withHelpers(run: () => void, whole: Job): () => void {
  const job = { ...whole, laneCount: Math.min(whole.laneCount, threadLimit()) };
  if (job.laneCount === 1) return run;
  const pacer = new Pacer();
  return () => {
    const start = performance.now();
    try {
      if (pacer.isHelped && areThreadsAllowed) summon(job);
    } catch {
      // Node's permission model forbids them, or the system has run out.
      areThreadsAllowed = false;
    }
    run();
    pacer.record(performance.now() - start);
    if (!pacer.isHelped) dismiss(job);
  };
}
