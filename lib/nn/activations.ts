import { checkChoice } from '../base/checks.js';
import { type Tensor, tf } from '../tensor/tf.js';
import type { Module } from './module.js';

export type ActivationFunction = (x: Tensor) => Tensor;

const BUILT_IN = {
  identity: (x: Tensor): Tensor => x,
  softplus: tf.softplus,
  sigmoid: tf.sigmoid,
  tanh: tf.tanh,
  sin: tf.sin,
  relu: tf.relu,
  /** With slope 0.01 below zero. */
  leakyRelu: (x: Tensor): Tensor => tf.leakyRelu(x, 0.01),
  elu: tf.elu,
  selu: tf.selu,
  /** x·Φ(x), exactly. */
  gelu: (x: Tensor): Tensor => tf.mul(tf.mul(x, 0.5), tf.add(tf.erf(tf.mul(x, Math.SQRT1_2)), 1)),
  /** x·sigmoid(x), also called swish. */
  silu: (x: Tensor): Tensor => tf.mul(x, tf.sigmoid(x)),
  /** Over the last axis. */
  softmax: tf.softmax,
};

export type ActivationName = keyof typeof BUILT_IN;
export const activations: Readonly<Record<ActivationName, ActivationFunction>> = Object.freeze(BUILT_IN);
/** A module stands for one neuron, and each gets its own copy of the parameters. */
export type Activation = ActivationName | ActivationFunction | Module;

const NAMES = Object.keys(activations) as ActivationName[];

/** Checks an activation, and names it if it is a built-in one, so that the module loads without a template. */
export function checkActivation(where: string, activation: Exclude<Activation, Module>): Exclude<Activation, Module> {
  if (typeof activation !== 'function') return checkChoice(where, activation, NAMES);
  return NAMES.find((name) => activations[name] === activation) ?? activation;
}
