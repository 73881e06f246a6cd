/** Which wrappers stand between a stored tensor and its value, in a model and in a file that `save` wrote. */
import type { Encoded } from '../../store/encode.js';
import { registeredPrototype, storedName } from '../../store/registry.js';
import { isWithin, type Place } from '../../tensor/trees/places.js';
import { HOLDER, joinPath, type Path, TRANSPARENT } from '../../tree/structure.js';
import { Wrapper } from './wrapper.js';

/** Equal for wrappers that give equal values for equal tensors. There is none for one that gives its tensor as it is. */
function signature(name: string, prototype: object, fields: [string, unknown][]): string[] {
  const settings = fields.flatMap(([key, value]) => {
    const setting = typeof value === 'function' ? value.name : ((value as { function?: string })?.function ?? value);
    return typeof setting === 'object' || setting === undefined ? [] : [`${key}: ${JSON.stringify(setting)}`];
  });
  return HOLDER in prototype ? [] : [name.replace(/^surrofit\./, '') + (settings[0] ? `(${settings.join(', ')})` : '')];
}

const wrappersIn = (places: readonly Place[]): Place[] => places.filter(({ value }) => value instanceof Wrapper);
const prototypeOf = ({ value }: Place): object => Object.getPrototypeOf(value) as object;

/** Of the tensor at `place`, among the `places` of its model. It is empty if the tensor is its own value. */
export function wrappingAt(places: readonly Place[], place: Place): string {
  return wrappersIn(places)
    .filter(({ keys }) => isWithin(place.keys, keys))
    .flatMap((each) =>
      signature(storedName(prototypeOf(each)), prototypeOf(each), Object.entries(each.value as object)),
    )
    .join(' of ');
}

/** By the name of each tensor in the file: its path and its wrapping. The model's `places` tell of classes that are not registered. */
export function wrappingsIn(file: Encoded, places: readonly Place[]): Map<string, { path: string; wrapping: string }> {
  const own = new Map(wrappersIn(places).map((each) => [storedName(prototypeOf(each)), prototypeOf(each)]));
  const found = new Map<string, { path: string; wrapping: string }>();
  function walk(node: Encoded, path: Path, around: string[]): void {
    if (typeof node !== 'object' || node === null) return;
    if (Array.isArray(node)) node.forEach((child, at) => walk(child, [...path, at], around));
    else if ('tensor' in node) found.set(node.tensor, { path: joinPath(path), wrapping: around.join(' of ') });
    else if ('map' in node) for (const [key, child] of node.map) walk(child, [...path, key], around);
    else if ('object' in node) {
      const prototype = node.class && (registeredPrototype(node.class) ?? own.get(node.class));
      const isWrapper = prototype && TRANSPARENT in prototype;
      const inside = isWrapper ? [...around, ...signature(node.class!, prototype, node.object)] : around;
      for (const [key, child] of node.object)
        walk(child, isWrapper && key === 'parameter' ? path : [...path, key], inside);
    }
  }
  walk(file, [], []);
  return found;
}
