// Checks the architecture of lib/, or of the folder given: see "Architecture" in docs/development.md.
import { readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join, posix, sep } from 'node:path';
import ts from 'typescript';

/** Each imports only from itself and from those before it. */
const CORE = 'base host array tree store graph codegen numeric table space run calibrate surrogate core.ts'.split(' ');
const ABOVE_CORE = 'tensor autodiff compile nn data prob fit networks prob.ts sweep export report index.ts cli'.split(
  ' ',
);
const LAYERS = [...CORE, ...ABOVE_CORE];
const MAY_IMPORT_NODE = ['host', 'cli'];
const MOST_LOOSE_FILES = 16;

const lib = process.argv[2] ?? join(import.meta.dirname, '../lib');
const files = readdirSync(lib, { recursive: true })
  .filter((file) => /\.c?ts$/.test(file))
  .map((file) => file.split(sep).join('/'));
const layerOf = (file) => file.split('/')[0];

/** What a file imports, in any way: a file of `lib` by its path, a package by its name. */
function importsOf(file) {
  const source = ts.createSourceFile(file, readFileSync(join(lib, file), 'utf8'), ts.ScriptTarget.Latest);
  const found = [];
  function add(specifier, typesOnly = false) {
    if (!specifier || !ts.isStringLiteralLike(specifier)) return;
    const isFile = specifier.text.startsWith('.');
    const target = isFile ? posix.join(posix.dirname(file), specifier.text).replace(/js$/, 'ts') : specifier.text;
    found.push({ target, isFile, typesOnly });
  }
  function visit(node) {
    if (ts.isImportDeclaration(node)) add(node.moduleSpecifier, node.importClause?.isTypeOnly);
    else if (ts.isExportDeclaration(node)) add(node.moduleSpecifier, node.isTypeOnly);
    else if (ts.isExternalModuleReference(node)) add(node.expression);
    else if (ts.isImportTypeNode(node)) add(node.argument.literal, true);
    else if (
      ts.isCallExpression(node) &&
      /^(import|require(Package)?|process.getBuiltinModule)$/.test(node.expression.getText(source))
    )
      add(node.arguments[0]);
    ts.forEachChild(node, visit);
  }
  visit(source);
  return found;
}

const imports = new Map(files.map((file) => [file, importsOf(file)]));

function importFault(file, { target, isFile, typesOnly }) {
  const layer = layerOf(file);
  if (isFile) {
    const isBelow = LAYERS.slice(0, LAYERS.indexOf(layer) + 1).includes(layerOf(target));
    return isBelow ? undefined : 'which is in a later layer';
  }
  if (isBuiltin(target) && !MAY_IMPORT_NODE.includes(layer)) return "as Node's modules belong in host/";
  if (target.startsWith('@tensorflow/') && !typesOnly && CORE.includes(layer))
    return 'as the core runs without TensorFlow.js';
}

function layerFaults(file) {
  if (!LAYERS.includes(layerOf(file))) return [`lib/${file} is in no layer of scripts/check-layers.js`];
  return imports.get(file).flatMap((imported) => {
    const reason = importFault(file, imported);
    return reason ? [`lib/${file} must not import ${imported.target}, ${reason}`] : [];
  });
}

/** Finds them by depth-first search. Imports of types count too: a reader has to follow those as well. */
function cycles() {
  const found = [];
  const visited = new Set();
  function visit(file, path) {
    if (path.includes(file)) found.push(`An import cycle: ${[...path.slice(path.indexOf(file)), file].join(' → ')}`);
    if (visited.has(file) || !imports.has(file)) return;
    visited.add(file);
    for (const target of new Set(imports.get(file).map(({ target }) => target))) visit(target, [...path, file]);
  }
  for (const file of files) visit(file, []);
  return found;
}

function crowdedFolders() {
  const folders = files.map((file) => posix.dirname(`lib/${file}`));
  return [...new Set(folders)]
    .map((folder) => ({ folder, count: folders.filter((other) => other === folder).length }))
    .filter(({ count }) => count > MOST_LOOSE_FILES)
    .map(({ folder, count }) => `${folder} has ${count} loose files, and the most is ${MOST_LOOSE_FILES}`);
}

const faults = [...files.flatMap(layerFaults), ...cycles(), ...crowdedFolders()];
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
