/** Activations with a parameter. A network gives each of its neurons its own copy of that. */
import { checkNumber, checkOptions } from '../../base/checks.js';
import { registerModule } from '../../store/registry.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { Module } from '../module.js';
import { Positive } from '../wrappers/built-in.js';
import type { Parameter } from '../wrappers/wrapper.js';

/** x above 0, and `slope`·x below. */
export class PReLU extends Module {
  readonly slope: Parameter;

  constructor(options: { slope?: number } = {}) {
    super();
    checkOptions('PReLU', options, ['slope']);
    this.slope = tf.scalar(checkNumber('PReLU: slope', options.slope ?? 0.25, 'a finite number'));
  }

  call(x: Tensor): Tensor {
    return tf.prelu(x, this.slope as Tensor);
  }
}

/** x·sigmoid(βx) */
export class Swish extends Module {
  readonly beta: Parameter;

  constructor(options: { beta?: number } = {}) {
    super();
    checkOptions('Swish', options, ['beta']);
    this.beta = tf.scalar(checkNumber('Swish: beta', options.beta ?? 1, 'a finite number'));
  }

  call(x: Tensor): Tensor {
    return tf.tidy(() => tf.mul(x, tf.sigmoid(tf.mul(x, this.beta as Tensor))));
  }
}

/** softplus(βx)/β with β > 0, which is convex and increasing whatever is learned. */
export class Softplus extends Module {
  readonly beta: Parameter;

  constructor(options: { beta?: number } = {}) {
    super();
    checkOptions('Softplus', options, ['beta']);
    this.beta = new Positive(checkNumber('Softplus: beta', options.beta ?? 1, 'a positive number'));
  }

  get guarantees(): readonly ('convex' | 'nonDecreasing')[] {
    return ['convex', 'nonDecreasing'];
  }

  call(x: Tensor): Tensor {
    return tf.tidy(() => tf.div(tf.softplus(tf.mul(x, this.beta as Tensor)), this.beta as Tensor));
  }
}

for (const [name, activation] of Object.entries({ PReLU, Swish, Softplus }))
  registerModule(activation, `surrofit.${name}`);
