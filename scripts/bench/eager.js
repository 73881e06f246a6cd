// Microseconds per step of plain TensorFlow.js on its CPU backend, in a process that never loads surrofit.
import tf from '@tensorflow/tfjs';
import { ROWS, WORKLOADS } from './common.js';

tf.enableProdMode();
await tf.setBackend('cpu');

const { model, sizes, batchSize } = WORKLOADS[process.argv[2]];
const matrix = (rows, columns) => tf.variable(tf.randomNormal([rows, columns], 0, rows ** -0.5));
const layers = sizes.slice(1).map((width, index) => ({
  weight: matrix(sizes[index], width),
  bias: tf.variable(tf.zeros([width])),
  skip: model === 'convex' && index > 0 ? matrix(sizes[0], width) : undefined,
}));
const network = (x) =>
  layers.reduce((z, { weight, bias, skip }, index) => {
    const sum = (index > 0 ? z.softplus() : z).matMul(weight).add(bias);
    return skip ? sum.add(x.matMul(skip)) : sum;
  }, x);

function gram(x) {
  const side = Math.sqrt(sizes.at(-1));
  const factor = network(x).reshape([-1, side, side]);
  return factor.matMul(factor, false, true).add(tf.eye(side).mul(1e-6));
}

const predict = { mlp: network, spd: gram, convex: tf.grad((x) => network(x).sum()) }[model];
const x = tf.randomNormal([ROWS, sizes[0]]);
const y = tf.randomNormal([ROWS, ...predict(x.slice(0, 1)).shape.slice(1)]);
const optimizer = tf.train.adam(1e-3);

function step() {
  const rows = tf.randomUniform([batchSize], 0, ROWS, 'int32');
  optimizer.minimize(() => predict(x.gather(rows)).sub(y.gather(rows)).square().mean());
  for (const { weight, skip } of layers) if (skip) weight.assign(weight.relu());
}

function meanTime(milliseconds) {
  const start = performance.now();
  let steps = 0;
  for (; performance.now() - start < milliseconds; steps++) tf.tidy(step);
  return ((performance.now() - start) * 1000) / steps;
}

meanTime(500);
console.log(meanTime(500));
