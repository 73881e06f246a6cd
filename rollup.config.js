// Joins the modules that tsc has compiled. Node takes about a millisecond to load each, and there are hundreds.
import { cpSync, readFileSync } from 'node:fs';
import { basename, relative, resolve, sep } from 'node:path';

const ENTRIES = ['index', 'core', 'cli/main', 'surrogate/blend/worker', 'sweep/running/child', 'tensor/devices/probe'];
// These files stay apart. The joined modules find those of tensor/ through the `imports` of package.json.
const COMMON_JS = ['host/module-cache', 'tensor/copies', 'tensor/tfjs'];

// Importing a CommonJS package makes Node load a lexer, which costs more than this package's code does as part of ours.
const INLINED = 'fastest-levenshtein';

// What a small calibration loads is joined into one chunk for each group of layers, because that command must start quickly.
// Rollup would cut it into dozens, one for each set of entries that share some code.
const QUICK_START = ['cli/main', 'cli/commands/calibrate', 'table/read/open'];
const CHUNKS = {
  base: ['base', 'host', 'array', 'tree', 'store'],
  table: ['graph', 'codegen', 'numeric', 'table'],
  calibrate: ['space', 'run', 'calibrate'],
  cli: ['cli'],
};
let quickStartModules;

function chunkOf(id, { getModuleInfo }) {
  if (!quickStartModules) {
    quickStartModules = new Set(QUICK_START.map((name) => resolve(`build/${name}.js`)));
    for (const each of quickStartModules)
      for (const imported of getModuleInfo(each).importedIds) quickStartModules.add(imported);
    // In the chunk `cli`, the command would make every other command load the chunk `calibrate`.
    quickStartModules.delete(resolve('build/cli/commands/calibrate.js'));
  }
  if (!quickStartModules.has(id)) return null;
  const layer = id.includes(INLINED) ? 'base' : relative('build', id).split(sep)[0];
  return Object.keys(CHUNKS).find((chunk) => CHUNKS[chunk].includes(layer));
}

export default {
  input: Object.fromEntries(ENTRIES.map((name) => [name, `build/${name}.js`])),
  // The code that runs is the code that is tested, and some of it is sent to threads as text.
  treeshake: false,
  external: (id) => /^[\w@]/.test(id) && id !== INLINED && !id.startsWith('build/') && !/^\w:/.test(id),
  output: {
    dir: 'dist',
    chunkFileNames: '[name]-[hash].js',
    manualChunks: chunkOf,
    hoistTransitiveImports: false,
    minifyInternalExports: false,
  },
  plugins: [
    {
      name: 'inline',
      resolveId: (id) => (id === INLINED ? `\0${INLINED}` : null),
      load(id) {
        if (id !== `\0${INLINED}`) return null;
        const read = (file) => readFileSync(new URL(file, import.meta.resolve(INLINED)), 'utf8');
        return `/*! ${INLINED}\n${read('LICENSE.md')}*/\n${read('esm/mod.js')}`;
      },
    },
    {
      name: 'surrofit',
      resolveId: (id) => (id.endsWith('.cjs') ? { id: `#${basename(id, '.cjs')}`, external: true } : null),
      // A module finds its neighbours as if it were still a file of its own.
      resolveImportMeta(property, { chunkId, moduleId }) {
        const path = '../'.repeat(chunkId.split('/').length - 1) + relative('build', moduleId).replaceAll('\\', '/');
        return property === 'url' ? `new URL('./${path}', import.meta.url).href` : null;
      },
      writeBundle: () => COMMON_JS.forEach((name) => cpSync(`build/${name}.cjs`, `dist/${name}.cjs`)),
    },
  ],
  onwarn(warning) {
    if (warning.code !== 'UNUSED_EXTERNAL_IMPORT') throw new Error(warning.message);
  },
};
