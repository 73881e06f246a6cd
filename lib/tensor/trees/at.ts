/** Reading and replacing parts of a tree. */
import { isNestedArray, readExactly, toTensor } from '../../array/arrays.js';
import { type DType, showType } from '../../array/host-array.js';
import { sameShape, shapeMismatch } from '../../array/shape.js';
import { copyToTensor, isTensor } from '../../array/tensors.js';
import { checkFunction, invalidOption, optionError } from '../../base/checks.js';
import { SurrofitError } from '../../base/errors.js';
import { describe } from '../../base/text.js';
import { isTypedArray } from '../../base/typed-arrays.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { flattenTensors } from '../../tree/flatten.js';
import {
  branchKind,
  buildBranch,
  childAt,
  HOLDER,
  keysOf,
  type Path,
  showPath,
  TRANSPARENT,
} from '../../tree/structure.js';
import type { Leaf } from '../../tree/types.js';
import { validate } from '../../tree/validate.js';
import { broadcastTo } from '../ops.js';
import { type Tensor, tf } from '../tf.js';
import { isClass, isPlainPath, isWithin, type Place, placesIn, placesOf, type Selector } from './places.js';

/** `tree` with `values` at `places`, which are in order and do not overlap. `check` gets each branch that is rebuilt. */
export function replacePlaces(
  tree: unknown,
  places: readonly Pick<Place, 'keys'>[],
  values: readonly unknown[],
  check?: typeof validate,
): unknown {
  let next = 0;
  function walk(node: unknown, path: Path): unknown {
    if (next === places.length || !isWithin(places[next].keys, path)) return node;
    if (places[next].keys.length === path.length) return values[next++];
    const kind = branchKind(node)!;
    const keys = keysOf(node, kind);
    const children = keys.map((key) => walk(childAt(node, kind, key), [...path, key]));
    const branch = buildBranch({ kind, keys, prototype: Object.getPrototypeOf(node) as object | null }, children);
    check?.(branch, path);
    return branch;
  }
  return walk(tree, []);
}

const isWrapper = (value: unknown): boolean => TRANSPARENT in Object(value);

/** The place of the tensor inside, if wrappers only hold it there, as when it is frozen. */
function insideWrappers(place: Place): Place {
  let { keys, value } = place;
  while (HOLDER in Object(value)) {
    keys = [...keys, 'parameter'];
    value = (value as { parameter: unknown }).parameter;
  }
  return isTensor(value) && value !== place.value ? { ...place, keys, value, isInModule: true } : place;
}

/** `given` as a tensor of the same element type. Integers do not pass through float32, which would round large ones. */
function tensorLike({ dtype }: Tensor, given: unknown, where: string): Tensor {
  const numbers = typeof given === 'boolean' ? Number(given) : given;
  if (dtype === 'float32') return toTensor(numbers, where).cast(dtype);
  const { shape, values } = readExactly(numbers, where);
  const odd = Array.from(values).find((value) =>
    dtype === 'bool' ? value !== 0 && value !== 1 : value !== (value | 0),
  );
  if (odd !== undefined) throw invalidOption(where, dtype, odd);
  return copyToTensor({ dtype: dtype as DType, shape }, values);
}

/** In a tensor's place, a number fills it and an array becomes a tensor. A module's tensors keep their shapes. */
function coerceValue({ value: old, mask, path, isInModule }: Place, given: unknown): unknown {
  const where = `tree.at: the new value at ${showPath(path)}`;
  if (given === undefined && old !== undefined) throw invalidOption(where, 'given, or null', given);
  const isFill = typeof given === 'number' || typeof given === 'boolean';
  const isPlain = isFill || isNestedArray(given) || isTypedArray(given);
  if (isPlain && isWrapper(old)) {
    const expected = `a tensor or a wrapper, as it replaces a ${(old as object).constructor.name}`;
    throw invalidOption(where, expected, given, ` The raw tensor inside that is at "${path}.**".`);
  }
  if (!isTensor(old)) return given;
  const value = isPlain ? tensorLike(old, given, where) : given;
  const full = isTensor(value) && (isFill || (mask && value.rank === 0)) ? broadcastTo(value, old.shape) : value;
  const hasShape = isTensor(full) && sameShape(full.shape, old.shape);
  if (isTensor(full) ? (mask || isInModule) && !(hasShape && full.dtype === old.dtype) : mask) {
    const remedy = hasShape ? `Convert it with cast('${old.dtype}').` : 'To change a size, replace the whole layer.';
    throw shapeMismatch(`${where} is ${describe(full)}, but the old one is ${showType(old)}. ${remedy}`);
  }
  return mask ? tf.where(mask, full as Tensor, old) : full;
}

/** The value at a place, or its masked elements. These are gathered by a `tf` operation, so that gradients flow through them. */
function contentOf({ value, mask }: Place): unknown {
  if (!mask) return value;
  const marks = mask.dataSync();
  const chosen = Int32Array.from(marks.keys()).filter((position) => marks[position]);
  const type = { dtype: 'int32', shape: [chosen.length] } as const;
  return tf.tidy(() => tf.gather(tf.reshape(value as Tensor, [marks.length]), copyToTensor(type, chosen)));
}

/** Some parts of a tree. Its methods leave that tree as it is. */
export interface Selection<T, Value, Content = Value[]> {
  readonly paths: string[];
  /** The node at a plain path, or otherwise a list of all picked nodes. For a masked tensor, it gives the chosen elements. */
  get(): Content;
  set(value: unknown): T;
  /** Under a mask, `fn` gets the whole tensor, and only the chosen elements change. */
  apply(fn: (value: Value, path: string) => unknown): T;
  reduce<Result>(fn: (result: Result, value: Value, path: string) => Result, initial: Result): Result;
  /** Like `apply`, with a state that goes from each part to the next. */
  scan<State>(fn: (value: Value, state: State, path: string) => readonly [unknown, State], initial: State): [T, State];
}

export function at<T>(tree: T, selector: (leaf: Leaf<T>, path: string) => boolean): Selection<T, Leaf<T>>;
export function at<T, Node>(tree: T, selector: abstract new (...args: never[]) => Node): Selection<T, Node>;
export function at<T, Value = Leaf<T>>(tree: T, selector: `${string}*${string}`): Selection<T, Value>;
export function at<T, Value = Leaf<T>>(tree: T, selector: string): Selection<T, Value, Value>;
export function at<T, Value = Leaf<T>>(tree: T, selector: Selector<Leaf<T>>): Selection<T, Value>;
export function at(tree: unknown, selector: unknown): Selection<unknown, unknown, unknown> {
  checkArgumentCount('tree.at', arguments, 2);
  const picked = placesOf('tree.at', tree, selector);
  const classes = [selector].flat().filter((each) => typeof each === 'function' && isClass(each));
  const isByClass = ({ value }: Place): boolean => classes.some((each) => value instanceof each);
  // A wrapper with no tensor is tied to another place, and changes along with that place.
  const own = picked.filter(
    (place) => isByClass(place) || !isWrapper(place.value) || flattenTensors(place.value)[0].length > 0,
  );
  const outer = own.length > 0 && [selector].flat().some((each) => !isPlainPath(each)) ? own : picked;
  const places = outer.map((place) => (isByClass(place) ? place : insideWrappers(place)));
  function apply(fn: (value: unknown, path: string) => unknown): unknown {
    checkFunction('tree.at: the argument', fn);
    const values = places.map((place) => coerceValue(place, fn(place.value, place.path)));
    const targets = places.map((place, index) => (isTensor(values[index]) ? place : outer[index]));
    return replacePlaces(tree, targets, values, validate);
  }
  return {
    paths: places.map(({ path }) => path),
    get: () => (isPlainPath(selector) ? contentOf(places[0]) : places.map(contentOf)),
    set: (value) => apply(() => value),
    apply,
    reduce: (fn, initial) => places.reduce((result, place) => fn(result, contentOf(place), place.path), initial),
    scan(fn, initial) {
      let state = initial;
      const result = apply((value, path) => {
        const pair = fn(value, state, path);
        if (!Array.isArray(pair) || pair.length !== 2)
          throw invalidOption('tree.at: what the function of scan returns', '[value, state]', pair);
        state = pair[1];
        return pair[0];
      });
      return [result, state];
    },
  };
}

/** The places that `selector` picks, for callers that need whole tensors. A mask of single elements is an error. */
export function wholePlacesOf(owner: string, tree: unknown, selector: unknown): Place[] {
  const places = placesOf(owner, tree, selector);
  const masked = places.find(({ mask }) => mask);
  if (masked)
    throw optionError(
      `${owner} takes whole tensors, so a mask must be one of plain booleans, but has a tensor at ${showPath(masked.path)}.`,
    );
  return places;
}

/** Two trees of the same structure: one with the picked leaves and one with the others, and `null` in each gap. */
export function partition<T>(tree: T, selector: Selector<Leaf<T>>): [picked: T, rest: T] {
  checkArgumentCount('tree.partition', arguments, 2);
  const places = wholePlacesOf('tree.partition', tree, selector);
  const leaves = placesIn(tree).filter(({ isLeaf }) => isLeaf);
  return [false, true].map((isRemoved) => {
    const gaps = leaves.filter((leaf) => places.some(({ keys }) => isWithin(leaf.keys, keys)) === isRemoved);
    return replacePlaces(tree, gaps, Array(gaps.length).fill(null));
  }) as [T, T];
}

/** Undoes `partition`: each leaf comes from the one tree that has it. */
export function combine<T>(first: T, ...others: T[]): T {
  function merged(a: unknown, b: unknown, path: Path): unknown {
    if (a === null || a === undefined || b === null || b === undefined) return a ?? b;
    const kind = branchKind(a);
    if (!kind && Object.is(a, b)) return a;
    const keys = kind ? keysOf(a, kind) : [];
    const prototype = Object.getPrototypeOf(a) as object | null;
    const theirs = new Set(kind && kind === branchKind(b) ? keysOf(b, kind) : [NaN]);
    if (
      theirs.size !== keys.length ||
      !keys.every((key) => theirs.has(key)) ||
      (kind === 'module' && prototype !== Object.getPrototypeOf(b))
    )
      throw new SurrofitError(
        'TREE_MISMATCH',
        `tree.combine: at ${showPath(path)}, one tree has ${describe(a)} and another ${describe(b)}.`,
      );
    const children = keys.map((key) => merged(childAt(a, kind!, key), childAt(b, kind!, key), [...path, key]));
    return buildBranch({ kind: kind!, keys, prototype }, children);
  }
  return others.reduce((all, each) => merged(all, each, []) as T, first);
}
