/** Finds what the tied places of a tree stand for, before it is unwrapped. */
import { SurrofitError } from '../../base/errors.js';
import { replaced } from '../../tensor/trees/at.js';
import { flattenTree } from '../../tree/flatten.js';
import { type Place, placesIn } from '../../tensor/trees/places.js';
import { showPath } from '../../tree/structure.js';

/** On a class, it says which end of a tie its instances are. */
export const END = Symbol('end');

export interface End {
  readonly [END]: 'source' | 'copy';
  /** The path of the source when it was tied. */
  readonly label: string;
  /** For a copy: its own path and that of its source, in the model that was tied. */
  readonly paths?: readonly [copy: string, source: string];
}

const endOf = (value: unknown): End[typeof END] | undefined => (value as Partial<End> | null | undefined)?.[END];
const isCopy = (value: unknown): boolean => endOf(value) === 'copy';

/** The one that is still where it was tied. If layers have been moved, it is the nearest of that label. */
function sourceOf(copy: Place, sources: Place[]): Place {
  const { label, paths } = copy.value as End;
  const named = sources.filter(({ value }) => (value as End).label === label);
  const root = paths && `.${copy.path}`.endsWith(`.${paths[0]}`) ? copy.path.slice(0, -paths[0].length) : undefined;
  const unmoved = named.find(({ path }) => root !== undefined && path === root + paths![1]);
  const shared = ({ keys }: Place): number => keys.findIndex((key, at) => key !== copy.keys[at]);
  const [nearest, second] = named.sort((a, b) => shared(b) - shared(a));
  if (unmoved ?? (nearest && !(second && shared(second) === shared(nearest)))) return unmoved ?? nearest;
  const problem = nearest
    ? `but layers have been moved, and that could now be ${showPath(nearest.path)} or ${showPath(second.path)}. Keep each tied model whole, or tie afterwards`
    : 'which is outside this part of the model, or was replaced. Call the whole model, or take the part from nn.unwrap(model)';
  throw new SurrofitError(
    'INVALID_MODEL',
    `The value at ${showPath(copy.path)} is tied to ${showPath(label)}, ${problem}.`,
  );
}

/** Each copy with its source. */
export function tiesIn(tree: unknown): [copy: Place, source: Place][] {
  if (!flattenTree(tree, { isLeaf: isCopy, tensorsOnly: true })[0].some(isCopy)) return [];
  const places = placesIn(tree);
  const sources = places.filter(({ value }) => endOf(value) === 'source');
  return places.filter(({ value }) => isCopy(value)).map((copy) => [copy, sourceOf(copy, sources)]);
}

/** Each copy then holds its source, as `parameter`. */
export function linked(tree: unknown): unknown {
  const ties = tiesIn(tree);
  const copies = ties.map(([{ value }, source]) =>
    Object.assign(Object.create(Object.getPrototypeOf(value) as object) as object, value, { parameter: source.value }),
  );
  return replaced(
    tree,
    ties.map(([copy]) => copy),
    copies,
  );
}
