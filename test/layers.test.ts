import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { root, scratch } from './helpers.js';

const path = scratch();

/** Runs the check of the architecture on a library that has just these files. */
function check(library: string, files: Record<string, string>) {
  for (const [name, source] of Object.entries(files)) {
    mkdirSync(dirname(path(`${library}/${name}`)), { recursive: true });
    writeFileSync(path(`${library}/${name}`), source);
  }
  const script = join(root, 'scripts/check-layers.js');
  const { status, stderr } = spawnSync(process.execPath, [script, path(library)], { encoding: 'utf8' });
  return { status, faults: stderr.split('\n').slice(0, -1).sort() };
}

const emptyFiles = (folder: string, count: number) =>
  Object.fromEntries(Array.from({ length: count }, (_, at) => [`${folder}/file${at}.ts`, '']));

test('a library that keeps the rules passes', () => {
  const files = {
    'host/files.ts': "import { readFile } from 'node:fs';",
    'array/tensors.ts': "import type { Tensor } from '@tensorflow/tfjs'; import '../host/files.js';",
    'tensor/tf.ts': "import '@tensorflow/tfjs'; import '../array/tensors.js';",
    ...emptyFiles('nn', 16),
  };
  expect(check('sound', files)).toEqual({ status: 0, faults: [] });
});

test('each kind of fault is named', () => {
  const { status, faults } = check('faulty', {
    'calibrate/direct.ts': "import * as tf from '@tensorflow/tfjs';",
    'calibrate/lazy.ts': "export const load = () => import('../tensor/tf.js');",
    'calibrate/required.ts': "requirePackage('@tensorflow/tfjs-core');",
    'fit/a.ts': "import type { B } from './b.js';",
    'fit/b.ts': "export * from './a.js';",
    'misc/file.ts': '',
    'table/bare.ts': "import fs from 'fs';",
    'table/builtin.ts': "process.getBuiltinModule('node:zlib');",
    'table/prefixed.ts': "await import('node:zlib');",
    'tensor/tf.ts': '',
    ...emptyFiles('nn', 17),
  });
  expect(status).toBe(1);
  expect(faults).toEqual(
    [
      /cycle: fit\/a.ts → fit\/b.ts → fit\/a.ts/,
      /direct.ts .* without TensorFlow.js/,
      /lazy.ts .* later layer/,
      /required.ts .* without TensorFlow.js/,
      /misc\/file.ts is in no layer/,
      /nn has 17 loose files/,
      /bare.ts .* belong in host/,
      /builtin.ts .* belong in host/,
      /prefixed.ts .* belong in host/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});
