/** Finds the source of each tied copy in a tree, before the tree is unwrapped. */
import { invalidModel } from '../../base/errors.js';
import { replacePlaces } from '../../tensor/trees/at.js';
import { type Place, placesIn } from '../../tensor/trees/places.js';
import { flattenParts } from '../../tree/flatten.js';
import { withFields } from '../../tree/instances.js';
import { showPath } from '../../tree/structure.js';

/** A property of a class, which says which end of a tie its instances are. */
export const TIE_END = Symbol('end');

export interface TieEnd {
  readonly [TIE_END]: 'source' | 'copy';
  /** The path of the source when it was tied. */
  readonly label: string;
  /** For a copy: its own path and that of its source, in the model that was tied. */
  readonly paths?: readonly [copy: string, source: string];
}

const endOf = (value: unknown): TieEnd[typeof TIE_END] | undefined =>
  (value as Partial<TieEnd> | null | undefined)?.[TIE_END];
const isCopy = (value: unknown): boolean => endOf(value) === 'copy';

/** The source that is still where it was tied. If layers have been moved, the nearest source with the copy's label. */
function sourceOf(copy: Place, sources: Place[]): Place {
  const { label, paths } = copy.value as TieEnd;
  const named = sources.filter(({ value }) => (value as TieEnd).label === label);
  const root = paths && `.${copy.path}`.endsWith(`.${paths[0]}`) ? copy.path.slice(0, -paths[0].length) : undefined;
  const unmoved = named.find(({ path }) => root !== undefined && path === root + paths![1]);
  const commonDepth = ({ keys }: Place): number => keys.findIndex((key, at) => key !== copy.keys[at]);
  const [nearest, second] = named.sort((a, b) => commonDepth(b) - commonDepth(a));
  if (unmoved ?? (nearest && !(second && commonDepth(second) === commonDepth(nearest)))) return unmoved ?? nearest;
  const problem = nearest
    ? `but layers have been moved, and that could now be ${showPath(nearest.path)} or ${showPath(second.path)}. Keep each tied model whole, or tie afterwards`
    : 'which is outside this part of the model, or was replaced. Call the whole model, or take the part from nn.unwrap(model)';
  throw invalidModel(`The value at ${showPath(copy.path)} is tied to ${showPath(label)}, ${problem}.`);
}

/** Each copy with its source. */
export function tiesIn(tree: unknown): [copy: Place, source: Place][] {
  if (!flattenParts(tree, isCopy)[0].some(isCopy)) return [];
  const places = placesIn(tree);
  const sources = places.filter(({ value }) => endOf(value) === 'source');
  return places.filter(({ value }) => isCopy(value)).map((copy) => [copy, sourceOf(copy, sources)]);
}

/** `tree` in which each copy holds its source, as its field `parameter`. */
export function resolveTies(tree: unknown): unknown {
  const ties = tiesIn(tree);
  const places = ties.map(([copy]) => copy);
  const copies = ties.map(([copy, source]) => withFields(copy.value as object, { parameter: source.value }));
  return replacePlaces(tree, places, copies);
}
