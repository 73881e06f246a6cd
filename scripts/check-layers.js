// Checks that each folder of lib/ imports only from itself and from the rows above its own.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, normalize, sep } from 'node:path';
import ts from 'typescript';

const ROWS = [
  'base',
  'tensor',
  'tree',
  'store',
  'autodiff',
  'compile',
  'numeric',
  'data',
  'nn',
  'prob',
  'fit predict',
  'calibrate',
  'prob.ts',
  'surrogate',
  'sweep',
  'export report',
  'cli index.ts',
];

const lib = process.argv[2] ?? join(import.meta.dirname, '../lib');
const folderOf = (file) => file.split(sep)[0].replace(/\.js$/, '.ts');
const rowOf = (file) => ROWS.findIndex((row) => row.split(' ').includes(folderOf(file)));

const faults = readdirSync(lib, { recursive: true })
  .filter((file) => /\.c?ts$/.test(file))
  .flatMap((file) => {
    if (rowOf(file) < 0) return [`lib/${file} is in no row of scripts/check-layers.js`];
    return ts
      .preProcessFile(readFileSync(join(lib, file), 'utf8'))
      .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
      .map(({ fileName }) => normalize(join(dirname(file), fileName)))
      .filter((target) => folderOf(target) !== folderOf(file) && !(rowOf(target) >= 0 && rowOf(target) < rowOf(file)))
      .map((target) => `lib/${file} must not import ${target}`);
  });

for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
