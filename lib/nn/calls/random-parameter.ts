import type { Key } from '../../array/key.js';
import type { Tensor } from '../../tensor/tf.js';
import { MODULE } from '../../tree/structure.js';

/** A parameter with a distribution, such as a posterior. Inside its module's `call`, it has been replaced by a tensor. */
export abstract class RandomParameter {
  declare readonly [MODULE]: true;

  /** A sample for `key`, or the mean if there is no key. */
  abstract value(key?: Key): Tensor;
}

Object.defineProperty(RandomParameter.prototype, MODULE, { value: true });
