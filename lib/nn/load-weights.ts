/** Fills a model with the tensors of a safetensors file, by name. */
import { range, sameShape, type Shape, showShape, sizeOf } from '../array/shape.js';
import { isTensor, wrapArray } from '../array/tensors.js';
import { invalidOption, isPlainObject, optionError } from '../base/checks.js';
import { SurrofitError } from '../base/errors.js';
import { is, type OptionsOf, readOptions } from '../base/options.js';
import { quote, quoteAll } from '../base/text.js';
import { toPath } from '../host/files/access.js';
import { warn } from '../host/warnings.js';
import { readForeign } from '../store/foreign.js';
import { discardingTensors } from '../tensor/engine.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { replacePlaces, wholePlacesOf } from '../tensor/trees/at.js';
import { isWithin, type Place, placesIn, type Selector } from '../tensor/trees/places.js';
import { validate } from '../tree/validate.js';
import { unwrap, Wrapper } from './wrappers/wrapper.js';
import { wrappingAt, wrappingsIn } from './wrappers/wrapping.js';

const LOAD_WEIGHTS_OPTIONS = {
  /** Maps all tensors of the file, by name, to the tensors to load. Use it to join or split tensors. */
  prepare: is.function<(tensors: Record<string, Tensor>) => Record<string, Tensor>>().default((tensors) => tensors),
  /** Parts of names and their replacements, or a function from a name to a path, or to `null` to skip the tensor. */
  rename: is.satisfying<Readonly<Record<string, string>> | ((name: string) => string | null)>(
    'an object or a function',
    (rename) => isPlainObject(rename) || typeof rename === 'function',
  ),
  /** Selects the model's tensors that the file stores in PyTorch's layout: `[out, in, ...kernel]` for `[...kernel, in, out]`. */
  transpose: is.checkedLater<Selector>(),
  /** Whether the file may leave some of the model's tensors unfilled without a warning. Default false. */
  partial: is.boolean.orNull().default(false),
};

export type LoadWeightsOptions = OptionsOf<typeof LOAD_WEIGHTS_OPTIONS>;

export interface LoadedWeights<Model> {
  model: Model;
  /** Paths in the model. Tensors that are `missing` or `mismatched` keep their values. */
  loaded: string[];
  missing: string[];
  mismatched: { path: string; name: string; reason: string }[];
  /** The names of the file's tensors that match no path. */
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
function joinsAxesOf(shape: Shape, target: Shape): boolean {
  const prefixSizes = (lengths: Shape): number[] =>
    range(lengths.length + 1).map((end) => sizeOf(lengths.slice(0, end)));
  const sizes = prefixSizes(shape);
  const isSameSize = sizeOf(shape) === sizeOf(target);
  return shape.length > target.length && isSameSize && prefixSizes(target).every((size) => sizes.includes(size));
}

const fromPyTorch = (x: Tensor): Tensor => (x.rank < 2 ? x : tf.transpose(x, [...range(x.rank).slice(2), 1, 0]));

/** Why `value` cannot be loaded at `place`, if it cannot. `holder` is the outermost wrapper around that place. */
function mismatchReason(value: Tensor, place: Place, holder: Place | undefined): string | undefined {
  const { shape, dtype } = place.value as Tensor;
  if (!sameShape(value.shape, shape)) {
    const hint = sameShape(fromPyTorch(value).shape, shape)
      ? ' It would fit with transpose, which square matrices may then need too.'
      : '';
    return `Its shape is ${showShape(value.shape)}, and the model's ${showShape(shape)}.${hint}`;
  }
  if (value.dtype !== dtype) return `It is ${value.dtype}, and the model's ${dtype}.`;
  if (!tf.isFinite(value.cast('float32')).all().arraySync()) return 'It has values that are not finite.';
  const unwrapped =
    holder && unwrap(replacePlaces(holder.value, [{ keys: place.keys.slice(holder.keys.length) }], [value]));
  if (!isTensor(unwrapped)) return undefined;
  const tolerance = value.abs().max().mul(1e-5);
  if (sameShape(unwrapped.shape, shape) && unwrapped.sub(value).abs().lessEqual(tolerance).all().arraySync())
    return undefined;
  return `The model's ${(holder!.value as object).constructor.name} would give other values. Load it unwrapped, and wrap it afterwards.`;
}

/** A new model with what fits, and a list of what does not. A `/` in a name counts as a dot. */
export async function loadWeights<Model>(
  model: Model,
  path: string | URL,
  options: LoadWeightsOptions = {},
): Promise<LoadedWeights<Model>> {
  const file = toPath('loadWeights: the second argument', path, ' The model comes first.');
  const { prepare, rename, transpose, partial } = readOptions('loadWeights', LOAD_WEIGHTS_OPTIONS, options);
  const transposed = transpose === undefined ? [] : wholePlacesOf('loadWeights: transpose', model, transpose);
  const { tree, arrays } = await readForeign(file);
  const places = placesIn(model);
  const savedWrappings = wrappingsIn(tree, places);
  const tensors = new Map<string, Tensor>();
  // Keyed by both name and tensor, because `prepare` may replace either.
  const wrappings = new Map<string | Tensor, string | undefined>();
  for (const [stored, array] of arrays) {
    const { path: savedPath, wrapping } = savedWrappings.get(stored) ?? {};
    const name = savedPath && !tensors.has(savedPath) ? savedPath : stored;
    const tensor = wrapArray(array);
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
      throw optionError(`loadWeights: both ${quote(names.get(target)!)} and ${quote(name)} become ${quote(target)}.`);
    if (target !== null) names.set(target, name);
  }
  const filled: Place[] = [];
  const values: Tensor[] = [];
  const missing: string[] = [];
  const mismatched: LoadedWeights<Model>['mismatched'] = [];
  for (const place of places.filter(({ value }) => isTensor(value))) {
    const name = names.get(place.path);
    const { shape } = place.value as Tensor;
    if (name === undefined) {
      missing.push(place.path);
      continue;
    }
    const stored = given[name] as Tensor;
    const oriented = transposed.some(({ keys }) => isWithin(place.keys, keys)) ? fromPyTorch(stored) : stored;
    const value = joinsAxesOf(oriented.shape, shape) ? oriented.reshape(shape) : oriented;
    // A file from `save` holds the raw tensor inside a wrapper, which has the same meaning only inside an equal wrapper.
    const storedWrapping = wrappings.get(stored) ?? wrappings.get(name);
    const modelWrapping = wrappingAt(places, place);
    const holder =
      storedWrapping || !modelWrapping
        ? undefined
        : places.find((each) => each.value instanceof Wrapper && isWithin(place.keys, each.keys));
    const reason =
      storedWrapping && storedWrapping !== modelWrapping
        ? `The file has it inside ${storedWrapping}, and the model ${modelWrapping ? `inside ${modelWrapping}` : 'has not'}. Save that model after nn.finalize.`
        : discardingTensors(() => mismatchReason(value, place, holder));
    if (reason) mismatched.push({ path: place.path, name, reason });
    else values[filled.push(place) - 1] = value;
  }
  const problems = [
    ...(missing.length > 0 ? [`It lacks ${quoteAll(missing)}.`] : []),
    ...mismatched.slice(0, 3).map(({ name, reason }) => `${quote(name)} does not fit. ${reason}`),
  ];
  if (filled.length === 0)
    throw new SurrofitError(
      'TREE_MISMATCH',
      `Nothing in ${file} fits the model. ${problems.join(' ')} After renaming, it has ${quoteAll([...names.keys()])}.`,
    );
  if (problems.length > 0 && !partial)
    warn('PARTIAL_WEIGHTS', `${file} fills only part of the model. ${problems.join(' ')}`);
  const used = new Set([...filled, ...mismatched].map((each) => names.get(each.path)));
  return {
    model: replacePlaces(model, filled, values, validate) as Model,
    loaded: filled.map((each) => each.path),
    missing,
    mismatched,
    unused: Object.keys(given).filter((name) => !used.has(name)),
  };
}
