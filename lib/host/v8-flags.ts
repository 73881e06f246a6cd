import { setFlagsFromString } from 'node:v8';

const MAX_RETRIES = 8;

/**
 * Runs `work`, and if that fails on the given version of V8, runs it again with `flag` set. The flag is set for the call
 * alone: while it is, V8 rejects the code cache of Node's own modules. Flags belong to the process, so another thread
 * may clear this one meanwhile, and then it takes another try.
 */
export function retryWithV8Flag<T>(version: string, flag: string, work: () => T): T {
  for (let retries = 0; ; retries++) {
    try {
      if (retries > 0) setFlagsFromString(`--${flag}`);
      return work();
    } catch (error) {
      if (!process.versions.v8?.startsWith(`${version}.`) || retries === MAX_RETRIES) throw error;
    } finally {
      if (retries > 0) setFlagsFromString(`--no-${flag}`);
    }
  }
}
