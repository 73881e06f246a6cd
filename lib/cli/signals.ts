import { setImmediate } from 'node:timers/promises';
import { tryToRemove } from '../host/files/retry.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Runs `work` with an abort signal that fires on any of `SIGNALS`. The abort's reason is the exit status that a shell expects. */
export async function interruptibly<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const { signals } = process.getBuiltinModule('node:os').constants;
  const controller = new AbortController();
  const stop = (name: (typeof SIGNALS)[number]): void => controller.abort(128 + signals[name]);
  for (const name of SIGNALS) process.on(name, stop);
  try {
    return await work(controller.signal);
  } finally {
    for (const name of SIGNALS) process.off(name, stop);
  }
}

/**
 * Runs `work`. If one of `SIGNALS` comes meanwhile, the file `path` is removed, and the signal then ends the process.
 * Signals are handled only during `work`, because a handler would have to wait for any computation that does not yield.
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
