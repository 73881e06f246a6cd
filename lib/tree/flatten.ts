import { isNestedArray } from '../array/arrays.js';
import { isTensor, type Tensor } from '../array/tensors.js';
import { SurrofitError } from '../base/errors.js';
import { counted } from '../base/text.js';
import {
  type Branch,
  branchKind,
  buildBranch,
  childAt,
  countLeaves,
  keysOf,
  type Path,
  showPath,
  type Structure,
} from './structure.js';

export interface FlattenRules {
  /** Picks branches to take whole, as leaves. */
  isLeaf?: (value: unknown, path: Path) => boolean;
  /** Counts everything but tensors as structure, outside modules too. */
  tensorsOnly?: boolean;
}

const LEAF: Structure = { kind: 'leaf' };

/**
 * Inside a module only tensors are leaves. A module rebuilt with other leaves (sizes, masks, names) would lose them,
 * so its structure is remembered here.
 */
const rebuiltFrom = new WeakMap<object, Branch>();

export function flattenTree(tree: unknown, rules: FlattenRules = {}): [unknown[], Structure] {
  const leaves: unknown[] = [];
  const path: unknown[] = [];
  const ancestors: unknown[] = [];

  function walk(value: unknown, insideModule: boolean, former?: Structure): Structure {
    const tensorsOnly = rules.tensorsOnly || (insideModule && former?.kind !== 'leaf');
    const kind = rules.isLeaf?.(value, path) ? 'chosen' : branchKind(value);
    if (kind === undefined && (value === null || value === undefined || (tensorsOnly && !isTensor(value)))) {
      return { kind: 'static', value };
    }
    if (kind === undefined || kind === 'chosen') {
      leaves.push(value);
      return LEAF;
    }
    if (ancestors.includes(value)) {
      const target = showPath(path.slice(0, ancestors.indexOf(value)));
      const message = `The tree has a cycle: ${showPath(path)} refers back to ${target}. Remove that reference.`;
      throw new SurrofitError('TREE_CYCLE', message);
    }
    const remembered = kind === 'module' ? rebuiltFrom.get(value as object) : (former as Partial<Branch> | undefined);
    const keys = keysOf(value, kind);
    ancestors.push(value);
    const children = keys.map((key, index) => {
      path.push(key);
      const child = walk(childAt(value, kind, key), tensorsOnly || kind === 'module', remembered?.children?.[index]);
      path.pop();
      return child;
    });
    ancestors.pop();
    const prototype = kind === 'object' || kind === 'module' ? (Object.getPrototypeOf(value) as object | null) : null;
    return { kind, prototype, keys, children };
  }

  return [leaves, walk(tree, false)];
}

/** Flattens a tree into its tensors alone, with every other leaf counted as structure. */
export function flattenTensors(tree: unknown): [Tensor[], Structure] {
  return flattenTree(tree, { tensorsOnly: true }) as [Tensor[], Structure];
}

/** Flattens a tree of data, in which a nested array of numbers is one leaf. */
export const flattenArrays = (tree: unknown): [unknown[], Structure] =>
  flattenTree(tree, { isLeaf: (value) => isNestedArray(value) });

/** Flattens a tree into its tensors, and the branches that `isPart` picks, which are taken whole. */
export const flattenParts = (tree: unknown, isPart: FlattenRules['isLeaf']): [unknown[], Structure] =>
  flattenTree(tree, { isLeaf: isPart, tensorsOnly: true });

/** Pass `remember: false` where leaves are replaced by subtrees, so that flattening the result descends into those. */
export function unflattenTree(structure: Structure, leaves: readonly unknown[], { remember = true } = {}): unknown {
  const expected = countLeaves(structure);
  if (leaves.length !== expected) {
    const message = `The structure holds ${counted(expected, 'leaf', 'leaves')}, but ${leaves.length} were given.`;
    throw new SurrofitError('TREE_MISMATCH', message);
  }
  let next = 0;

  function build(node: Structure): unknown {
    if (node.kind === 'leaf') return leaves[next++];
    if (node.kind === 'static') return node.value;
    const first = next;
    const branch = buildBranch(node, node.children.map(build));
    if (remember && node.kind === 'module' && !leaves.slice(first, next).every(isTensor)) rebuiltFrom.set(branch, node);
    return branch;
  }

  return build(structure);
}
