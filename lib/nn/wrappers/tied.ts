import { SurrofitError } from '../../base/errors.js';
import { checkBoolean, checkOptions, invalidOption } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import { discardingTensors } from '../../tensor/engine.js';
import { isTensor } from '../../array/tensors.js';
import { transposed } from '../../tensor/linalg.js';
import type { Tensor } from '../../tensor/tf.js';
import { replaced } from '../../tensor/trees/at.js';
import { find } from '../../tree/instances.js';
import { isPlainPath, isWithin, placesOf } from '../../tensor/trees/places.js';
import { Shaped } from '../../tensor/trees/shaped.js';
import { HOLDER, showPath } from '../../tree/structure.js';
import { flattenTensors } from '../../tree/tensors.js';
import { Drawn } from '../calls/drawn.js';
import { END, type End } from './links.js';
import { unwrap, Wrapper } from './wrapper.js';

/** A value that other places are tied to. */
export class Shared extends Wrapper<unknown> implements End {
  declare readonly [END]: 'source';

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

/** It holds no tensor, so nothing can make it differ from its source. */
export class Tied extends Wrapper<unknown> implements End {
  declare readonly [END]: 'copy';
  declare readonly parameter: unknown;

  constructor(
    readonly label: string,
    readonly transpose: boolean,
    readonly paths?: End['paths'],
  ) {
    super();
  }

  unwrap(): unknown {
    return this.transpose ? transposed(this.parameter as Tensor) : this.parameter;
  }
}

Object.defineProperty(Shared.prototype, END, { value: 'source' });
Object.defineProperty(Tied.prototype, END, { value: 'copy' });
Object.defineProperty(Shared.prototype, HOLDER, { value: true });
registerModule(Shared, 'surrofit.Shared');
registerModule(Tied, 'surrofit.Tied');

/** `model` in which the tensors or layers at `copies` are the one at `source`, or with `transpose` that matrix transposed. */
export function tie<Model>(
  model: Model,
  source: string,
  copies: string | readonly string[],
  options: { transpose?: boolean } = {},
): Model {
  checkOptions('nn.tie', options, ['transpose']);
  const transpose = checkBoolean('nn.tie: transpose', options.transpose ?? false);
  if (!isPlainPath(source)) throw invalidOption('nn.tie: the source', 'one path, with no wildcard', source);
  const [[from], targets] = [source, copies].map((selector) => placesOf('nn.tie', model, selector));
  const refusal = (path: string, problem: string): Error =>
    new SurrofitError('INVALID_MODEL', `nn.tie: the value at ${showPath(path)} ${problem}.`);
  if (find(from.value, Tied).length + find(from.value, Drawn).length > 0)
    throw refusal(source, 'holds a tie or a posterior');
  discardingTensors(() => {
    const value = unwrap(from.value);
    if (transpose && !(isTensor(value) && value.rank >= 2)) throw refusal(source, 'is no matrix');
    const [tensors, structure] = flattenTensors(transpose ? transposed(value as Tensor) : value);
    if (tensors.length === 0) throw refusal(source, 'holds no tensor');
    for (const { keys, path, value: own } of targets) {
      if (isWithin(keys, from.keys) || isWithin(from.keys, keys)) throw refusal(path, 'overlaps the source');
      if (find(own, Shared).length + find(own, Tied).length > 0) throw refusal(path, 'is tied already');
      new Shaped(structure, tensors).tensorsOf(unwrap(own), `nn.tie: ${showPath(path)} does not fit the source,`);
    }
  });
  const shared = from.value instanceof Shared ? from.value : new Shared(from.value, source);
  return replaced(
    replaced(model, [from], [shared]),
    targets,
    targets.map(({ path }) => new Tied(shared.label, transpose, [path, source])),
  ) as Model;
}
