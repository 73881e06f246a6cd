import { createRequire } from 'node:module';

/** For packages that are optional or slow to load, where a call that needs them cannot wait. */
export const requirePackage = createRequire(import.meta.url);
