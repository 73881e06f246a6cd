// One measurement of the public `fit`, with its default history. It needs --expose-gc.
import { setTimeout } from 'node:timers/promises';
import { fit, nn, random } from 'surrofit';
import { ROWS, timePerStep, WORKLOADS } from './workloads.js';

const [name, measurement] = process.argv.slice(2);
const { sizes, batchSize, steps } = WORKLOADS[name];
const [inSize, outSize] = [sizes[0], sizes.at(-1)];
const data = { x: random.normal(0, [ROWS, inSize]), y: random.normal(1, [ROWS, outSize]) };

function train({ key = 0, ...options }) {
  const model = new nn.MLP({ inSize, outSize, widthSizes: sizes.slice(1, -1), key });
  return fit(model, data, { batchSize, key, device: 'wasm', ...options });
}

const samples = [];
async function sampleMemory() {
  globalThis.gc();
  // The second collection frees what the first left to finalisers.
  await setTimeout(50);
  globalThis.gc();
  const { rss, heapUsed, external } = process.memoryUsage();
  samples.push({ resident: rss / 2 ** 20, live: (heapUsed + external) / 2 ** 20 });
}

const MEASUREMENTS = {
  speed: () => timePerStep(steps.surrofit, () => train({ steps: steps.surrofit })),
  async longFit() {
    await train({ steps: 1e6, callbacks: [{ every: 200_000, onStep: sampleMemory }] });
    return samples;
  },
  async manyFits() {
    for (let count = 1; count <= 1000; count++) {
      await train({ steps: 100, key: count });
      if (count % 200 === 0) await sampleMemory();
    }
    return samples;
  },
};

console.log(JSON.stringify(await MEASUREMENTS[measurement]()));
