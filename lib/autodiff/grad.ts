import { shapeMismatch } from '../array/shape.js';
import { isTensor } from '../array/tensors.js';
import { checkFunction } from '../base/checks.js';
import { is, type OptionsOf, readOptions } from '../base/options.js';
import { describe } from '../base/text.js';
import { checkArgumentCount } from '../host/arguments.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { tidyTree } from '../tensor/trees/tidy.js';
import { flattenTree, unflattenTree } from '../tree/flatten.js';
import type { Mapped } from '../tree/types.js';
import { backpropagate, noGradient } from './backward.js';
import './rules/custom-grad.js';
import { differentiatedResults } from './dataflow.js';
import { markFrozen } from './frozen-values.js';
import { hostReadWatcher } from './host-reads.js';
import { detach, record } from './tape.js';

const GRAD_OPTIONS = {
  /** Whether the function returns `[value, aux]`, of which only `value` is differentiated. Default false. */
  hasAux: is.boolean.orNull().default(false),
};
type GradOptions = OptionsOf<typeof GRAD_OPTIONS>;

/** The argument to differentiate by. Outside modules, a plain number may stand for a scalar tensor. */
type Argument<T> = T | Mapped<T, Tensor | number>;

/** Checks that a function to be differentiated returned a float32 scalar. */
export function checkScalar(subject: string, value: unknown): Tensor {
  if (isTensor(value) && value.rank === 0 && value.dtype === 'float32') return value;
  const hint = isTensor(value) && value.rank > 0 ? ' Reduce it with tf.sum or tf.mean.' : '';
  throw shapeMismatch(`${subject} must return a float32 scalar tensor, but returned ${describe(value)}.${hint}`);
}

function splitResult(owner: string, result: unknown, hasAux: boolean): Tensor {
  if (hasAux && !(Array.isArray(result) && result.length === 2)) {
    throw shapeMismatch(
      `${owner}: with hasAux the function must return [value, aux], but returned ${describe(result)}.`,
    );
  }
  return checkScalar(`${owner}: the function`, hasAux ? (result as unknown[])[0] : result);
}

/** A differentiated function gets clones of its argument's tensors. This maps each clone to its original. */
export const originals = new WeakMap<Tensor, Tensor>();

function differentiated(
  owner: string,
  fn: (...args: never[]) => unknown,
  options: GradOptions,
  select: (result: unknown, gradient: unknown) => unknown,
): (first: unknown, ...rest: unknown[]) => unknown {
  checkFunction(`${owner}: the first argument`, fn);
  const { hasAux } = readOptions(owner, GRAD_OPTIONS, options);
  const watchingReads = hostReadWatcher(`${owner}: the function`, fn);
  return (first, ...rest) =>
    tidyTree(() => {
      const [leaves, structure] = flattenTree(first);
      // Fresh tensors, so that a use of the same tensor from outside the argument does not count as a use of it.
      const variables = leaves.map((leaf) => {
        if (typeof leaf === 'number') return tf.scalar(leaf);
        if (!isTensor(leaf) || leaf.dtype !== 'float32') return undefined;
        const variable = tf.clone(leaf);
        originals.set(variable, leaf);
        return variable;
      });
      const xs = variables.filter((variable) => variable !== undefined);
      if (xs.length === 0) {
        throw noGradient(
          `${owner}: the first argument (${describe(first)}) holds no float32 tensor or number to differentiate by.`,
        );
      }
      const filled = variables.map((variable, index) => variable ?? leaves[index]);
      const argument = unflattenTree(structure, filled);
      return record(
        () => watchingReads(xs, () => (fn as (...args: unknown[]) => unknown)(argument, ...rest)),
        (result, entries) => {
          const value = splitResult(owner, result, hasAux);
          differentiatedResults.add(value);
          const partials = backpropagate(entries, xs, value).reverse();
          const gradients = variables.map((x) => (x ? tf.clone(partials.pop() ?? tf.zeros(x.shape)) : null));
          return select(result, unflattenTree(structure, gradients));
        },
      );
    });
}

/**
 * Turns a function that returns a scalar into one that returns `[value, gradient]`. The gradient is with respect to
 * the first argument and has its structure, with `null` for leaves that are not float32. With `hasAux` the function
 * returns `[value, aux]`, and the result is `[[value, aux], gradient]`.
 */
export function valueAndGrad<T, Rest extends unknown[]>(
  fn: (x: T, ...rest: Rest) => Tensor,
  options?: GradOptions & { hasAux?: false },
): (x: Argument<T>, ...rest: Rest) => [value: Tensor, gradient: T];
export function valueAndGrad<T, Rest extends unknown[], Aux>(
  fn: (x: T, ...rest: Rest) => readonly [Tensor, Aux],
  options: GradOptions & { hasAux: true },
): (x: Argument<T>, ...rest: Rest) => [[value: Tensor, aux: Aux], gradient: T];
export function valueAndGrad(fn: (...args: never[]) => unknown, options: GradOptions = {}): unknown {
  return differentiated('valueAndGrad', fn, options, (result, gradient) => [result, gradient]);
}

/** Like `valueAndGrad`, for the gradient alone, or `[gradient, aux]` with `hasAux`. It nests to any depth. */
export function grad<T, Rest extends unknown[]>(
  fn: (x: T, ...rest: Rest) => Tensor,
  options?: GradOptions & { hasAux?: false },
): (x: Argument<T>, ...rest: Rest) => T;
export function grad<T, Rest extends unknown[], Aux>(
  fn: (x: T, ...rest: Rest) => readonly [Tensor, Aux],
  options: GradOptions & { hasAux: true },
): (x: Argument<T>, ...rest: Rest) => [gradient: T, aux: Aux];
export function grad(fn: (...args: never[]) => unknown, options: GradOptions = {}): unknown {
  return differentiated('grad', fn, options, (result, gradient) =>
    options.hasAux ? [gradient, (result as unknown[])[1]] : gradient,
  );
}

/** The same tree, which gradients treat as a constant. */
export function stopGradient<T>(tree: T): T {
  checkArgumentCount('stopGradient', arguments, 1);
  const [leaves, structure] = flattenTree(tree);
  const detached = leaves.map((leaf) => (isTensor(leaf) ? markFrozen(detach(leaf)) : leaf));
  return unflattenTree(structure, detached) as T;
}
