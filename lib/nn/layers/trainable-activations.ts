/** Activations with a parameter. A network gives each neuron its own copy of the parameter. */
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { Module, registerBuiltIns } from '../module.js';
import { Positive } from '../wrappers/built-in.js';
import type { Parameter } from '../wrappers/wrapper.js';

const PRELU_OPTIONS = {
  /** The initial slope below zero. Default 0.25. */
  slope: is.number('a finite number').orNull().default(0.25),
};

const SWISH_OPTIONS = {
  /** The initial β. Default 1. */
  beta: is.number('a finite number').orNull().default(1),
};

const SOFTPLUS_OPTIONS = {
  /** The initial β. Default 1. */
  beta: is.number('a positive number').orNull().default(1),
};

/** The parametric ReLU: x above 0, and `slope`·x below. */
export class PReLU extends Module {
  readonly slope: Parameter;

  constructor(options: OptionsOf<typeof PRELU_OPTIONS> = {}) {
    super();
    this.slope = tf.scalar(readOptions('PReLU', PRELU_OPTIONS, options).slope);
  }

  call(x: Tensor): Tensor {
    return tf.prelu(x, this.slope as Tensor);
  }
}

/** x·sigmoid(βx) */
export class Swish extends Module {
  readonly beta: Parameter;

  constructor(options: OptionsOf<typeof SWISH_OPTIONS> = {}) {
    super();
    this.beta = tf.scalar(readOptions('Swish', SWISH_OPTIONS, options).beta);
  }

  call(x: Tensor): Tensor {
    return tf.tidy(() => tf.mul(x, tf.sigmoid(tf.mul(x, this.beta as Tensor))));
  }
}

/** softplus(βx)/β with β > 0, which is convex and increasing whatever is learned. */
export class Softplus extends Module {
  readonly beta: Parameter;

  constructor(options: OptionsOf<typeof SOFTPLUS_OPTIONS> = {}) {
    super();
    this.beta = new Positive(readOptions('Softplus', SOFTPLUS_OPTIONS, options).beta);
  }

  get guarantees(): readonly ('convex' | 'nonDecreasing')[] {
    return ['convex', 'nonDecreasing'];
  }

  call(x: Tensor): Tensor {
    return tf.tidy(() => tf.div(tf.softplus(tf.mul(x, this.beta as Tensor)), this.beta as Tensor));
  }
}

registerBuiltIns({ PReLU, Swish, Softplus });
