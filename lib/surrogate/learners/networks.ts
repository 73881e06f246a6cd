/** Regression by networks. */
import { gradient } from '../../autodiff/derivatives.js';
import { jit } from '../../compile/jit.js';
import { mse } from '../../fit/losses/losses.js';
import { toBatchEnsemble } from '../../nn/batch-ensemble.js';
import { toDropConnect } from '../../nn/dropout.js';
import { FICNN } from '../../nn/ficnn.js';
import { MLP } from '../../nn/mlp.js';
import type { Module } from '../../nn/module.js';
import { MonotonicMLP } from '../../nn/monotonic.js';
import { PICNN } from '../../nn/picnn.js';
import { finalize } from '../../nn/wrappers/wrapper.js';
import { sumOf } from '../../numeric/points.js';
import type { Key } from '../../tensor/key.js';
import { range } from '../../tensor/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { emptyEstimate, type Estimate, type Learned, type Predictor, scatter, type Task } from './learner.js';
import { type NetworkParams, type Recipe, type Surroundings, trainOnFolds } from './network-training.js';
import { rowwise } from './rowwise.js';

export type NetworkKind = 'mlp' | 'ensemble' | 'batch-ensemble' | 'dropconnect' | 'convex' | 'monotonic';

export interface NetworkPlan extends NetworkParams {
  model: NetworkKind;
  members?: number;
  rate?: number;
  /** For each encoded input: 1 or −1 if it is monotonic, 1 if it is convex, and 0 if it is free. */
  signs?: readonly number[];
}

interface Form {
  /** If only some inputs are convex: those, and the others. */
  readonly groups: readonly [readonly number[], readonly number[]] | null;
  /** The number of DropConnect masks, or 0. They are the same at every call, so the mean is a smooth function. */
  readonly masks: number;
}

export interface NetworkState extends Form {
  readonly networks: readonly Module[];
}

const MASKS = 32;
/** One for smooth responses, and one for those with kinks. With so many rows, the first fold can tell which does better. */
const ACTIVATIONS = ['silu', 'relu'] as const;
const TRIAL_ROWS = 1000;

function inputOf({ groups }: Form, x: Tensor): unknown {
  return groups ? { x: tf.gather(x, [...groups[0]], 1), u: tf.gather(x, [...groups[1]], 1) } : x;
}

/** `[draws, rows]`. */
function drawsOf(state: NetworkState, x: Tensor): Tensor {
  const contexts = state.masks ? range(state.masks).map((key) => ({ key, sample: true })) : [{}];
  const outputs = state.networks.flatMap((network) =>
    contexts.map((context) => network.call(inputOf(state, x), context) as Tensor),
  );
  return tf.concat(outputs.map((output) => tf.reshape(output, [-1, x.shape[0]])));
}

const compiledDraws = jit(drawsOf);

function summarise(rows: number, draws: number, drawAt: (row: number, draw: number) => number): Estimate {
  const { mean, variance } = emptyEstimate(rows);
  for (let row = 0; row < rows; row++) {
    mean[row] = sumOf(draws, (draw) => drawAt(row, draw)) / draws;
    variance[row] = sumOf(draws, (draw) => (drawAt(row, draw) - mean[row]) ** 2) / Math.max(1, draws - 1);
  }
  return { mean, variance };
}

function pooled(outputs: Float32Array[], rows: number): Estimate {
  const { length } = outputs;
  return summarise(
    rows,
    (length * outputs[0].length) / rows,
    (row, draw) => outputs[draw % length][Math.floor(draw / length) * rows + row],
  );
}

function makeNetwork(plan: NetworkPlan, { groups }: Form, inSize: number, key: Key): Module {
  const { model, widthSizes, activation = 'silu', signs } = plan;
  const options = { inSize, outSize: 'scalar', widthSizes, activation, weightInit: 'lecunNormal', key } as const;
  if (model === 'monotonic') return new MonotonicMLP({ ...options, signs });
  if (groups) return new PICNN({ ...options, inSize: groups[0].length, freeSize: groups[1].length });
  if (model === 'convex') return new FICNN(options);
  const mlp = new MLP(options);
  if (model === 'batch-ensemble') return toBatchEnsemble(mlp, { size: plan.members!, key });
  return model === 'dropconnect' ? toDropConnect(mlp, { rate: plan.rate! }) : mlp;
}

/** An ensemble is the networks of all folds, and so are the constrained kinds, whose shapes survive averaging. */
export async function fitNetworks(task: Task, plan: NetworkPlan, around: Surroundings): Promise<Learned<NetworkState>> {
  const { model, signs = [] } = plan;
  const inputsWith = (sign: number): number[] => range(signs.length).filter((input) => signs[input] === sign);
  const form: Form = {
    groups: model === 'convex' && signs.includes(0) ? [inputsWith(1), inputsWith(0)] : null,
    masks: model === 'dropconnect' ? MASKS : 0,
  };
  const recipe: Recipe = {
    make: (key) => makeNetwork(plan, form, task.x.width, key),
    loss: mse,
    inputOf: (x) => inputOf(form, x),
    outputsOf: (network, x) => compiledDraws({ ...form, networks: [network] }, x),
    errorOf(outputs, rows) {
      const { mean } = pooled(outputs, rows.length);
      return sumOf(rows.length, (at) => task.weights[rows[at]] * (task.y[rows[at]] - mean[at]) ** 2);
    },
  };
  if (plan.activation === undefined && task.x.rows >= TRIAL_ROWS) {
    const errors = [];
    for (const activation of ACTIVATIONS) {
      const make = (key: Key): Module => makeNetwork({ ...plan, activation }, form, task.x.width, key);
      errors.push((await trainOnFolds({ ...task, foldCount: 1 }, plan, { ...recipe, make }, 1, around)).error);
    }
    return fitNetworks(task, { ...plan, activation: ACTIVATIONS[errors.indexOf(Math.min(...errors))] }, around);
  }
  const isPooled = ['ensemble', 'convex', 'monotonic'].includes(model);
  const perFold = isPooled ? Math.ceil(plan.members! / task.foldCount) : 1;
  const { folds, refit } = await trainOnFolds(task, plan, recipe, perFold, around);
  const heldOut = emptyEstimate(task.x.rows);
  for (const { rows, outputs } of folds) scatter(pooled(outputs, rows.length), rows, heldOut);
  const networks = isPooled ? folds.flatMap((fold) => fold.networks) : [await refit()];
  return { state: { ...form, networks: networks.map((network) => finalize(network)) }, heldOut };
}

const drawsAt = rowwise((state: NetworkState, x) => tf.transpose(drawsOf(state, x)));
const slopesAt = rowwise((state: NetworkState, x) => gradient((at: Tensor) => tf.mean(drawsOf(state, at), 0))(x));

export const networkPredictor: Required<Predictor<NetworkState>> = {
  predict(state, x, _, device) {
    const { values, width } = drawsAt(state, x, device);
    return summarise(x.rows, width, (row, draw) => values[row * width + draw]);
  },
  gradient: (state, x) => slopesAt(state, x).values,
};
