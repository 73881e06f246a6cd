/** Tensors that a model changes by itself in training, such as running statistics. */
import { isTensorLike, type TensorLike, toTensor } from '../../array/arrays.js';
import { showType } from '../../array/host-array.js';
import { shapeMismatch } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { originals } from '../../autodiff/grad.js';
import { detach } from '../../autodiff/tape.js';
import { checkFunction, optionError } from '../../base/checks.js';
import { invalidModel } from '../../base/errors.js';
import { describe } from '../../base/text.js';
import { withoutJit } from '../../compile/jit.js';
import { isInScan } from '../../compile/scan.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { registerModule } from '../../store/registry.js';
import { offTape } from '../../tensor/engine.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { flattenTensors, unflattenTree } from '../../tree/flatten.js';
import { HOLDER, type ModuleLike } from '../../tree/structure.js';
import { Wrapper } from './wrapper.js';

/** Maps the unwrapped value of a state to the model's tensor that it came from, or to `null` if the state is frozen. */
const origins = new WeakMap<Tensor, Tensor | null>();

/** The model's tensors, and the latest value of each that has changed. */
interface UpdateLog {
  tensors: readonly Tensor[];
  updates: Map<Tensor, Tensor>;
  /** In a transaction: the log that holds the earlier updates. */
  parent?: UpdateLog;
}

let current: UpdateLog | undefined;

const latestOf = (origin: Tensor, log?: UpdateLog): Tensor | undefined =>
  log && (log.updates.get(origin) ?? latestOf(origin, log.parent));

function store({ updates }: UpdateLog, origin: Tensor, value: Tensor): void {
  updates.get(origin)?.dispose();
  updates.set(origin, value);
}

/** `tree` without gradients. `originOf` tells what each tensor then stands for, if anything. */
export function detached<T>(tree: T, originOf: (tensor: Tensor) => Tensor | null | undefined): T {
  const [tensors, structure] = flattenTensors(tree);
  const copies = tensors.map((tensor) => {
    const copy = detach(tensor);
    const origin = originOf(tensor);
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
function inModel({ tensors }: UpdateLog, origin: Tensor): Tensor {
  while (!tensors.includes(origin) && originals.has(origin)) origin = originals.get(origin)!;
  return origin;
}

/** Whether the step that is under way has already updated the state whose value this is. */
export function isUpdated(state: Tensor): boolean {
  const origin = origins.get(state);
  return Boolean(current && origin && latestOf(inModel(current, origin), current));
}

/** Inside a module's `call`, gives the next value of a state. It takes effect at the next step of `fit`, or in the model that `withState` returns. */
export function update(state: Tensor | State, next: (latest: Tensor) => Tensor): void {
  checkArgumentCount('nn.update', arguments, 2);
  checkFunction('nn.update: the second argument', next);
  if (!current) return;
  let origin = isTensor(state) ? origins.get(state) : undefined;
  if (origin === undefined)
    throw invalidModel(
      `nn.update takes a field that was set to an nn.State, inside call, but was given ${describe(state)}. A finalized model has no state.`,
    );
  if (origin === null) return;
  if (isInScan())
    throw invalidModel(
      'State cannot be updated inside scan, vmap or odeint. Carry it through the loop, or use a layer without it.',
    );
  origin = inModel(current, origin);
  const latest = latestOf(origin, current);
  const value = tf.tidy(() => offTape(() => next(latest ?? (state as Tensor))));
  if (!isTensor(value) || showType(value) !== showType(origin))
    throw shapeMismatch(`nn.update: the state is ${showType(origin)}, but its next value is ${describe(value)}.`);
  store(current, origin, tf.keep(detach(value)));
}

/** Runs `fn`, and commits its updates only if `isKept` holds for its result. */
export function inTransaction<Result>(fn: () => Result, isKept: (result: Result) => boolean): Result {
  const parent = current;
  if (!parent) return fn();
  const updates = new Map<Tensor, Tensor>();
  current = { tensors: parent.tensors, updates, parent };
  try {
    const result = fn();
    if (isKept(result)) {
      for (const [origin, value] of updates) store(parent, origin, value);
      updates.clear();
    }
    return result;
  } finally {
    current = parent;
    tf.dispose([...updates.values()]);
  }
}

/** The result of `fn`, and each of `tensors` after the updates that it made. */
export function collectUpdates<Result>(tensors: readonly Tensor[], fn: () => Result): [Result, Tensor[]] {
  const outer = current;
  const updates = new Map<Tensor, Tensor>();
  current = { tensors, updates };
  try {
    const result = fn();
    return [result, tensors.map((tensor) => (updates.has(tensor) ? detach(updates.get(tensor)!) : tensor))];
  } finally {
    current = outer;
    tf.dispose([...updates.values()]);
  }
}

/** The result of `fn(model)`, and a new model with the state that it left. */
export function withState<Model, Result>(model: Model, fn: (model: Model) => Result): [result: Result, model: Model] {
  checkArgumentCount('nn.withState', arguments, 2);
  checkFunction('nn.withState: the second argument', fn);
  return tidyTree(() => {
    const [given, structure] = flattenTensors(model);
    // Cloned, because one tensor may be in two places that are updated separately.
    const tensors = given.map((tensor) => tf.clone(tensor));
    const [result, next] = withoutJit(
      'it is called inside withState (compile a function that calls that instead)',
      () => collectUpdates(tensors, () => fn(unflattenTree(structure, tensors) as Model)),
    );
    if (typeof (result as PromiseLike<unknown> | undefined)?.then === 'function')
      throw optionError('nn.withState: the function returned a promise. It must be synchronous.');
    return [result, unflattenTree(structure, next) as Model];
  });
}
