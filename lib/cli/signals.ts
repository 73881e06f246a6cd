import { constants } from 'node:os';
import { setImmediate } from 'node:timers/promises';
import { tryToRemove } from '../host/files/retry.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Does `work`, whose signal is aborted by Ctrl-C or its like, with a shell's exit status for that as the reason. */
export async function interruptibly<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const stop = (name: (typeof SIGNALS)[number]): void => controller.abort(128 + constants.signals[name]);
  for (const name of SIGNALS) process.on(name, stop);
  try {
    return await work(controller.signal);
  } finally {
    for (const name of SIGNALS) process.off(name, stop);
  }
}

/**
 * Does `work`. If Ctrl-C or its like comes meanwhile, the file `path` is removed and the signal then takes its course.
 * Signals are handled only for so long, because a handler would have to wait for any computation that does not yield.
 */
export async function removingOnSignal(path: string, work: () => Promise<void>): Promise<void> {
  const remove = (): void => void tryToRemove(path);
  const release = (): void => {
    process.off('exit', remove);
    for (const name of SIGNALS) process.off(name, end);
  };
  const end = (name: NodeJS.Signals): void => {
    remove();
    release();
    process.kill(process.pid, name);
  };
  process.on('exit', remove);
  // The spinner's handler ends the process only if no other is left, so this one must come first.
  for (const name of SIGNALS) process.prependListener(name, end);
  try {
    await work();
  } finally {
    // Node drops a signal that is still waiting for its handler when the handler is removed.
    await setImmediate();
    release();
  }
}
