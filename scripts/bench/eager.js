// Times plain TensorFlow.js on its CPU backend, in a process that never loads surrofit.
import tf from '@tensorflow/tfjs';
import { ROWS, timePerStep, WORKLOADS } from './workloads.js';

tf.enableProdMode();
await tf.setBackend('cpu');

const { sizes, batchSize, steps } = WORKLOADS[process.argv[2]];
const [x, y] = [sizes[0], sizes.at(-1)].map((width) => tf.randomNormal([ROWS, width]));
const layers = sizes.slice(1).map((width, index) => ({
  weight: tf.variable(tf.randomNormal([sizes[index], width], 0, Math.sqrt(2 / sizes[index]))),
  bias: tf.variable(tf.zeros([width])),
}));
const network = (input) =>
  layers.reduce((z, { weight, bias }, index) => (index > 0 ? z.softplus() : z).matMul(weight).add(bias), input);
const optimizer = tf.train.adam(1e-3);

function step() {
  const rows = tf.randomUniform([batchSize], 0, ROWS, 'int32');
  optimizer.minimize(() => network(x.gather(rows)).sub(y.gather(rows)).square().mean());
}

const time = await timePerStep(steps.eager, () => {
  for (let count = 0; count < steps.eager; count++) tf.tidy(step);
});
console.log(JSON.stringify(time));
