/** A module of the user's that exports an objective. The hash of its text tells whether two processes run the same code. */
import { fileUrlOf, readBytes, toPath } from '../../host/files/access.js';
import { sha256 } from '../../host/hash.js';
import { IMPORTING, type Setup } from './protocol.js';

/** The hash does not depend on the kind of line breaks. */
export const hashOfCode = (code: string): string => sha256(code.replaceAll('\r\n', '\n')).slice(0, 16);

/** Finds the module, without running it. */
export async function locateModule(given: string | URL): Promise<Setup> {
  const path = toPath('The objective', typeof given === 'string' && given.startsWith('file:') ? new URL(given) : given);
  return { module: fileUrlOf(path), code: hashOfCode(Buffer.from(await readBytes(path)).toString()) };
}

export async function importObjective(url: string, code: string | undefined): Promise<unknown> {
  if ((await locateModule(url)).code !== code)
    throw new Error('It has been changed since the start. Start again to use the new text.');
  Reflect.set(globalThis, IMPORTING, true);
  const exports = (await import(url)) as { default?: { default?: unknown }; objective?: unknown };
  Reflect.deleteProperty(globalThis, IMPORTING);
  const candidates = [exports.default, exports.objective, exports.default?.default];
  const found = candidates.find((each) => typeof each === 'function');
  if (!found) throw new Error('It must export a function, as its default or named objective.');
  return found;
}
