import { checkArgumentCount } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { isTensor } from '../../array/tensors.js';
import { coverOf, replaced } from '../../tensor/trees/at.js';
import { replaceBelow } from '../../tree/instances.js';
import { isWithin, type Place, placesIn, type Selector } from '../../tensor/trees/places.js';
import { showPath } from '../../tree/structure.js';
import { Drawn } from '../calls/drawn.js';
import { NonTrainable, nonTrainable } from './frozen.js';
import { tiesIn } from './links.js';
import { Shared, Tied } from './tied.js';
import { Wrapper } from './wrapper.js';

/** The outermost wrappers and the bare tensors, which are frozen whole, and which `selector` touches. A prior is left out. */
function parametersAt(model: unknown, picked: readonly Place[]): Place[] {
  const [found, closed] = [[] as Place[], [] as Place['keys'][]];
  for (const place of placesIn(model)) {
    const { keys, value } = place;
    if (closed.some((outer) => isWithin(keys, outer))) continue;
    if (value instanceof Drawn) closed.push([...keys, 'prior']);
    if (!isTensor(value) && (!(value instanceof Wrapper) || value instanceof Shared)) continue;
    closed.push(keys);
    if (picked.some((each) => isWithin(keys, each.keys) || isWithin(each.keys, keys))) found.push(place);
  }
  return found;
}

/** `model` in which `fit` leaves the chosen parameters and state alone, by default all. */
export function freeze<Model>(model: Model, selector: Selector = ''): Model {
  checkArgumentCount('nn.freeze', arguments, 2);
  const chosen = parametersAt(model, coverOf('nn.freeze', model, selector));
  const own = chosen.filter(({ value }) => !(value instanceof Tied));
  const result = replaced(
    model,
    own,
    own.map(({ value }) => nonTrainable(value)),
  ) as Model;
  for (const [copy, source] of tiesIn(result)) {
    const isLoose = parametersAt(result, [source]).some(({ value }) => !(value instanceof NonTrainable));
    if (isLoose && chosen.some(({ keys }) => isWithin(copy.keys, keys)))
      throw new SurrofitError(
        'INVALID_MODEL',
        `nn.freeze: ${showPath(copy.path)} is tied to ${showPath(source.path)}, and would change with it. Freeze that too.`,
      );
  }
  return result;
}

/** With each parameter of a frozen module frozen by itself. */
const spread = (tree: unknown): unknown =>
  (replaceBelow([tree], NonTrainable, (frozen) => nonTrainable(spread(frozen.parameter))) as unknown[])[0];

/** `model` in which the chosen parameters are trained again, by default all. Their constraints stay. */
export function unfreeze<Model>(model: Model, selector: Selector = ''): Model {
  checkArgumentCount('nn.unfreeze', arguments, 2);
  const tree = spread(model);
  const frozen = parametersAt(tree, coverOf('nn.unfreeze', tree, selector));
  const thawed = (value: unknown): unknown =>
    (replaceBelow([value], NonTrainable, ({ parameter }) => thawed(parameter)) as unknown[])[0];
  return replaced(
    tree,
    frozen,
    frozen.map(({ value }) => thawed(value)),
  ) as Model;
}
