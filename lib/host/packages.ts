import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

/** For packages that are optional or slow to load, where a call that needs them cannot wait. */
export const requirePackage = createRequire(import.meta.url);

/** The version of this package. */
export function ownVersion(): string {
  return (JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as { version: string })
    .version;
}
