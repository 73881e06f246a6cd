import { invalidOption, isPlainObject } from '../../base/checks.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { flattenTree, unflattenTree } from '../../tree/flatten.js';
import { flattenUpTo } from '../../tree/match.js';
import { leafPaths, type ModuleLike } from '../../tree/structure.js';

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
  /** Whether every batch must be the whole data, as for a line search. */
  readonly needsWholeData?: boolean;
}

/** Any tree of tensors, as `tree.map` and `tree.leaves` accept. */
export type Params = ModuleLike;

/** The type for writing an optimizer of your own, without generics. Every `Optimizer` is an `OptimizerLike`. */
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

/** A gradient transformation that sees the parameters as a flat list. */
interface Rule<State> {
  init: (params: Tensor[]) => State;
  update: (grads: Tensor[], state: State, params: Tensor[], objective?: Objective<Tensor[]>) => [Tensor[], State];
}

/** The leaves of a tree in the order of their paths, which does not depend on the order of its keys. */
function sortedLeaves(like: unknown): {
  names: string[];
  list: (tree: unknown) => Tensor[];
  tree: (tensors: Tensor[]) => unknown;
} {
  const [, structure] = flattenTree(like);
  const paths = leafPaths(structure).map((path, index, all) =>
    all.indexOf(path) < index ? `${path} (${index})` : path,
  );
  const names = paths.toSorted();
  const places = names.map((name) => paths.indexOf(name));
  return {
    names,
    list: (tree) => {
      const leaves = flattenUpTo(structure, tree, 'The parameters do not fit the gradient');
      return places.map((place) => leaves[place] as Tensor);
    },
    tree(tensors) {
      const leaves = paths.map((path) => tensors[names.indexOf(path)]);
      return unflattenTree(structure, leaves);
    },
  };
}

const mapFields = (state: object, fn: (field: unknown) => unknown): object =>
  Object.fromEntries(Object.entries(state).map(([name, field]) => [name, fn(field)]));

/**
 * An optimizer whose rule is written for lists of tensors. Each list in its state has an entry for each parameter, and
 * is kept by path, so that a state never fits another model by accident.
 */
export function onLists<State extends object>({ init, update }: Rule<State>): Optimizer {
  const byPath = (state: State, names: string[]): object =>
    mapFields(state, (field) =>
      Array.isArray(field) ? Object.fromEntries(names.map((name, index) => [name, field[index]])) : field,
    );
  return {
    init(params) {
      const { names, list } = sortedLeaves(params);
      return tidyTree(() => byPath(init(list(params)), names));
    },
    update<P>(grads: P, state: unknown, params: P, objective?: Objective<P>): [P, unknown] {
      const { names, list, tree } = sortedLeaves(grads);
      const lists = mapFields(state as object, (field) =>
        isPlainObject(field) ? names.map((name) => field[name]) : field,
      );
      const listed = objective && {
        value: objective.value,
        loss: (tensors: Tensor[]) => objective.loss(tree(tensors) as P),
        project: (tensors: Tensor[]) => list(objective.project(tree(tensors) as P)),
      };
      return tidyTree(() => {
        const [updates, next] = update(list(grads), lists as State, list(params), listed);
        return [tree(updates) as P, byPath(next, names)];
      });
    },
  };
}

/** A transform that keeps no state. */
export function stateless(update: (grads: Tensor[], params: Tensor[]) => Tensor[]): Optimizer {
  return onLists({ init: () => ({}), update: (grads, _, params) => [update(grads, params), {}] });
}

export const zerosLike = (params: Tensor[]): Tensor[] => params.map((param) => tf.zerosLike(param));
export const firstCount = (): Tensor => tf.scalar(0, 'int32');
export const increment = (count: Tensor): Tensor => tf.add(count, tf.scalar(1, 'int32'));

/** An exponential moving average: `decay`·`old` + (1 − `decay`)·`value`. */
export function movingAverage(old: Tensor, value: Tensor, decay: number | Tensor): Tensor {
  const share = typeof decay === 'number' ? 1 - decay : tf.sub(1, decay);
  return tf.add(tf.mul(old, decay), tf.mul(value, share));
}
