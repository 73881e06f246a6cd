import { isTensorLike, type TensorLike } from '../../array/arrays.js';
import { showType } from '../../array/host-array.js';
import { shapeMismatch } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { detach } from '../../autodiff/tape.js';
import { invalidOption } from '../../base/checks.js';
import { invalidModel } from '../../base/errors.js';
import { describe } from '../../base/text.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { showAsDiagram } from '../../tensor/trees/diagram.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { find, replaceBelow, replaceInstances, withFields } from '../../tree/instances.js';
import { MODULE, showPath, TRANSPARENT } from '../../tree/structure.js';
import type { Opaque } from '../../tree/types.js';
import { toFloats } from '../inputs.js';
import { resolveTies } from './tie-resolution.js';

/**
 * Stands in a model for a value that is computed from its fields, differentiably. It is a tree, as a module is. A field
 * named `parameter` is left out of paths, so that wrapping a tensor does not change its path.
 */
export abstract class Wrapper<Value = Tensor> {
  declare readonly [MODULE]: true;

  /** Called through `nn.unwrap`, which has by then unwrapped the fields. */
  abstract unwrap(): Value;
}

Object.defineProperties(Wrapper.prototype, { [MODULE]: { value: true }, [TRANSPARENT]: { value: true } });
showAsDiagram(Wrapper.prototype);

/** A tensor, or a wrapper that stands for one. `nn.unwrap` gives its value. */
export type Parameter = Tensor | Wrapper;

/** The tree `T` with each wrapper replaced by its value. A module keeps its type. */
export type Unwrapped<T> = unknown extends T
  ? unknown
  : T extends Wrapper<infer Value>
    ? Value
    : T extends Opaque | { readonly [MODULE]: true }
      ? T
      : T extends ReadonlyMap<infer K, infer Child>
        ? Map<K, Unwrapped<Child>>
        : T extends object
          ? { [K in keyof T]: Unwrapped<T[K]> }
          : T;

export function toParameter(owner: string, value: TensorLike | Wrapper): Parameter {
  if (value instanceof Wrapper) return value;
  if (isTensorLike(value)) return toFloats(value, `${owner}: the parameter`);
  throw invalidOption(`${owner}: the parameter`, 'a tensor, an array or a wrapper', value);
}

/** A tensor that `fit` moves back into its allowed set before the first update, and after each. */
export abstract class Constraint extends Wrapper {
  readonly parameter: Parameter;

  constructor(parameter: TensorLike | Wrapper) {
    super();
    checkArgumentCount(new.target.name, arguments, 1);
    this.parameter = toParameter(new.target.name, parameter);
    checkNotNested(this, new.target.name);
  }

  /** The allowed value nearest to `value`. It need not be differentiable. */
  abstract project(value: Tensor): Tensor;

  /** The projected parameter, with a straight-through gradient: that of the parameter itself. */
  unwrap(): Tensor {
    const value = this.parameter as Tensor;
    const constant = detach(value);
    return tf.add(projected(this, constant), tf.sub(value, constant));
  }
}

function projected(constraint: Constraint, value: Tensor): Tensor {
  const result: unknown = constraint.project(value);
  if (isTensor(result) && showType(result) === showType(value)) return result;
  throw shapeMismatch(
    `${constraint.constructor.name}.project was given ${describe(value)}, but returned ${describe(result)}.`,
  );
}

function checkNotNested(constraint: Constraint, where: string): void {
  const [inner] = find(constraint.parameter, Constraint);
  if (!inner) return;
  throw invalidModel(
    `${where}: constraints cannot be nested, as one could undo the other, but this one holds a ${inner.node.constructor.name}. Write one constraint that does both.`,
  );
}

/** Refuses a constraint that could not be projected, because what is trained lies inside another wrapper. */
export function checkProjectable(tree: unknown, isFrozen: (parameter: Parameter) => boolean): void {
  for (const { node, path } of find(tree, Constraint)) {
    const holder = `The ${node.constructor.name} at ${showPath(path)}`;
    checkNotNested(node, holder);
    if (isTensor(node.parameter) || isFrozen(node.parameter)) continue;
    throw invalidModel(
      `${holder} holds a ${node.parameter.constructor.name}, so it has no tensor to project. Put the constraint innermost.`,
    );
  }
}

export function containsWrappers(tree: unknown): boolean {
  checkArgumentCount('nn.containsWrappers', arguments, 1);
  return find(tree, Wrapper).length > 0;
}

export function containsConstraints(tree: unknown): boolean {
  checkArgumentCount('nn.containsConstraints', arguments, 1);
  return find(tree, Constraint).length > 0;
}

/** The tree with each wrapper replaced by its value, from the inside out. */
export function unwrap<T>(tree: T): Unwrapped<T> {
  checkArgumentCount('nn.unwrap', arguments, 1);
  if (isTensor(tree) || tree === null) return tree as Unwrapped<T>;
  return tidyTree(() => valueOf(resolveTies(tree))) as Unwrapped<T>;
}

function valueOf(tree: unknown): unknown {
  const inside = replaceBelow(tree, Wrapper, valueOf);
  return inside instanceof Wrapper ? (inside as Wrapper<unknown>).unwrap() : inside;
}

/** The tree with the parameter of each constraint projected. A constraint that holds another wrapper is enforced by `unwrap` alone. */
export function applyConstraints<T>(tree: T): T {
  checkArgumentCount('nn.applyConstraints', arguments, 1);
  for (const { node, path } of find(tree, Constraint))
    checkNotNested(node, `The ${node.constructor.name} at ${showPath(path)}`);
  const apply = (constraint: Constraint): Constraint =>
    isTensor(constraint.parameter)
      ? withFields(constraint, { parameter: projected(constraint, constraint.parameter) })
      : constraint;
  return tidyTree(() => replaceInstances(tree, Constraint, apply));
}

/** The model as plain tensors, which computes what it did with its wrappers. Further training would ignore its constraints. */
export function finalize<T>(tree: T): Unwrapped<T> {
  checkArgumentCount('nn.finalize', arguments, 1);
  return unwrap(applyConstraints(tree));
}
