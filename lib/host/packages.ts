import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

/** For packages that are optional or slow to load, in calls that cannot await an `import()`. */
export const requirePackage = createRequire(import.meta.url);

/** The main file of the package `name`, as `file` would find it. */
export const resolveFrom = (file: string, name: string): string => createRequire(file).resolve(name);

/** Gives Node's `util` two functions that older packages call. Node 22 warns of them, and later releases remove them. */
export function restoreLegacyUtilities(): void {
  const isNullOrUndefined = (value: unknown): boolean => value === null || value === undefined;
  Object.assign(process.getBuiltinModule('node:util'), { isNullOrUndefined, isArray: Array.isArray });
}

/** The version of this package. */
export function ownVersion(): string {
  return (JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as { version: string })
    .version;
}
