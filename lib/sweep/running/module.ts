import { resolve } from '../../host/files/paths.js';
import { pathToFileURL } from 'node:url';
import { readBytes, toPath } from '../../host/files/access.js';
import { sha256 } from '../../host/hash.js';

/** It is the same whatever the line ends. */
export const hashOfCode = (code: string): string => sha256(code.replaceAll('\r\n', '\n')).slice(0, 16);

/** Finds an objective's module, without running it. */
export async function moduleAt(given: string | URL): Promise<{ url: string; hash: string }> {
  const path = toPath('The objective', typeof given === 'string' && given.startsWith('file:') ? new URL(given) : given);
  return { url: pathToFileURL(resolve(path)).href, hash: hashOfCode(Buffer.from(await readBytes(path)).toString()) };
}
