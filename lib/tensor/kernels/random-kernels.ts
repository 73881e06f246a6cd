/** The integer kernels behind `random`. */
import { allocate, type HostArray } from '../../array/host-array.js';
import { scaleWords, threefry } from '../../array/threefry.js';
import { defineKernel } from './own-kernel.js';

const words = new Int32Array(2);

/** An int32 array whose element i is `draw(i)`, called with the key's words for counter i in `words`. */
function drawEach(key: HostArray, shape: readonly number[], draw: (index: number) => number): HostArray {
  const result = allocate({ shape, dtype: 'int32' });
  for (let index = 0; index < result.values.length; index++) {
    threefry(key.values[0], key.values[1], 0, index, words);
    result.values[index] = draw(index);
  }
  return result;
}

/** The key derived from `key` and the scalar `counter`. */
export const randomFoldIn = defineKernel('RandomFoldIn', ({ key, counter }) => {
  threefry(key.values[0], key.values[1], 0, counter.values[0], words);
  return { shape: [2], dtype: 'int32', values: words.slice() };
});

/** 23 random bits for each element: as many as a float32 in [1, 2) can hold. */
export const randomMantissa = defineKernel('RandomMantissa', ({ key }, { shape }) =>
  drawEach(key, shape as number[], () => (words[0] ^ words[1]) >>> 9),
);

/** For each of `spans`, read as unsigned, an integer below it. */
export const randomBelow = defineKernel('RandomBelow', ({ key, spans }) =>
  drawEach(key, spans.shape, (index) => scaleWords(words[0], words[1], spans.values[index] >>> 0)),
);

/** The permutation that the inside-out Fisher–Yates shuffle makes of `choices`, where 0 ≤ choices[i] ≤ i. */
export const randomShuffle = defineKernel('RandomShuffle', ({ choices }) => {
  const result = allocate(choices);
  choices.values.forEach((choice, index) => {
    result.values[index] = result.values[choice];
    result.values[choice] = index;
  });
  return result;
});
