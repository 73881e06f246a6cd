/** Runs trials on this machine, some at a time. */
import { invalidOption } from '../../base/checks.js';
import { TimeSlice } from '../../host/time-slice.js';
import { ownCopy } from '../payload.js';
import type { Order, Outcome } from '../trial.js';
import { after, attempt, type Objective } from './attempt.js';
import type { Setup } from './protocol.js';
import { Slot } from './slot.js';

/** The sweep, as those who run its trials see it. */
export interface Source {
  /** The most trials that are still to be handed out. */
  left(): number;
  /** Whether the time for starting trials is over. */
  isLate(): boolean;
  next(): Order | undefined;
  settle(order: Order, outcome: Outcome): void;
  /** For what the user should hear at once. */
  notify(this: void, notice: string): void;
  readonly signal: AbortSignal;
}

const SLOW_START_SECONDS = 20;
/** More trials at once would only use up the memory. */
const MOST_PROCESSES = 4096;
const MOST_OVERLAPPING_CALLS = 100_000;

function laneCount(source: Source, workers: number, most: number): number {
  const count = Math.min(workers, source.left());
  if (count > most) throw invalidOption('sweep: workers', `at most ${most}`, workers);
  return count;
}

interface Lane {
  prepare?(): Promise<void>;
  run(order: Order, signal: AbortSignal): Promise<Outcome>;
  close?(): Promise<void>;
}

/** An error in one lane stops all. The trials that they were running stay unfinished. */
async function drive(source: Source, lanes: readonly Lane[]): Promise<void> {
  const ended = new AbortController();
  const close = async (): Promise<unknown> => Promise.all(lanes.map(async (lane) => lane.close?.()));
  const stop = (): void => {
    ended.abort();
    void close();
  };
  const signals = lanes.map(() => AbortSignal.any([ended.signal]));
  let running = 0;
  async function work(lane: Lane, signal: AbortSignal): Promise<void> {
    const slice = new TimeSlice();
    while (!signal.aborted && source.left() > 0) {
      await lane.prepare?.();
      const order = signal.aborted ? undefined : source.next();
      if (!order) break;
      running++;
      const outcome = await lane.run(order, signal);
      running--;
      if (!signal.aborted) source.settle(order, outcome);
      if (slice.isOver()) await slice.next();
    }
    // Processes that are still starting will find nothing to do.
    if (running === 0 && source.left() === 0) stop();
  }
  source.signal.addEventListener('abort', stop);
  try {
    if (source.signal.aborted) return;
    await Promise.all(
      lanes.map((lane, at) =>
        work(lane, signals[at]).catch((error: unknown) => {
          if (!ended.signal.aborted) throw error;
        }),
      ),
    );
  } finally {
    source.signal.removeEventListener('abort', stop);
    ended.abort();
    await close();
  }
}

export function runInProcesses(source: Source, setup: Setup, workers: number): Promise<void> {
  const slots = Array.from({ length: laneCount(source, workers, MOST_PROCESSES) }, () => new Slot(source.notify));
  return drive(
    source,
    slots.map((slot) => ({
      prepare() {
        const timer = after(SLOW_START_SECONDS, () =>
          source.notify(
            `The objective is still loading after ${SLOW_START_SECONDS} s. No time limit counts until it has.`,
          ),
        );
        return slot.prepare(setup).finally(() => clearTimeout(timer));
      },
      run: (order) => slot.run(setup, order),
      close: () => slot.close(),
    })),
  );
}

export async function runHere(source: Source, objective: Objective, data: unknown, workers: number): Promise<void> {
  const before = performance.eventLoopUtilization();
  const lane: Lane = { run: (order, signal) => attempt(objective, order, ownCopy(data), { signal }) };
  await drive(source, new Array<Lane>(laneCount(source, workers, MOST_OVERLAPPING_CALLS)).fill(lane));
  const { active, utilization } = performance.eventLoopUtilization(before);
  if (workers > 1 && active > 2000 && utilization > 0.9)
    source.notify(
      'The workers took turns on one core, for a function cannot be sent to another process. To use more, export it from a module, and give the path of that as the objective.',
    );
}
