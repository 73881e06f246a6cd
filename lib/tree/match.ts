/** Lines one tree up against the structure of another. Keys are matched by name, whatever their order. */
import { SurrofitError } from '../base/errors.js';
import { describe, didYouMean } from '../base/text.js';
import { flattenTree } from './flatten.js';
import {
  type Branch,
  branchKind,
  childAt,
  countLeaves,
  keysOf,
  type Path,
  showPath,
  type Structure,
} from './structure.js';

function describeNode(node: Structure): string {
  if (node.kind === 'leaf') return 'a leaf';
  if (node.kind === 'static') return describe(node.value);
  if (node.kind === 'array') return `an array of length ${node.keys.length}`;
  if (node.kind === 'module') return `an instance of ${node.prototype!.constructor.name}`;
  return node.kind === 'map' ? 'a Map' : 'an object';
}

function mismatch(subject: string, path: Path, problem: string): SurrofitError {
  return new SurrofitError('TREE_MISMATCH', `${subject} at ${showPath(path)}: ${problem}`);
}

function wrongNode(subject: string, path: Path, node: Structure, value: unknown): SurrofitError {
  return mismatch(subject, path, `expected ${describeNode(node)}, but found ${describe(value)}.`);
}

/** The children of `value` in the order of `node`, after checking that the two are the same kind of branch. */
function childrenAs(node: Branch, value: unknown, subject: string, path: Path): unknown[] {
  const { kind } = node;
  if (branchKind(value) !== kind || (kind === 'module' && Object.getPrototypeOf(value) !== node.prototype)) {
    throw wrongNode(subject, path, node, value);
  }
  const keys = new Set(keysOf(value, kind));
  if (kind === 'array' && keys.size !== node.keys.length) throw wrongNode(subject, path, node, value);
  const missing = node.keys.filter((key) => !keys.delete(key));
  if (keys.size > 0) {
    const [extra] = keys;
    const hint = didYouMean(String(extra), missing.map(String));
    throw mismatch(subject, path, `the key ${describe(extra)} is not expected.${hint}`);
  }
  if (missing.length > 0) throw mismatch(subject, path, `the key ${describe(missing[0])} is missing.`);
  return node.keys.map((key) => childAt(value, kind, key));
}

/** The subtrees of `tree` that stand where `structure` has its leaves. `subject` opens the message of a mismatch. */
export function flattenUpTo(structure: Structure, tree: unknown, subject: string): unknown[] {
  function walk(node: Structure, value: unknown, path: Path): unknown[] {
    if (node.kind === 'leaf') return [value];
    if (node.kind !== 'static') {
      const children = childrenAs(node, value, subject, path);
      return node.children.flatMap((child, index) => walk(child, children[index], [...path, node.keys[index]]));
    }
    // Two modules built alike may each hold their own closure or helper object, so those are not compared.
    const opaque = Object(node.value) === node.value && typeof value === typeof node.value;
    if (opaque || Object.is(node.value ?? null, value ?? null)) return [];
    throw wrongNode(subject, path, node, value);
  }
  return walk(structure, tree, []);
}

/** For each leaf of `structure`, the leaf of `prefix` at or above it. In a prefix, `null` is a leaf. */
export function spreadPrefix(prefix: unknown, structure: Structure, subject: string): unknown[] {
  flattenTree(prefix); // Refuses a cycle.
  function walk(node: Structure, value: unknown, path: Path): unknown[] {
    if (node.kind === 'static') return [];
    if (branchKind(value) === undefined) return new Array<unknown>(countLeaves(node)).fill(value);
    if (node.kind === 'leaf') throw wrongNode(subject, path, node, value);
    const children = childrenAs(node, value, subject, path);
    return node.children.flatMap((child, index) => walk(child, children[index], [...path, node.keys[index]]));
  }
  return walk(structure, prefix, []);
}
