/** Regression by networks. */
import { gradient } from '../autodiff/derivatives.js';
import { checkMemory } from '../host/limits.js';
import { counted } from '../base/text.js';
import { jit } from '../compile/jit.js';
import type { BuiltInLoss } from '../fit/losses/batch.js';
import { mse } from '../fit/losses/losses.js';
import { toBatchEnsemble } from '../nn/ensembles/batch-ensemble.js';
import { toDropConnect } from '../nn/layers/dropout.js';
import { FICNN } from '../nn/perceptrons/ficnn.js';
import { MLP } from '../nn/perceptrons/mlp.js';
import type { Module } from '../nn/module.js';
import { MonotonicMLP } from '../nn/perceptrons/monotonic.js';
import { PICNN } from '../nn/perceptrons/picnn.js';
import { finalize } from '../nn/wrappers/wrapper.js';
import { sumOf } from '../numeric/points.js';
import { toBayesian } from '../prob/bayesian.js';
import { totalKl } from '../prob/variational.js';
import type { Key } from '../array/key.js';
import { range } from '../array/shape.js';
import { type Tensor, tf } from '../tensor/tf.js';
import type { NETWORK_KINDS } from '../surrogate/kinds.js';
import {
  emptyEstimate,
  type Estimate,
  type Learned,
  type Predictor,
  scatter,
  type Task,
} from '../surrogate/learners/learner.js';
import { type NetworkParams, type Recipe, type Surroundings, type Trained, trainOnFolds } from './training.js';
import { rowwise } from './rowwise.js';

export interface NetworkPlan extends NetworkParams {
  model: (typeof NETWORK_KINDS)[number];
  members?: number;
  rate?: number;
  klWeight?: number;
  /** For each encoded input: 1 or −1 if it is monotonic, 1 if it is convex, and 0 if it is free. */
  signs?: readonly number[];
}

interface Form {
  /** If only some inputs are convex: those, and the others. */
  readonly groups: readonly [readonly number[], readonly number[]] | null;
  /** The number of DropConnect masks or draws of the weights, or 0. They are the same at every call, so the mean is a smooth function. */
  readonly masks: number;
}

export interface NetworkState extends Form {
  readonly networks: readonly Module[];
}

const MASKS = 32;
const LEAST_VARIANCE = 1e-6;
/** One for smooth responses, and one for those with kinks. With so many rows, the first fold can tell which does better. */
const ACTIVATIONS = ['silu', 'relu'] as const;
const TRIAL_ROWS = 1000;

function inputOf({ groups }: Form, x: Tensor): unknown {
  return groups ? { x: tf.gather(x, [...groups[0]], 1), u: tf.gather(x, [...groups[1]], 1) } : x;
}

/** `[draws, rows]`. */
export function drawsOf(state: NetworkState, x: Tensor): Tensor {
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
  if (model === 'bayesian') return toBayesian(mlp);
  return model === 'dropconnect' ? toDropConnect(mlp, { rate: plan.rate! }) : mlp;
}

/** The negative ELBO for a row, but for a constant, with the noise at its likeliest for the batch. */
function profiledElbo(klWeight: number): BuiltInLoss {
  return (model, batch, context = {}) =>
    tf.tidy(() =>
      mse(model, batch, context)
        .add(LEAST_VARIANCE)
        .log()
        .mul(0.5)
        .add(totalKl(model).mul(klWeight / context.rows!)),
    );
}

const isPooled = ({ model }: NetworkPlan): boolean => ['ensemble', 'convex', 'monotonic'].includes(model);

function heldOutOf({ x }: Task, folds: Trained['folds']): Estimate {
  const heldOut = emptyEstimate(x.rows);
  for (const { rows, outputs } of folds) scatter(pooled(outputs, rows.length), rows, heldOut);
  return heldOut;
}

/** `onFold` hears the number of folds that are done, and the predictions for their rows. */
export async function trainNetworks(
  task: Task,
  plan: NetworkPlan,
  around: Surroundings,
  onFold?: (done: number, heldOut: Estimate) => void,
): Promise<Trained & { form: Form }> {
  const { model, signs = [] } = plan;
  const inputsWith = (sign: number): number[] => range(signs.length).filter((input) => signs[input] === sign);
  const form: Form = {
    groups: model === 'convex' && signs.includes(0) ? [inputsWith(1), inputsWith(0)] : null,
    masks: model === 'dropconnect' || model === 'bayesian' ? MASKS : 0,
  };
  if (model === 'batch-ensemble') {
    // A step keeps each layer's input, product and activation for every member and row.
    const neurons = plan.widthSizes.reduce((sum, width) => sum + width, 0);
    const batchSize = Math.min(plan.batchSize ?? 32, task.x.rows / 2);
    checkMemory(`A step of ${counted(plan.members!, 'member')}`, 4 * 3 * neurons * batchSize * plan.members!);
  }
  const recipe: Recipe = {
    make: (key) => makeNetwork(plan, form, task.x.width, key),
    loss: model === 'bayesian' ? profiledElbo(plan.klWeight!) : mse,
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
    return trainNetworks(
      task,
      { ...plan, activation: ACTIVATIONS[errors.indexOf(Math.min(...errors))] },
      around,
      onFold,
    );
  }
  const perFold = isPooled(plan) ? Math.ceil(plan.members! / task.foldCount) : 1;
  const tell = onFold && ((folds: Trained['folds']): void => onFold(folds.length, heldOutOf(task, folds)));
  return { ...(await trainOnFolds(task, plan, recipe, perFold, around, tell)), form };
}

/** An ensemble is the networks of all folds, and so are the constrained kinds, whose shapes survive averaging. */
export async function fitNetworks(task: Task, plan: NetworkPlan, around: Surroundings): Promise<Learned<NetworkState>> {
  const { folds, refit, form, curve } = await trainNetworks(task, plan, around);
  const networks = isPooled(plan) ? folds.flatMap((fold) => fold.networks) : [await refit()];
  return {
    state: { ...form, networks: networks.map((network) => finalize(network)) },
    heldOut: heldOutOf(task, folds),
    curve: curve(),
  };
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
