import { invalidOption } from '../base/checks.js';
import { is } from '../base/options.js';
import { sameShape } from './shape.js';
import { isTensor, type Tensor, wrapArray } from './tensors.js';

/** A random key: an int32 tensor of shape `[2]`, so that it can pass through `jit` like any other input. */
export type Key = Tensor;

/** A key, or an integer seed that stands for one. */
export type KeyLike = Key | number;

const isKey = (key: unknown): key is Key => isTensor(key) && key.dtype === 'int32' && sameShape(key.shape, [2]);

function wordsOfSeed(where: string, seed: unknown): Int32Array {
  if (typeof seed === 'number' && Number.isSafeInteger(seed)) return Int32Array.of(Math.floor(seed / 2 ** 32), seed);
  throw invalidOption(where, 'an integer seed or a key from random.key or random.split', seed);
}

export function toKey(owner: string, key: unknown): Key {
  return isKey(key) ? key : wrapArray({ shape: [2], dtype: 'int32', values: wordsOfSeed(`${owner}: key`, key) });
}

const isWords = (key: unknown): key is readonly [number, number] =>
  Array.isArray(key) && key.length === 2 && key.every((word: number) => word === (word | 0));

/** The two words of a key, for random numbers that are drawn without tensors. A key that was split so is already two words. */
export function seedOf(owner: string, key: KeyLike | readonly [number, number] = 0): [number, number] {
  const [high, low] = isWords(key) ? key : isKey(key) ? key.dataSync() : wordsOfSeed(`${owner}: key`, key);
  return [high, low];
}

const KEY = is.checkedBy<KeyLike>((where, key) => isKey(key) || wordsOfSeed(where, key), { kind: 'integer' });

/** For the declarations of whatever draws random numbers. */
export const KEY_OPTIONS = {
  /** Decides all that is random: an integer, or a key from `random.key` or `random.split`. Default 0. */
  key: KEY.default(0).flag('Decides all that is random'),
  /** Another name for `key`. */
  seed: KEY.aliasOf('key'),
};

/** The same as `KEY_OPTIONS`, where `null` counts as left out. */
export const NULLABLE_KEY_OPTIONS: typeof KEY_OPTIONS = {
  key: KEY_OPTIONS.key.orNull(),
  seed: KEY_OPTIONS.seed.orNull(),
};
