import { isTensor } from '../../array/tensors.js';
import { markFrozen } from '../../autodiff/frozen-values.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { registerModule } from '../../store/registry.js';
import type { Tensor } from '../../tensor/tf.js';
import { flattenParts, flattenTensors, unflattenTree } from '../../tree/flatten.js';
import { HOLDER } from '../../tree/structure.js';
import { detached, isStateValue, State } from './state.js';
import { type Unwrapped, Wrapper } from './wrapper.js';

/** Holds a tensor or any tree fixed. It gets no gradient, and `fit` keeps it from the optimizer and from constraints. */
export class NonTrainable<T = Tensor> extends Wrapper<Unwrapped<T>> {
  constructor(readonly parameter: T) {
    super();
    checkArgumentCount('NonTrainable', arguments, 1);
  }

  unwrap(): Unwrapped<T> {
    const value = detached(this.parameter, (tensor) => (isStateValue(tensor) ? null : undefined));
    flattenTensors(value)[0].forEach(markFrozen);
    return value as Unwrapped<T>;
  }
}

Object.defineProperty(NonTrainable.prototype, HOLDER, { value: true });
registerModule(NonTrainable, 'surrofit.NonTrainable');

/** The same tree with every parameter frozen. A module stays a module of its class. */
export function nonTrainable<T>(tree: T): T extends Tensor ? NonTrainable : T {
  checkArgumentCount('nn.nonTrainable', arguments, 1);
  const [leaves, structure] = flattenParts(tree, (value) => value instanceof Wrapper);
  const frozen = leaves.map((leaf) =>
    leaf instanceof NonTrainable || (isTensor(leaf) && leaf.dtype !== 'float32') ? leaf : new NonTrainable(leaf),
  );
  return unflattenTree(structure, frozen, { remember: false }) as T extends Tensor ? NonTrainable : T;
}

/** For each tensor of `tree`, whether it is frozen or state, and so kept from the optimizer. */
export function frozenMask(tree: unknown): boolean[] {
  const [leaves] = flattenParts(tree, (value) => value instanceof NonTrainable || value instanceof State);
  return leaves.flatMap((leaf) => (isTensor(leaf) ? [false] : flattenTensors(leaf)[0].map(() => true)));
}
