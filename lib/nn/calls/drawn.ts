import type { Key } from '../../array/key.js';
import type { Tensor } from '../../tensor/tf.js';
import { MODULE } from '../../tree/structure.js';

/** A random parameter. Inside the `call` of a module that holds one, it has become a tensor. */
export abstract class Drawn {
  declare readonly [MODULE]: true;

  /** A draw, or without a key the mean. */
  abstract value(key?: Key): Tensor;
}

Object.defineProperty(Drawn.prototype, MODULE, { value: true });
