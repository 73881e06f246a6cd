import { setMaxListeners } from 'node:events';
import { setTimeout as wait } from 'node:timers/promises';

/** A timer of Node's lasts at most 24 days, and a longer one would fire at once. */
const MAX_TIMER_SECONDS = 2e6;

/** Calls `action` after so many seconds, or never if they are not given or too many for a timer. */
export function after(seconds: number | undefined, action: () => void): NodeJS.Timeout | undefined {
  return seconds !== undefined && seconds < MAX_TIMER_SECONDS ? setTimeout(action, 1000 * seconds) : undefined;
}

/** Ends early, without an error, if `signal` is aborted. */
export function sleep(milliseconds: number, signal?: AbortSignal): Promise<void> {
  return wait(milliseconds, undefined, { signal }).catch(() => {});
}

/** Rejects once `signal` is aborted, for work that cannot be told to stop. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const onAbort = (): void => reject(signal.reason as Error);
    if (signal.aborted) onAbort();
    signal.addEventListener('abort', onAbort);
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', onAbort));
  });
}

/** For a signal that many tasks wait on at once, which Node would report as a leak. */
export const allowManyListeners = (signal: AbortSignal): void => setMaxListeners(0, signal);
