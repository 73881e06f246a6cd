import { ACTIVATION_NAMES, type ActivationName } from '../base/names.js';
import { type Tensor, tf } from '../tensor/tf.js';
import type { Module } from './module.js';

export type ActivationFunction = (x: Tensor) => Tensor;

export const activations: Readonly<Record<ActivationName, ActivationFunction>> = Object.freeze({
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
  /** Normalises over the last axis. */
  softmax: tf.softmax,
});
/** A module describes one neuron, and a network gives each neuron its own copy of the module's parameters. */
export type Activation = ActivationName | ActivationFunction | Module;

/** Replaces a built-in function by its name, so that the module that holds it loads without a template. */
export function nameIfBuiltIn<Given extends Activation>(activation: Given): Given | ActivationName {
  return ACTIVATION_NAMES.find((name) => activations[name] === activation) ?? activation;
}
