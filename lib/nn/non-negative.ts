import { normal } from '../tensor/random.js';
import { tf } from '../tensor/tf.js';
import { checkInitializer, type Initializer, type InitializerFunction } from './initializers.js';

/**
 * For non-negative weights between hidden layers. Their effects add up rather than cancel, so their mean must be
 * 1/fanIn for the signal to keep its size. Squaring a normal spreads them widely, which keeps the neurons different.
 */
export const nonNegativeInit: InitializerFunction = (key, shape) => tf.div(tf.square(normal(key, shape)), shape[0]);

/** The sizes of what `init` draws. */
export function magnitudes(init: Initializer): InitializerFunction {
  return (key, shape, fans) => tf.abs(checkInitializer('weightInit', init)(key, shape, fans));
}
