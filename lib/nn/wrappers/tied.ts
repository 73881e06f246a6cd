import { isTensor } from '../../array/tensors.js';
import { invalidOption } from '../../base/checks.js';
import { invalidModel } from '../../base/errors.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { discardingTensors } from '../../tensor/engine.js';
import { transposed } from '../../tensor/linalg/matrices.js';
import type { Tensor } from '../../tensor/tf.js';
import { replacePlaces } from '../../tensor/trees/at.js';
import { isPlainPath, isWithin, placesOf } from '../../tensor/trees/places.js';
import { TypedTree } from '../../tensor/trees/typed-tree.js';
import { flattenTensors } from '../../tree/flatten.js';
import { find } from '../../tree/instances.js';
import { HOLDER, showPath } from '../../tree/structure.js';
import { RandomParameter } from '../calls/random-parameter.js';
import { registerBuiltIns } from '../module.js';
import { TIE_END, type TieEnd } from './tie-resolution.js';
import { unwrap, Wrapper } from './wrapper.js';

/** A value that other places are tied to. */
export class Shared extends Wrapper<unknown> implements TieEnd {
  declare readonly [TIE_END]: 'source';

  constructor(
    readonly parameter: unknown,
    readonly label: string,
  ) {
    super();
  }

  unwrap(): unknown {
    return this.parameter;
  }
}

/** A copy of a `Shared` value. It holds no tensor, so nothing can make it differ from its source. */
export class Tied extends Wrapper<unknown> implements TieEnd {
  declare readonly [TIE_END]: 'copy';
  declare readonly parameter: unknown;

  constructor(
    readonly label: string,
    readonly transpose: boolean,
    readonly paths?: TieEnd['paths'],
  ) {
    super();
  }

  unwrap(): unknown {
    return this.transpose ? transposed(this.parameter as Tensor) : this.parameter;
  }
}

Object.defineProperty(Shared.prototype, TIE_END, { value: 'source' });
Object.defineProperty(Tied.prototype, TIE_END, { value: 'copy' });
Object.defineProperty(Shared.prototype, HOLDER, { value: true });
registerBuiltIns({ Shared, Tied });

const TIE_OPTIONS = {
  /** Whether the copies are the transpose of the source. Default false. */
  transpose: is.boolean.orNull().default(false),
};

/** `model` in which the tensors or layers at `copies` share their weights with the one at `source`. */
export function tie<Model>(
  model: Model,
  source: string,
  copies: string | readonly string[],
  options: OptionsOf<typeof TIE_OPTIONS> = {},
): Model {
  const { transpose } = readOptions('nn.tie', TIE_OPTIONS, options);
  if (!isPlainPath(source)) throw invalidOption('nn.tie: the source', 'one path, with no wildcard', source);
  const [from] = placesOf('nn.tie', model, source);
  const targets = placesOf('nn.tie', model, copies);
  const cannotTie = (path: string, problem: string): Error =>
    invalidModel(`nn.tie: the value at ${showPath(path)} ${problem}.`);
  if (find(from.value, Tied).length + find(from.value, RandomParameter).length > 0)
    throw cannotTie(source, 'holds a tie or a posterior');
  discardingTensors(() => {
    const value = unwrap(from.value);
    if (transpose && !(isTensor(value) && value.rank >= 2)) throw cannotTie(source, 'is not a matrix');
    const [tensors, structure] = flattenTensors(transpose ? transposed(value as Tensor) : value);
    if (tensors.length === 0) throw cannotTie(source, 'holds no tensor');
    for (const { keys, path, value: target } of targets) {
      if (isWithin(keys, from.keys) || isWithin(from.keys, keys)) throw cannotTie(path, 'overlaps the source');
      if (find(target, Shared).length + find(target, Tied).length > 0) throw cannotTie(path, 'is tied already');
      new TypedTree(structure, tensors).tensorsOf(unwrap(target), `nn.tie: ${showPath(path)} does not fit the source,`);
    }
  });
  const shared = from.value instanceof Shared ? from.value : new Shared(from.value, source);
  const ties = targets.map(({ path }) => new Tied(shared.label, transpose, [path, source]));
  return replacePlaces(replacePlaces(model, [from], [shared]), targets, ties) as Model;
}
