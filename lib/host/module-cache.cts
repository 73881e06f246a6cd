/** The CommonJS modules that the process has loaded. This is CommonJS itself, so that it can run before one is required. */
import fs = require('node:fs');
import path = require('node:path');

/** In the order in which they began to load. */
const loadedFiles = (): string[] => Object.keys(require.cache);

const hasRun = (file: string): boolean => require.cache[file]?.loaded === true;
const exportsOf = (file: string): unknown => require.cache[file]!.exports;
const sourceOf = (file: string): string => fs.readFileSync(file, 'utf8');
const fileName = (file: string): string => path.basename(file);

/** The main file of the package `name`, as `file` would find it. */
const resolveFrom = (file: string, name: string): string => require.resolve(name, { paths: [path.dirname(file)] });

/** Runs a module's code again, for its side effects. Whoever requires the module still gets the first instance. */
function runAgain(file: string): void {
  const first = require.cache[file];
  delete require.cache[file];
  try {
    module.require(file);
  } finally {
    require.cache[file] = first;
  }
}

/**
 * The call that is `depth` calls above the running `callee`, where 0 is the call of `callee` itself. Unlike a `CallSite`,
 * it ignores source maps, so that `file` is one of `loadedFiles`.
 */
function callerOf(callee: (...args: never[]) => unknown, depth: number): { file: string; place: string } {
  // eslint-disable-next-line @typescript-eslint/unbound-method
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  Object.assign(Error, { prepareStackTrace: (_: Error, sites: unknown) => sites, stackTraceLimit: depth + 1 });
  try {
    Error.captureStackTrace(holder, callee);
    const site = holder.stack?.[depth];
    const file = site?.getFileName() ?? '';
    return { file, place: `${file}:${site?.getLineNumber()}:${site?.getColumnNumber()}` };
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

export = { callerOf, exportsOf, fileName, hasRun, loadedFiles, resolveFrom, runAgain, sourceOf };
