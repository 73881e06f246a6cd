import { invalidOption } from '../../base/options.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { flattenTree, unflattenTree } from '../../tree/flatten.js';
import { flattenUpTo } from '../../tree/match.js';
import type { ModuleLike } from '../../tree/structure.js';
import { tidyTree } from '../../tree/tensors.js';

/** What `fit` tells an optimizer besides the gradient. A line search needs it. */
export interface Objective<P> {
  /** The loss at `params`, on this step's batch. */
  readonly value: Tensor;
  /** The loss on the same batch, at other parameters. */
  readonly loss: (params: P) => Tensor;
  /** Applies the model's constraints, as `fit` will after the update. */
  readonly project: (params: P) => P;
}

export interface Optimizer<State = unknown> {
  /** The state before the first step: a tree of tensors, whose shapes never change. */
  init(params: unknown): State;
  /** What to add to `params`, and the next state. */
  update<P>(grads: P, state: State, params: P, objective?: Objective<P>): [updates: P, state: State];
  /** Makes every batch the whole data. */
  readonly needsWholeData?: boolean;
}

/** Some tree of tensors, which `tree.map` and `tree.leaves` take. */
export type Params = ModuleLike;

/** An optimizer as it is easiest to write one. Every `Optimizer` is one too. */
export interface OptimizerLike<State = unknown> {
  init(params: Params): State;
  update(
    grads: Params,
    state: State,
    params: Params,
    objective: Objective<Params>,
  ): readonly [updates: Params, state: State];
  readonly needsWholeData?: boolean;
}

export function checkOptimizer(where: string, optimizer: unknown): Optimizer {
  const { init, update } = (optimizer ?? {}) as Record<string, unknown>;
  if (typeof init === 'function' && typeof update === 'function') return optimizer as Optimizer;
  throw invalidOption(where, 'an optimizer such as optim.adam(1e-3)', optimizer);
}

/** The parts of a transform, on the parameters as a list. */
interface Rule<State> {
  init: (params: Tensor[]) => State;
  update: (grads: Tensor[], state: State, params: Tensor[], objective?: Objective<Tensor[]>) => [Tensor[], State];
}

/** An optimizer whose rule is written for lists of tensors. */
export function onLists<State>({ init, update }: Rule<State>): Optimizer {
  return {
    init: (params) => tidyTree(() => init(flattenTree(params)[0] as Tensor[])),
    update<P>(grads: P, state: unknown, params: P, objective?: Objective<P>): [P, State] {
      const [leaves, structure] = flattenTree(grads);
      const list = (tree: P): Tensor[] =>
        flattenUpTo(structure, tree, 'The parameters do not fit the gradient') as Tensor[];
      const tree = (tensors: Tensor[]): P => unflattenTree(structure, tensors) as P;
      const listed = objective && {
        value: objective.value,
        loss: (tensors: Tensor[]) => objective.loss(tree(tensors)),
        project: (tensors: Tensor[]) => list(objective.project(tree(tensors))),
      };
      return tidyTree(() => {
        const [updates, next] = update(leaves as Tensor[], state as State, list(params), listed);
        return [tree(updates), next];
      });
    },
  };
}

/** A transform that keeps no state. */
export function stateless(update: (grads: Tensor[], params: Tensor[]) => Tensor[]): Optimizer {
  return onLists({ init: () => null, update: (grads, _, params) => [update(grads, params), null] });
}

export const zerosLike = (params: Tensor[]): Tensor[] => params.map((param) => tf.zerosLike(param));
export const firstCount = (): Tensor => tf.scalar(0, 'int32');
export const increment = (count: Tensor): Tensor => tf.add(count, tf.scalar(1, 'int32'));

/** A moving average: `decay`·`old` + (1 − `decay`)·`value`. */
export function blend(old: Tensor, value: Tensor, decay: number | Tensor): Tensor {
  return tf.add(tf.mul(old, decay), tf.mul(value, typeof decay === 'number' ? 1 - decay : tf.sub(1, decay)));
}
