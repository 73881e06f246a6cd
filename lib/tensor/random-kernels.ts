/** The integer kernels behind `random`, which TensorFlow.js lacks. They work on any backend. */
import { engine, type KernelAttributes, runKernel } from './engine.js';
import { allocate, type HostArray, wrapArray } from './host-array.js';
import { type Tensor, tf } from './tf.js';
import { scaleWords, threefry } from './threefry.js';

type Kernel = (inputs: Record<string, HostArray>, attrs: KernelAttributes) => HostArray;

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

const KERNELS = {
  /** The key derived from `key` and the scalar `counter`. */
  RandomFoldIn: ({ key, counter }) => {
    threefry(key.values[0], key.values[1], 0, counter.values[0], words);
    return { shape: [2], dtype: 'int32', values: words.slice() };
  },
  /** 23 random bits for each element: as many as a float32 in [1, 2) can hold. */
  RandomMantissa: ({ key }, { shape }) => drawEach(key, shape as number[], () => (words[0] ^ words[1]) >>> 9),
  /** For each of `spans`, read as unsigned, an integer below it. */
  RandomBelow: ({ key, spans }) =>
    drawEach(key, spans.shape, (index) => scaleWords(words[0], words[1], spans.values[index] >>> 0)),
  /** The permutation that the inside-out Fisher–Yates shuffle makes of `choices`, where 0 ≤ choices[i] ≤ i. */
  RandomShuffle: ({ choices }) => {
    const result = allocate(choices);
    choices.values.forEach((choice, index) => {
      result.values[index] = result.values[choice];
      result.values[choice] = index;
    });
    return result;
  },
} satisfies Record<string, Kernel>;

function registerOn(backendName: string): void {
  for (const [kernelName, kernel] of Object.entries<Kernel>(KERNELS)) {
    if (tf.getKernel(kernelName, backendName)) continue;
    const kernelFunc: tf.KernelFunc = ({ inputs, attrs = {} }) => {
      const arrays = Object.entries(inputs).map(([name, input]): [string, HostArray] => [
        name,
        { shape: input!.shape, dtype: 'int32', values: engine.readSync(input!.dataId) },
      ]);
      return wrapArray(kernel(Object.fromEntries(arrays), attrs));
    };
    tf.registerKernel({ kernelName, backendName, kernelFunc });
  }
}

registerOn('cpu');

export function runRandomKernel(
  name: keyof typeof KERNELS,
  inputs: Record<string, Tensor>,
  attrs?: KernelAttributes,
): Tensor {
  if (!tf.getKernel(name, engine.backendName)) registerOn(engine.backendName);
  return runKernel(name, inputs, attrs);
}
