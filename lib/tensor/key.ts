import { invalidOption } from '../base/options.js';
import { discardingTensors } from './engine.js';
import { isTensor } from './host-array.js';
import { sameShape } from './shape.js';
import { type Tensor, tf } from './tf.js';

/** A random key: an int32 tensor of shape `[2]`, so that it can pass through `jit` like any other input. */
export type Key = Tensor;

/** A key, or an integer seed that stands for one. */
export type KeyLike = Key | number;

export function toKey(where: string, key: unknown): Key {
  if (isTensor(key) && key.dtype === 'int32' && sameShape(key.shape, [2])) return key;
  if (typeof key === 'number' && Number.isSafeInteger(key)) {
    return tf.tensor1d(Int32Array.of(Math.floor(key / 2 ** 32), key), 'int32');
  }
  throw invalidOption(`${where}: key`, 'an integer seed or a key from random.key or random.split', key);
}

/** The two words of a key, for random numbers that are drawn without tensors. */
export function seedOf(owner: string, key: KeyLike = 0): [number, number] {
  return discardingTensors(() => [...toKey(owner, key).dataSync()]) as [number, number];
}
