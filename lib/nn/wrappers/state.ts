/** Tensors that a model changes by itself in training, such as running statistics. */
import { originals } from '../../autodiff/grad.js';
import { detach } from '../../autodiff/tape.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { checkFunction } from '../../base/checks.js';
import { describe } from '../../base/text.js';
import { withoutJit } from '../../compile/jit.js';
import { isInScan } from '../../compile/scan.js';
import { registerModule } from '../../store/registry.js';
import { isTensorLike, type TensorLike, toTensor } from '../../array/arrays.js';
import { offTape } from '../../tensor/engine.js';
import { showType } from '../../array/host-array.js';
import { isTensor } from '../../array/tensors.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { unflattenTree } from '../../tree/flatten.js';
import { HOLDER, type ModuleLike } from '../../tree/structure.js';
import { flattenTensors } from '../../tree/tensors.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { Wrapper } from './wrapper.js';

/** For the value of a state: the tensor that it stands for, or `null` if that is frozen. */
const origins = new WeakMap<Tensor, Tensor | null>();

/** The model's tensors, and the latest value of each that has changed. */
interface Collection {
  tensors: readonly Tensor[];
  updates: Map<Tensor, Tensor>;
  /** What holds the earlier updates, while these may still be revoked. */
  earlier?: Collection;
}

let current: Collection | undefined;

const latestOf = (origin: Tensor, collection?: Collection): Tensor | undefined =>
  collection && (collection.updates.get(origin) ?? latestOf(origin, collection.earlier));

function store({ updates }: Collection, origin: Tensor, value: Tensor): void {
  updates.get(origin)?.dispose();
  updates.set(origin, value);
}

/** `tree` without gradients. `originOf` tells what each tensor then stands for, if anything. */
export function detached<T>(tree: T, originOf: (tensor: Tensor) => Tensor | null | undefined): T {
  const [tensors, structure] = flattenTensors(tree);
  const copies = tensors.map((tensor) => {
    const [copy, origin] = [detach(tensor), originOf(tensor)];
    if (origin !== undefined) origins.set(copy, origin);
    return copy;
  });
  return unflattenTree(structure, copies) as T;
}

export const isStateValue = (tensor: Tensor): boolean => origins.has(tensor);
export const isFrozenState = (tensor: Tensor): boolean => origins.get(tensor) === null;

/** A tensor, or a module, that no optimizer touches. It changes by `nn.update`. */
export class State<T extends Tensor | ModuleLike = Tensor> extends Wrapper<T> {
  readonly parameter: T;

  constructor(initial: T | TensorLike) {
    super();
    checkArgumentCount('State', arguments, 1);
    this.parameter = (isTensorLike(initial) ? toTensor(initial, 'State: the initial value') : initial) as T;
  }

  unwrap(): T {
    return detached(this.parameter, (tensor) => tensor);
  }
}

Object.defineProperty(State.prototype, HOLDER, { value: true });
registerModule(State, 'surrofit.State');

/** The tensor of the model that `origin` stands for, which differs inside a derivative. */
function inModel({ tensors }: Collection, origin: Tensor): Tensor {
  while (!tensors.includes(origin) && originals.has(origin)) origin = originals.get(origin)!;
  return origin;
}

/** Whether the step that is under way has already updated the state whose value this is. */
export function isUpdated(state: Tensor): boolean {
  const origin = origins.get(state);
  return Boolean(current && origin && latestOf(inModel(current, origin), current));
}

/** Inside a module's `call`, gives the next value of a state. That holds from the next step of `fit`, or in what `withState` returns. */
export function update(state: Tensor | State, next: (latest: Tensor) => Tensor): void {
  checkArgumentCount('nn.update', arguments, 2);
  checkFunction('nn.update: the second argument', next);
  if (!current) return;
  let origin = isTensor(state) ? origins.get(state) : undefined;
  if (origin === undefined)
    throw new SurrofitError(
      'INVALID_MODEL',
      `nn.update takes a field that was set to an nn.State, inside call, but was given ${describe(state)}. A finalized model has no state.`,
    );
  if (origin === null) return;
  if (isInScan())
    throw new SurrofitError(
      'INVALID_MODEL',
      'State cannot be updated inside scan, vmap or odeint. Carry it through the loop, or use a layer without it.',
    );
  origin = inModel(current, origin);
  const latest = latestOf(origin, current);
  const value = tf.tidy(() => offTape(() => next(latest ?? (state as Tensor))));
  if (!isTensor(value) || showType(value) !== showType(origin))
    throw new SurrofitError(
      'SHAPE_MISMATCH',
      `nn.update: the state is ${showType(origin)}, but its next value is ${describe(value)}.`,
    );
  store(current, origin, tf.keep(detach(value)));
}

/** Runs `fn`, whose updates count only if its result `isKept`. */
export function revocably<Result>(fn: () => Result, isKept: (result: Result) => boolean): Result {
  const earlier = current;
  if (!earlier) return fn();
  const updates = new Map<Tensor, Tensor>();
  current = { tensors: earlier.tensors, updates, earlier };
  try {
    const result = fn();
    if (isKept(result)) {
      for (const [origin, value] of updates) store(earlier, origin, value);
      updates.clear();
    }
    return result;
  } finally {
    current = earlier;
    tf.dispose([...updates.values()]);
  }
}

/** What `fn` gives, and each of `tensors` after the updates that it made. */
export function collecting<Result>(tensors: readonly Tensor[], fn: () => Result): [Result, Tensor[]] {
  const [outer, own] = [current, new Map<Tensor, Tensor>()];
  current = { tensors, updates: own };
  try {
    const result = fn();
    return [result, tensors.map((tensor) => (own.has(tensor) ? detach(own.get(tensor)!) : tensor))];
  } finally {
    current = outer;
    tf.dispose([...own.values()]);
  }
}

/** What `fn(model)` gives, and a new model with the state that it left. */
export function withState<Model, Result>(model: Model, fn: (model: Model) => Result): [result: Result, model: Model] {
  checkArgumentCount('nn.withState', arguments, 2);
  checkFunction('nn.withState: the second argument', fn);
  return tidyTree(() => {
    const [given, structure] = flattenTensors(model);
    // One tensor may stand in two places.
    const tensors = given.map((tensor) => tf.clone(tensor));
    const [result, next] = withoutJit(
      'it is called inside withState (compile a function that calls that instead)',
      () => collecting(tensors, () => fn(unflattenTree(structure, tensors) as Model)),
    );
    if (typeof (result as PromiseLike<unknown> | undefined)?.then === 'function')
      throw new SurrofitError(
        'INVALID_OPTION',
        'nn.withState: the function returned a promise. It must be synchronous.',
      );
    return [result, unflattenTree(structure, next) as Model];
  });
}
