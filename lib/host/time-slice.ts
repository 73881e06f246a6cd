import { setImmediate } from 'node:timers/promises';
import { SurrofitError } from '../base/errors.js';

/** The longest that a job keeps the event loop waiting, unless one round of it takes longer. */
const SLICE_MILLISECONDS = 20;
/** If rounds are shorter than this, the clock is read only once in several of them. */
const SHORT_MILLISECONDS = 0.05;
const MAX_UNTIMED_ROUNDS = 15;

/** A monotonic clock. Unlike `performance.now`, it loads no module, which would delay the start of a command. */
const milliseconds = (): number => 1000 * process.uptime();

/** Tells a long job when to let the event loop turn. */
export class TimeSlice {
  private end = 0;
  private lastClockRead = 0;
  private untimed = 0;
  private left = 0;

  /** Whether the job should yield now. Call this once in each round of the job. */
  isOver(): boolean {
    if (this.left-- > 0) return false;
    const now = milliseconds();
    const isShort = now - this.lastClockRead < SHORT_MILLISECONDS * (this.untimed + 1);
    this.left = this.untimed = isShort ? Math.min(this.untimed + 1, MAX_UNTIMED_ROUNDS) : 0;
    this.lastClockRead = now;
    return now >= this.end;
  }

  async next(): Promise<void> {
    await setImmediate();
    this.end = milliseconds() + SLICE_MILLISECONDS;
  }
}

/** Long work, which yields wherever it may be interrupted. */
export type Job<T> = Generator<void, T, void>;

export function runSync<T>(job: Job<T>): T {
  for (;;) {
    const state = job.next();
    if (state.done) return state.value;
  }
}

/** Runs `job`, letting the event loop turn meanwhile. */
export async function runAsync<T>(job: Job<T>, owner: string, signal?: AbortSignal): Promise<T> {
  const slice = new TimeSlice();
  for (;;) {
    const state = signal?.aborted
      ? job.throw(new SurrofitError('ABORTED', `${owner} was aborted.`, { cause: signal.reason }))
      : job.next();
    if (state.done) return state.value;
    if (slice.isOver()) await slice.next();
  }
}
