/** Optimizers in the manner of Optax: pure functions of trees, which `fit` compiles together with the loss. */
import { checkNumber, checkOptions } from '../base/options.js';
import { asFloat } from '../tensor/ops.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { flattenTree, unflattenTree } from '../tree/flatten.js';
import { flattenUpTo } from '../tree/match.js';
import { tidyTree } from '../tree/tensors.js';

export interface Optimizer<State = unknown> {
  /** The state before the first step: a tree of tensors, whose shapes never change. */
  init(params: unknown): State;
  /** What to add to `params`, and the next state. */
  update<P>(grads: P, state: State, params: P): [updates: P, state: State];
}

/** A number, or a function of the number of updates made so far, which it gets as a float32 scalar. */
export type LearningRate = number | ((step: Tensor) => Tensor);

export interface AdamOptions {
  /** The decay of the mean of the gradients. Default 0.9. */
  b1?: number;
  /** The decay of the mean of their squares. Default 0.999. */
  b2?: number;
  /** Added to the root of the latter. Default 1e-8. */
  eps?: number;
}

function schedule(owner: string, rate: LearningRate): (count: Tensor) => Tensor {
  if (typeof rate === 'function') return (count) => rate(asFloat(count));
  checkNumber(`${owner}: the learning rate`, rate, 'a non-negative number');
  return () => tf.scalar(rate);
}

function mapTensors<P>(fn: (...leaves: Tensor[]) => Tensor, tree: P, ...rest: unknown[]): P {
  const [leaves, structure] = flattenTree(tree);
  const others = rest.map((other) => flattenUpTo(structure, other, "The optimizer's state does not fit the gradient"));
  return unflattenTree(
    structure,
    leaves.map((leaf, index) => fn(...([leaf, ...others.map((each) => each[index])] as Tensor[]))),
  ) as P;
}

const zeros = (params: unknown): unknown => mapTensors(tf.zerosLike, params);
const start = (): Tensor => tf.scalar(0, 'int32');
const increment = (count: Tensor): Tensor => tf.add(count, tf.scalar(1, 'int32'));

/** Plain gradient descent. */
export function sgd(learningRate: LearningRate): Optimizer {
  const rateAt = schedule('sgd', learningRate);
  return {
    init: () => ({ count: start() }),
    update: (grads, { count }: { count: Tensor }) =>
      tidyTree(() => {
        const factor = tf.neg(rateAt(count));
        return [mapTensors((g) => tf.mul(g, factor), grads), { count: increment(count) }];
      }),
  };
}

/** Adam (Kingma and Ba, 2015). */
export function adam(learningRate: LearningRate = 1e-3, options: AdamOptions = {}): Optimizer {
  checkOptions('adam', options, ['b1', 'b2', 'eps']);
  const { b1 = 0.9, b2 = 0.999, eps = 1e-8 } = options;
  checkNumber('adam: b1', b1, 'at least 0 and below 1');
  checkNumber('adam: b2', b2, 'at least 0 and below 1');
  checkNumber('adam: eps', eps, 'a non-negative number');
  const rateAt = schedule('adam', learningRate);
  const blend = (old: Tensor, value: Tensor, decay: number): Tensor =>
    tf.add(tf.mul(old, decay), tf.mul(value, 1 - decay));
  // 1/(1 − bᵗ), by way of expm1 because float32 cannot hold the difference.
  const correction = (decay: number, count: Tensor): Tensor =>
    tf.div(-1, tf.expm1(tf.mul(asFloat(count), Math.log(decay))));
  return {
    init: (params) => ({ count: start(), mu: zeros(params), nu: zeros(params) }),
    update: (grads, state: { count: Tensor; mu: unknown; nu: unknown }) =>
      tidyTree(() => {
        const count = increment(state.count);
        const mu = mapTensors((g, m) => blend(m, g, b1), grads, state.mu);
        const nu = mapTensors((g, v) => blend(v, tf.square(g), b2), grads, state.nu);
        const [first, second] = [tf.neg(tf.mul(rateAt(state.count), correction(b1, count))), correction(b2, count)];
        const updates = mapTensors((m, v) => tf.div(tf.mul(m, first), tf.add(tf.sqrt(tf.mul(v, second)), eps)), mu, nu);
        return [updates, { count, mu, nu }];
      }),
  };
}
