/**
 * On Windows, and on the network drives that it serves, a file cannot be opened, replaced or removed while certain programs have it
 * open. Virus scanners, indexers and backups open every new file for a moment, so such a call is tried again.
 */
import { rmSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';

/** The waits double from 1 ms. They add up to 4 s, or to 0.25 s if they block the event loop. */
const RETRIES = 12;
const BLOCKING_RETRIES = 8;

/** Whether another program's hold on the file may be the cause. Windows gives the same codes for a lack of permission. */
export function mayBeInUse(error: unknown): boolean {
  return ['EPERM', 'EBUSY', 'EACCES'].includes((error as NodeJS.ErrnoException).code ?? '');
}

export function sleepSync(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}

export async function retryWhileInUse<T>(action: () => Promise<T>): Promise<T> {
  for (let retry = 0; ; retry++) {
    try {
      return await action();
    } catch (error) {
      if (retry === RETRIES || !mayBeInUse(error)) throw error;
    }
    await setTimeout(2 ** retry);
  }
}

export function retryWhileInUseSync<T>(action: () => T): T {
  for (let retry = 0; ; retry++) {
    try {
      return action();
    } catch (error) {
      if (retry === BLOCKING_RETRIES || !mayBeInUse(error)) throw error;
    }
    sleepSync(2 ** retry);
  }
}

/** Removes a file that is no longer needed, and tells whether it is gone. A leftover file is no reason for a job to fail. */
export function tryToRemove(path: string): boolean {
  try {
    retryWhileInUseSync(() => rmSync(path, { force: true }));
    return true;
  } catch {
    return false;
  }
}
