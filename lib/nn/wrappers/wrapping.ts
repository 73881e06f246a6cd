/** Which wrappers stand between a stored tensor and its value, in a model and in a file that `save` wrote. */
import type { EncodedTree } from '../../store/encode.js';
import { registeredPrototype, storedName } from '../../store/registry.js';
import { isWithin, type Place } from '../../tensor/trees/places.js';
import { HOLDER, joinPath, type Path, TRANSPARENT } from '../../tree/structure.js';
import { Wrapper } from './wrapper.js';

/** A text that is equal for wrappers that compute the same function. A wrapper that leaves its tensor unchanged has none. */
function signature(name: string, prototype: object, fields: [string, unknown][]): string[] {
  const settings = fields.flatMap(([key, value]) => {
    const setting = typeof value === 'function' ? value.name : ((value as { function?: string })?.function ?? value);
    return typeof setting === 'object' || setting === undefined ? [] : [`${key}: ${JSON.stringify(setting)}`];
  });
  return HOLDER in prototype ? [] : [name.replace(/^surrofit\./, '') + (settings[0] ? `(${settings.join(', ')})` : '')];
}

const wrappersIn = (places: readonly Place[]): Place[] => places.filter(({ value }) => value instanceof Wrapper);
const prototypeOf = ({ value }: Place): object => Object.getPrototypeOf(value) as object;

/** Describes the wrappers around the tensor at `place`, one of a model's `places`. The text is empty if none changes the value. */
export function wrappingAt(places: readonly Place[], place: Place): string {
  return wrappersIn(places)
    .filter(({ keys }) => isWithin(place.keys, keys))
    .flatMap((each) =>
      signature(storedName(prototypeOf(each)), prototypeOf(each), Object.entries(each.value as object)),
    )
    .join(' of ');
}

/** The path and the wrappers of each tensor in the file, by its name. Unregistered classes are looked up among the model's `places`. */
export function wrappingsIn(
  file: EncodedTree,
  places: readonly Place[],
): Map<string, { path: string; wrapping: string }> {
  const modelClasses = new Map(wrappersIn(places).map((each) => [storedName(prototypeOf(each)), prototypeOf(each)]));
  const found = new Map<string, { path: string; wrapping: string }>();
  function walk(node: EncodedTree, path: Path, around: string[]): void {
    if (typeof node !== 'object' || node === null) return;
    if (Array.isArray(node)) node.forEach((child, at) => walk(child, [...path, at], around));
    else if ('tensor' in node) found.set(node.tensor, { path: joinPath(path), wrapping: around.join(' of ') });
    else if ('map' in node) for (const [key, child] of node.map) walk(child, [...path, key], around);
    else if ('object' in node) {
      const prototype = node.class && (registeredPrototype(node.class) ?? modelClasses.get(node.class));
      const isWrapper = prototype && TRANSPARENT in prototype;
      const inside = isWrapper ? [...around, ...signature(node.class!, prototype, node.object)] : around;
      for (const [key, child] of node.object)
        walk(child, isWrapper && key === 'parameter' ? path : [...path, key], inside);
    }
  }
  walk(file, [], []);
  return found;
}
