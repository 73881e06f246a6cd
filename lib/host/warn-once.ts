import { warn } from '../base/errors.js';

const given = new Set<string>();

/** `warn`, for code that a loop may run many times: each message is given once in a process. */
export const warnOnce: typeof warn = (code, message) => {
  if (!given.has(message)) warn(code, message);
  given.add(message);
};
