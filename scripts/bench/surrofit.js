// One measurement of surrofit's public calls, as JSON. Usage: node --expose-gc surrofit.js MEASUREMENT WORKLOAD [ARGUMENT]
import { setTimeout } from 'node:timers/promises';
import { fit, jit, optim, predict, tf } from 'surrofit';
import { median, microseconds, ROWS, warmMicroseconds, WORKLOADS } from './common.js';
import { noise, setUp } from './models.js';

const [measurement, name, argument] = process.argv.slice(2);
const workload = WORKLOADS[name];
const train = ({ model, data, options }, more) => fit(model, data, { ...options, ...more });

const samples = [];
async function sampleMemory() {
  globalThis.gc();
  // The second collection frees what the first left to finalisers.
  await setTimeout(50);
  globalThis.gc();
  const { rss, heapUsed, external } = process.memoryUsage();
  samples.push({ resident: rss / 2 ** 20, live: (heapUsed + external) / 2 ** 20 });
}

/** The median time of a step, between callbacks, and the process's peak memory. */
async function onManyRows(problem, steps) {
  const [every, times] = [steps / 20, []];
  await train(problem, { steps, callbacks: [{ every, onStep: () => void times.push(performance.now()) }] });
  return {
    step: (median(times.slice(1).map((time, index) => time - times[index])) * 1000) / every,
    data: (4 * (problem.data.x.size + problem.data.y.size)) / 2 ** 20,
    peak: process.resourceUsage().maxRSS / 2 ** 10,
  };
}

const MEASUREMENTS = {
  async step(model = workload.model) {
    const [problem, { steps }] = [setUp({ ...workload, model }, ROWS), workload];
    return (await warmMicroseconds(() => train(problem, { steps }))) / steps;
  },

  async start() {
    let modules = 0;
    WebAssembly.Module = new Proxy(WebAssembly.Module, {
      construct: (target, args) => (modules++, new target(...args)),
    });
    await train(setUp(workload, ROWS), { steps: 1000 });
    const [end, compiled] = [performance.timeOrigin + performance.now(), modules];
    const other = setUp(workload, ROWS, 1);
    const second = await microseconds(() => train(other, { steps: 1000, optimizer: optim.adam(0.02) }));
    return { end, second, recompiled: modules - compiled };
  },

  predict(activation) {
    const [{ model }, x] = [setUp({ ...workload, activation }, 1), noise([1e6, workload.sizes[0]])];
    return warmMicroseconds(() => predict(model, x, { device: 'wasm' }));
  },

  async row() {
    const { model, data } = setUp(workload, 1);
    const [compiled, rows, calls] = [jit((x) => model.call(x)), data.x.arraySync(), 50_000];
    const run = () => {
      for (let call = 0; call < calls; call++) compiled(tf.tensor(rows)).dataSync();
    };
    return (await warmMicroseconds(run)) / calls;
  },

  rows: (rows) => onManyRows(setUp(workload, Number(rows)), workload.steps),
  /** More data than a program's memory can hold. */
  huge: () => onManyRows(setUp({ ...workload, sizes: workload.sizes.with(0, 120) }, 1e7), 2000),

  async longFit() {
    await train(setUp(workload, ROWS), { steps: 1e6, callbacks: [{ every: 200_000, onStep: sampleMemory }] });
    return samples;
  },

  async manyFits() {
    for (let count = 1; count <= 1000; count++) {
      await train(setUp(workload, ROWS, count), { steps: 100 });
      if (count % 200 === 0) await sampleMemory();
    }
    return samples;
  },
};

console.log(JSON.stringify(await MEASUREMENTS[measurement](argument)));
