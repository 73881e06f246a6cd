// Joins the modules that tsc has compiled. Node takes about a millisecond to load each, and there are hundreds.
import { cpSync } from 'node:fs';
import { basename, relative } from 'node:path';

const ENTRIES = ['index', 'core', 'cli/main', 'surrogate/blend/worker', 'sweep/running/child', 'tensor/devices/probe'];
// These files stay apart. The joined modules find those of tensor/ through the `imports` of package.json.
const COMMON_JS = ['host/module-cache', 'tensor/copies', 'tensor/tfjs'];

export default {
  input: Object.fromEntries(ENTRIES.map((name) => [name, `build/${name}.js`])),
  // The code that runs is the code that is tested, and some of it is sent to threads as text.
  treeshake: false,
  external: (id) => /^[\w@]/.test(id) && !id.startsWith('build/') && !/^\w:/.test(id),
  output: {
    dir: 'dist',
    chunkFileNames: '[name]-[hash].js',
    hoistTransitiveImports: false,
    minifyInternalExports: false,
  },
  plugins: [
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
