/** What a selector picks in a tree. */
import { sameShape, showShape } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { invalidOption, optionError } from '../../base/checks.js';
import { describe, didYouMean, quoteAll } from '../../base/text.js';
import { flattenTree } from '../../tree/flatten.js';
import { flattenUpTo } from '../../tree/match.js';
import {
  branchKind,
  childAt,
  isModule,
  joinPath,
  keysOf,
  type ModuleLike,
  type Path,
  showPath,
  TRANSPARENT,
} from '../../tree/structure.js';
import { type Tensor, tf } from '../tf.js';

type Class = abstract new (...args: never[]) => unknown;

/** A path and a class pick whole nodes. A regular expression, a predicate and a path that ends in `**` pick leaves. */
export type Picker<Leaf = Tensor> = string | RegExp | Class | ((leaf: Leaf, path: string) => boolean);

/** One picker, a list of them, or a mask: a matching tree of booleans or of boolean tensors. */
export type Selector<Leaf = Tensor> =
  | Picker<Leaf>
  | readonly Picker<Leaf>[]
  | Tensor
  | ModuleLike
  | ReadonlyMap<unknown, unknown>
  | readonly unknown[]
  | { readonly [key: string]: unknown };

export interface Place {
  /** The keys that lead to the node, including the fields of wrappers, which `path` leaves out. */
  keys: Path;
  path: string;
  /** The keys of `path`, which may themselves hold dots. */
  shown: Path;
  value: unknown;
  isLeaf: boolean;
  isInModule: boolean;
  mask?: Tensor;
}

/** Every node of `tree`, in pre-order. */
export function placesIn(tree: unknown): Place[] {
  flattenTree(tree); // Refuses a cycle.
  function walk(value: unknown, keys: Path, shown: Path, isInModule: boolean): Place[] {
    const kind = branchKind(value);
    const isLeaf = !kind && value !== null && value !== undefined && (!isInModule || isTensor(value));
    const below = (kind ? keysOf(value, kind) : []).flatMap((key) => {
      const isHidden = key === 'parameter' && TRANSPARENT in (value as object);
      const path = isHidden ? shown : [...shown, key];
      return walk(childAt(value, kind!, key), [...keys, key], path, isInModule || kind === 'module');
    });
    return [{ keys, path: joinPath(shown), shown, value, isLeaf, isInModule }, ...below];
  }
  return walk(tree, [], [], false);
}

export const isWithin = (keys: Path, outer: Path): boolean =>
  outer.length <= keys.length && outer.every((key, at) => key === keys[at]);

function matches(pattern: readonly string[], keys: readonly string[]): boolean {
  const [first, ...rest] = pattern;
  if (first === undefined) return keys.length === 0;
  if (first === '**') return matches(rest, keys) || (keys.length > 0 && matches(pattern, keys.slice(1)));
  return keys.length > 0 && (first === '*' || first === keys[0]) && matches(rest, keys.slice(1));
}

export const isPlainPath = (selector: unknown): boolean =>
  typeof selector === 'string' && !/(?:^|\.)\*\*?(?:\.|$)/.test(selector);

const isPicker = (value: unknown): value is Picker<unknown> =>
  typeof value === 'string' ||
  typeof value === 'function' ||
  typeof (value as Partial<RegExp> | null)?.exec === 'function';

export const isClass = (fn: object): fn is Class =>
  fn === tf.Tensor ||
  isModule((fn as { prototype?: unknown }).prototype) ||
  Function.prototype.toString.call(fn).startsWith('class');

function testFor(picker: Picker<unknown>): (place: Place) => boolean {
  if (typeof picker === 'object') return ({ isLeaf, path }) => isLeaf && path.search(picker) >= 0;
  if (typeof picker === 'function')
    return isClass(picker)
      ? ({ value }) => value instanceof picker
      : ({ isLeaf, value, path }) => isLeaf && Boolean(picker(value, path));
  if (isPlainPath(picker)) return ({ path }) => path === picker;
  const pattern = picker.split('.');
  // A wildcard skips settings such as a size, unless their name is spelt out.
  return ({ path, shown, value, isLeaf, isInModule }) =>
    (matches(pattern, shown.map(String)) || (shown.length > 0 && matches(pattern, path.split('.')))) &&
    (isLeaf ||
      (pattern.at(-1) === '*'
        ? isModule(value) || flattenTree(value, { tensorsOnly: isInModule })[0].length > 0
        : pattern.at(-1) !== '**' && value !== null));
}

function masked(owner: string, tree: unknown, all: Place[], mask: unknown): Place[] {
  const marks = flattenUpTo(flattenTree(tree)[1], mask, `${owner}: the mask differs from the tree`);
  return all
    .filter(({ isLeaf }) => isLeaf)
    .flatMap((place, at): Place[] => {
      const mark = marks[at];
      if (typeof mark === 'boolean') return mark ? [place] : [];
      const shape = isTensor(place.value) ? place.value.shape : undefined;
      if (shape && isTensor(mark) && mark.dtype === 'bool' && sameShape(mark.shape, shape))
        return [{ ...place, mask: mark }];
      const expected = `a boolean${shape ? `, or a tensor of them of shape ${showShape(shape)}` : ''}`;
      throw invalidOption(`${owner}: the mask at ${showPath(place.path)}`, expected, mark);
    });
}

/**
 * The outermost nodes that `selector` picks, in the tree's order. A picker that finds nothing is an error, but a mask
 * is data, and may be empty.
 */
export function placesOf(owner: string, tree: unknown, selector: unknown): Place[] {
  const all = placesIn(tree);
  const pickers = [selector].flat();
  if (selector === undefined || pickers.length === 0)
    throw invalidOption(`${owner}: the selector`, 'a path, a class, a test or a mask', selector);
  if (!pickers.every(isPicker)) return masked(owner, tree, all, selector);
  const picked = new Set(
    pickers.flatMap((picker) => {
      const own = all.filter(testFor(picker));
      if (own.length > 0) return own;
      const shown = typeof picker === 'object' ? String(picker) : describe(picker);
      const paths = all.filter(({ isLeaf }) => isLeaf).map(({ path }) => path);
      const alike = all.map(({ path }) => path).filter((path) => path.split('.').length === shown.split('.').length);
      const hint = typeof picker === 'string' ? didYouMean(picker, alike) : '';
      throw optionError(`${owner}: ${shown} matches nothing.${hint} The leaves are ${quoteAll(paths)}.`);
    }),
  );
  const outermost: Place[] = [];
  for (const place of all)
    if (picked.has(place) && !(outermost.length > 0 && isWithin(place.keys, outermost.at(-1)!.keys)))
      outermost.push(place);
  return outermost;
}
