/** Fills a model with the tensors of a safetensors file, by name. */
import { SurrofitError } from '../base/errors.js';
import { warn } from '../host/warnings.js';
import { toPath } from '../host/files/access.js';
import { checkBoolean, checkFunction, checkOptions, invalidOption, isPlainObject } from '../base/checks.js';
import { quote, quoteAll } from '../base/text.js';
import { readForeign } from '../store/foreign.js';
import { discardingTensors } from '../tensor/engine.js';
import { isTensor, wrapArray } from '../array/tensors.js';
import { range, sameShape, type Shape, showShape } from '../array/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { coverOf, replaced } from '../tensor/trees/at.js';
import { isWithin, type Place, placesIn, type Selector } from '../tensor/trees/places.js';
import { validate } from '../tree/validate.js';
import { unwrap, Wrapper } from './wrappers/wrapper.js';
import { wrappingAt, wrappingsIn } from './wrappers/wrapping.js';

export interface LoadWeightsOptions {
  /** Gets all tensors of the file by name, and gives those to load. It is for joining or splitting them. */
  prepare?: (tensors: Record<string, Tensor>) => Record<string, Tensor>;
  /** Runs of keys in a name and what replaces each, or a function from a name to a path, or to `null` for none. */
  rename?: Readonly<Record<string, string>> | ((name: string) => string | null);
  /** The model's tensors that the file has as PyTorch does: `[out, in, ...kernel]` for `[...kernel, in, out]`. */
  transpose?: Selector;
  /** Whether it is meant that some of the model's tensors stay as they are. If not, that gets a warning. Default false. */
  partial?: boolean;
}

export interface LoadedWeights<Model> {
  model: Model;
  /** Paths in the model. The last two keep their values. */
  loaded: string[];
  missing: string[];
  mismatched: { path: string; name: string; reason: string }[];
  /** Names in the file. */
  unused: string[];
}

function pathFor(name: string, rename: LoadWeightsOptions['rename'] = {}): string | null {
  if (typeof rename === 'function') return rename(name);
  const dotted = (text: string): string => (text === '' ? '.' : `.${text.replaceAll('/', '.')}.`);
  return Object.entries(rename)
    .reduce((path, [from, to]) => path.replaceAll(dotted(from), () => dotted(to)), dotted(name))
    .slice(1, -1);
}

/** Whether `target` is `shape` with some neighbouring axes joined, as for Flax's heads of attention. */
function isJoining(shape: Shape, target: Shape): boolean {
  const [own, others] = [shape, target].map((each) =>
    each.reduce((sizes, length) => [...sizes, sizes.at(-1)! * length], [1]),
  );
  return shape.length > target.length && own.at(-1) === others.at(-1) && others.every((size) => own.includes(size));
}

const fromPyTorch = (x: Tensor): Tensor => (x.rank < 2 ? x : tf.transpose(x, [...range(x.rank).slice(2), 1, 0]));

/** Why `value` cannot stand at `place`, if it cannot. `holder` is the outermost wrapper around that. */
function objection(value: Tensor, place: Place, holder: Place | undefined): string | undefined {
  const { shape, dtype } = place.value as Tensor;
  if (!sameShape(value.shape, shape)) {
    const hint = sameShape(fromPyTorch(value).shape, shape)
      ? ' It would fit with transpose, which square matrices may then need too.'
      : '';
    return `Its shape is ${showShape(value.shape)}, and the model's ${showShape(shape)}.${hint}`;
  }
  if (value.dtype !== dtype) return `It is ${value.dtype}, and the model's ${dtype}.`;
  if (!tf.isFinite(value.cast('float32')).all().arraySync()) return 'It has values that are not finite.';
  const seen = holder && unwrap(replaced(holder.value, [{ keys: place.keys.slice(holder.keys.length) }], [value]));
  if (
    !isTensor(seen) ||
    (sameShape(seen.shape, shape) && seen.sub(value).abs().lessEqual(value.abs().max().mul(1e-5)).all().arraySync())
  )
    return undefined;
  return `The model's ${(holder!.value as object).constructor.name} would give other values. Load it unwrapped, and wrap it then.`;
}

/** A new model with what fits, and an account of what did not. A `/` in a name counts as a dot. */
export async function loadWeights<Model>(
  model: Model,
  path: string | URL,
  options: LoadWeightsOptions = {},
): Promise<LoadedWeights<Model>> {
  const file = toPath('loadWeights: the second argument', path, ' The model comes first.');
  checkOptions('loadWeights', options, ['prepare', 'rename', 'transpose', 'partial']);
  const { prepare = (tensors) => tensors, rename, transpose } = options;
  checkFunction('loadWeights: prepare', prepare);
  if (rename !== undefined && !isPlainObject(rename)) checkFunction('loadWeights: rename, if it is no object,', rename);
  const isPartial = checkBoolean('loadWeights: partial', options.partial ?? false);
  const turned = transpose === undefined ? [] : coverOf('loadWeights: transpose', model, transpose);
  const [{ tree, arrays }, places] = [await readForeign(file), placesIn(model)];
  const ours = wrappingsIn(tree, places);
  const [tensors, wrappings] = [new Map<string, Tensor>(), new Map<string | Tensor, string | undefined>()];
  for (const [stored, array] of arrays) {
    const { path: own, wrapping } = ours.get(stored) ?? {};
    const [name, tensor] = [own && !tensors.has(own) ? own : stored, wrapArray(array)];
    tensors.set(name, tensor);
    wrappings.set(name, wrapping).set(tensor, wrapping);
  }
  const given: unknown = prepare(Object.fromEntries(tensors));
  if (!isPlainObject(given) || !Object.values(given).every(isTensor))
    throw invalidOption('loadWeights: what prepare returns', 'an object of tensors', given);

  const names = new Map<string, string>();
  for (const name of Object.keys(given)) {
    const target = pathFor(name, rename);
    if (target !== null && names.has(target))
      throw new SurrofitError(
        'INVALID_OPTION',
        `loadWeights: both ${quote(names.get(target)!)} and ${quote(name)} become ${quote(target)}.`,
      );
    if (target !== null) names.set(target, name);
  }
  const [filled, values, missing, mismatched] = [
    [] as Place[],
    [] as Tensor[],
    [] as string[],
    [] as LoadedWeights<Model>['mismatched'],
  ];
  for (const place of places.filter(({ value }) => isTensor(value))) {
    const [name, { shape }] = [names.get(place.path), place.value as Tensor];
    if (name === undefined) {
      missing.push(place.path);
      continue;
    }
    const stored = given[name] as Tensor;
    const oriented = turned.some(({ keys }) => isWithin(place.keys, keys)) ? fromPyTorch(stored) : stored;
    const value = isJoining(oriented.shape, shape) ? oriented.reshape(shape) : oriented;
    // Our own files hold what is inside a wrapper, which means the same only inside a like one.
    const [theirs, own] = [wrappings.get(stored) ?? wrappings.get(name), wrappingAt(places, place)];
    const holder =
      theirs || !own
        ? undefined
        : places.find((each) => each.value instanceof Wrapper && isWithin(place.keys, each.keys));
    const reason =
      theirs && theirs !== own
        ? `The file has it inside ${theirs}, and the model ${own ? `inside ${own}` : 'has not'}. Save that model after nn.finalize.`
        : discardingTensors(() => objection(value, place, holder));
    if (reason) mismatched.push({ path: place.path, name, reason });
    else values[filled.push(place) - 1] = value;
  }
  const left = [
    ...(missing.length > 0 ? [`It lacks ${quoteAll(missing)}.`] : []),
    ...mismatched.slice(0, 3).map(({ name, reason }) => `${quote(name)} does not fit. ${reason}`),
  ];
  if (filled.length === 0)
    throw new SurrofitError(
      'TREE_MISMATCH',
      `Nothing in ${file} fits the model. ${left.join(' ')} After renaming, it has ${quoteAll([...names.keys()])}.`,
    );
  if (left.length > 0 && !isPartial) warn('PARTIAL_WEIGHTS', `${file} fills only part of the model. ${left.join(' ')}`);
  const used = new Set([...filled, ...mismatched].map((each) => names.get(each.path)));
  const unused = Object.keys(given).filter((name) => !used.has(name));
  return {
    model: replaced(model, filled, values, validate) as Model,
    loaded: filled.map((each) => each.path),
    missing,
    mismatched,
    unused,
  };
}
