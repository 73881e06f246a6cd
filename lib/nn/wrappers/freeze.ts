import { isTensor } from '../../array/tensors.js';
import { invalidModel } from '../../base/errors.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { replacePlaces, wholePlacesOf } from '../../tensor/trees/at.js';
import { isWithin, type Place, placesIn, type Selector } from '../../tensor/trees/places.js';
import { replaceInstances } from '../../tree/instances.js';
import { showPath } from '../../tree/structure.js';
import { RandomParameter } from '../calls/random-parameter.js';
import { nonTrainable, NonTrainable } from './frozen.js';
import { tiesIn } from './tie-resolution.js';
import { Shared, Tied } from './tied.js';
import { Wrapper } from './wrapper.js';

/** The parameters that overlap a `picked` place: outermost wrappers and bare tensors, each frozen whole. Priors are skipped. */
function parametersAt(model: unknown, picked: readonly Place[]): Place[] {
  const found: Place[] = [];
  const skipped: Place['keys'][] = [];
  for (const place of placesIn(model)) {
    const { keys, value } = place;
    if (skipped.some((outer) => isWithin(keys, outer))) continue;
    if (value instanceof RandomParameter) skipped.push([...keys, 'prior']);
    if (!isTensor(value) && (!(value instanceof Wrapper) || value instanceof Shared)) continue;
    skipped.push(keys);
    if (picked.some((each) => isWithin(keys, each.keys) || isWithin(each.keys, keys))) found.push(place);
  }
  return found;
}

/** `model` in which `fit` leaves the chosen parameters and state alone, by default all. */
export function freeze<Model>(model: Model, selector: Selector = ''): Model {
  checkArgumentCount('nn.freeze', arguments, 2);
  const chosen = parametersAt(model, wholePlacesOf('nn.freeze', model, selector));
  const untied = chosen.filter(({ value }) => !(value instanceof Tied));
  const frozen = untied.map(({ value }) => nonTrainable(value));
  const result = replacePlaces(model, untied, frozen) as Model;
  for (const [copy, source] of tiesIn(result)) {
    const isTrainable = parametersAt(result, [source]).some(({ value }) => !(value instanceof NonTrainable));
    if (isTrainable && chosen.some(({ keys }) => isWithin(copy.keys, keys)))
      throw invalidModel(
        `nn.freeze: ${showPath(copy.path)} is tied to ${showPath(source.path)}, and would change with it. Freeze that too.`,
      );
  }
  return result;
}

/** `tree` with each frozen module replaced by one whose parameters are frozen one by one. */
const freezeSeparately = (tree: unknown): unknown =>
  replaceInstances(tree, NonTrainable, ({ parameter }) => nonTrainable(freezeSeparately(parameter)));

const thaw = (tree: unknown): unknown => replaceInstances(tree, NonTrainable, ({ parameter }) => thaw(parameter));

/** `model` in which the chosen parameters are trained again, by default all. Their constraints stay. */
export function unfreeze<Model>(model: Model, selector: Selector = ''): Model {
  checkArgumentCount('nn.unfreeze', arguments, 2);
  const tree = freezeSeparately(model);
  const frozen = parametersAt(tree, wholePlacesOf('nn.unfreeze', tree, selector));
  const thawed = frozen.map(({ value }) => thaw(value));
  return replacePlaces(tree, frozen, thawed) as Model;
}
