/** Paths, in the notation of the system. */
export { basename, dirname, extname, join, posix, resolve, sep } from 'node:path';
