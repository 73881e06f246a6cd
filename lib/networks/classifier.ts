/** The ensemble of networks behind a `Classifier`. */
import { range } from '../array/shape.js';
import { jit } from '../compile/jit.js';
import { categoricalCrossEntropy } from '../fit/losses/losses.js';
import type { Module } from '../nn/module.js';
import { MLP } from '../nn/perceptrons/mlp.js';
import { sumOf } from '../numeric/points.js';
import type { Task } from '../surrogate/learners/learner.js';
import type { NetworkSupport } from '../surrogate/network-support.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { rowwise } from './rowwise.js';
import { type TrainingSetup, trainOnFolds } from './training.js';

/** Model files hold these fields under these names. */
interface Voters {
  readonly networks: readonly Module[];
  /** The inverse temperature: the factor on the logits that gives the held-out rows their best likelihood (Guo et al., 2017). */
  readonly sharpness: number;
}

const INVERSE_TEMPERATURES = range(25).map((step) => 2 ** ((step - 16) / 4));
const logitsOf = jit((network: Module, x: Tensor) => network.call(x) as Tensor);

export const classProbabilities = rowwise(({ networks, sharpness }: Voters, x) =>
  tf.mean(tf.stack(networks.map((network) => tf.softmax(tf.mul(network.call(x) as Tensor, sharpness)))), 0),
);

/** The weighted cross-entropy of `rows`, under the mean probabilities of several networks whose logits are scaled by `factor`. */
function crossEntropy({ y, weights }: Task, outputs: Float32Array[], rows: Int32Array, factor: number): number {
  const classes = outputs[0].length / rows.length;
  return sumOf(rows.length, (at) => {
    const sum = sumOf(outputs.length, (network) => {
      const logits = outputs[network].subarray(at * classes, (at + 1) * classes);
      return 1 / sumOf(classes, (other) => Math.exp(factor * (logits[other] - logits[y[rows[at]]])));
    });
    return -weights[rows[at]] * Math.log(1e-12 + sum / outputs.length);
  });
}

export const fitClassifier: NetworkSupport['fitClassifier'] = async (task, classCount, settings, context) => {
  const { widthSizes, activation, members } = settings;
  const setup: TrainingSetup = {
    build: (key) =>
      new MLP({ inSize: task.x.width, outSize: classCount, widthSizes, activation, weightInit: 'lecunNormal', key }),
    loss: categoricalCrossEntropy,
    inputOf: (input) => input,
    outputsOf: logitsOf,
    errorOf: (outputs, rows) => crossEntropy(task, outputs, rows, 1),
  };
  const { folds, curve } = await trainOnFolds(task, settings, setup, members, context);
  const losses = INVERSE_TEMPERATURES.map((factor) =>
    folds.reduce((sum, { outputs, rows }) => sum + crossEntropy(task, outputs, rows, factor), 0),
  );
  const sharpness = INVERSE_TEMPERATURES[losses.indexOf(Math.min(...losses))];
  return { voters: { networks: folds.flatMap(({ networks }) => networks), sharpness }, curve: curve() };
};
