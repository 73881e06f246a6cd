import { checkChoice } from '../base/options.js';
import { type Tensor, tf } from '../tensor/tf.js';

export type ActivationFunction = (x: Tensor) => Tensor;

export const activations = Object.freeze({
  identity: (x: Tensor): Tensor => x,
  softplus: tf.softplus as ActivationFunction,
  sigmoid: tf.sigmoid as ActivationFunction,
  tanh: tf.tanh as ActivationFunction,
  sin: tf.sin as ActivationFunction,
  relu: tf.relu as ActivationFunction,
  /** With slope 0.01 below zero. */
  leakyRelu: (x: Tensor): Tensor => tf.leakyRelu(x, 0.01),
  elu: tf.elu as ActivationFunction,
  selu: tf.selu as ActivationFunction,
  /** x·Φ(x), exactly. */
  gelu: (x: Tensor): Tensor => tf.mul(tf.mul(x, 0.5), tf.add(tf.erf(tf.mul(x, Math.SQRT1_2)), 1)),
  /** x·sigmoid(x), also called swish. */
  silu: (x: Tensor): Tensor => tf.mul(x, tf.sigmoid(x)),
  /** Over the last axis. */
  softmax: tf.softmax as ActivationFunction,
});

export type ActivationName = keyof typeof activations;
export type Activation = ActivationName | ActivationFunction;

const NAMES = Object.keys(activations) as ActivationName[];

/** Checks an activation, and names it if it is a built-in one, so that the module loads without a template. */
export function checkActivation(where: string, activation: Activation): Activation {
  if (typeof activation !== 'function') return checkChoice(where, activation, NAMES);
  return NAMES.find((name) => activations[name] === activation) ?? activation;
}

export function activate(activation: Activation, x: Tensor): Tensor {
  return typeof activation === 'function' ? activation(x) : activations[activation](x);
}
