/** Data whose leaves are not all arrays of numbers: single values, text, tables, and lists of rows. */
import { isNestedArray, isTensorLike, toHostArray } from '../array/arrays.js';
import { isTensor } from '../array/tensors.js';
import { isPlainObject } from '../base/checks.js';
import { isTypedArray } from '../base/typed-arrays.js';
import { warn } from '../host/warnings.js';
import { flattenArrays, flattenTree, unflattenTree } from '../tree/flatten.js';
import { branchKind, childAt, leafPaths, type Path } from '../tree/structure.js';
import type { BatchAxis, DataLeaf, Dataset } from './dataset.js';

/** A tuple such as `[x, y, weights]` is seldom longer. */
const LONGEST_USUAL_TUPLE = 3;

const isSingleValue = (value: unknown): boolean => typeof value !== 'object' || (isTensor(value) && value.rank === 0);

/** The shapes of the arrays in an item of a list. */
function shapesIn(item: unknown): number[][] {
  const [leaves] = flattenArrays(item);
  const shapeOf = (leaf: unknown): number[] =>
    Array.isArray(leaf) || isTypedArray(leaf) ? [leaf.length, ...shapeOf(leaf[0])] : [];
  return leaves.filter((leaf) => !isSingleValue(leaf)).map(shapeOf);
}

/** The part of `batchAxis` that holds at `path`. */
function axisAt(batchAxis: BatchAxis, path: Path): unknown {
  return path.reduce((prefix: unknown, key) => {
    const kind = branchKind(prefix);
    return kind ? childAt(prefix, kind, key) : prefix;
  }, batchAxis);
}

/** Whether the items of `list` are rows, as opposed to the parts of a tuple, each of which has all the rows. */
export function isListOfRows(owner: string, list: unknown, path: Path, batchAxis: BatchAxis): list is unknown[] {
  if (!Array.isArray(list) || list.length === 0 || axisAt(batchAxis, path) !== 0) return false;
  if (path.length > 0 && !list.every(isPlainObject)) return false;
  const items = list.map(shapesIn);
  const lengths = items.flat().map((shape) => shape[0] as number | undefined);
  // A tensor, a matrix or a frame has no length here. Each holds many rows, so it is not itself a row.
  if (lengths.includes(undefined)) return false;
  if (lengths.length === 0) return true;
  const isLong = list.length > LONGEST_USUAL_TUPLE;
  const outnumbersRows = list.length > 2 && list.length > lengths[0]!;
  if (isLong && outnumbersRows) return true;
  if ((isLong || outnumbersRows) && items.every((shapes) => shapes.join(';') === items[0].join(';'))) {
    warn(
      'AMBIGUOUS_SHAPE',
      `${owner}: ${['data', ...path].join('.')} was read as a tuple of ${list.length} parts, with ${lengths[0]} rows in each. ` +
        'If its items are the rows, put each field in an array of its own, as in { x: rows }. If it is a tuple, give batchAxis as a list.',
    );
  }
  return false;
}

/** The given rows of a nested array. */
export function pickNested(array: unknown[], axis: number, rows: Int32Array): unknown[] {
  if (axis > 0) return array.map((item) => pickNested(item as unknown[], axis - 1, rows));
  return Array.from(rows, (row) => array[row]);
}

/** Zeros in the shape of a nested array. */
export const zerosLike = (array: unknown[]): unknown[] =>
  array.map((item) => (Array.isArray(item) ? zerosLike(item) : 0));

export interface MixedRules {
  /** Picks further branches to take whole. */
  isLeaf(value: unknown, path: Path): boolean;
  /** For a leaf that holds something other than numbers, an array of numbers with as many rows. Else the leaf itself. */
  standIn(leaf: unknown): unknown;
  read(data: unknown): Dataset;
}

export interface MixedDataset extends Omit<Dataset, 'structure'> {
  /** Rebuilds the tree of the data, with each number and array replaced by the result of `take`. */
  readonly build: (take: (leaf: DataLeaf) => unknown) => unknown;
}

/** Reads the arrays of `data`. The `source` of each leaf is what was given, also where another array stood in for it. */
export function readMixed(data: unknown, rules: MixedRules): MixedDataset {
  const [parts, structure] = flattenTree(data, {
    isLeaf: (value, path) => rules.isLeaf(value, path) || (path.length > 0 && isNestedArray(value)),
  });
  const standIns = parts.map((part) => (isSingleValue(part) ? null : rules.standIn(part)));
  const { leaves, rows } = rules.read(unflattenTree(structure, standIns));
  const paths = leafPaths(structure);
  let next = 0;
  const leafOfPart = parts.map((source, index): DataLeaf | undefined => {
    if (standIns[index] !== null)
      return leaves[next]?.source === standIns[index] ? { ...leaves[next++], source } : undefined;
    if (!isTensorLike(source)) return undefined;
    const name = ['data', paths[index]].filter(Boolean).join('.');
    return { name, source, array: toHostArray(source, name, null), axis: null };
  });
  const build: MixedDataset['build'] = (take) => {
    const taken = leafOfPart.map((leaf, index) => (leaf ? take(leaf) : parts[index]));
    return unflattenTree(structure, taken);
  };
  return { leaves: leafOfPart.filter((leaf) => leaf !== undefined), rows, build };
}
