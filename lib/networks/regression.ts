/** Makes a regression learner of an architecture of network. */
import type { Key } from '../array/key.js';
import { range } from '../array/shape.js';
import { gradient } from '../autodiff/derivatives.js';
import type { Declarations, SettingsOf } from '../base/options.js';
import { jit } from '../compile/jit.js';
import { applyTraced } from '../compile/trace/symbolic.js';
import type { BuiltInLoss } from '../fit/losses/batch.js';
import { mse } from '../fit/losses/losses.js';
import type { Value } from '../graph/symbolic/value.js';
import type { Module } from '../nn/module.js';
import { finalize } from '../nn/wrappers/wrapper.js';
import { type Points, sumOf } from '../numeric/points.js';
import {
  emptyEstimate,
  type Estimate,
  type FitContext,
  type Learner,
  type Predictor,
  scatter,
  type Task,
} from '../surrogate/learners/learner.js';
import type { NetworkSettings } from '../surrogate/learners/networks.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { rowwise } from './rowwise.js';
import { type Trained, type TrainedFold, type TrainingSetup, trainOnFolds } from './training.js';

/** Model files hold these fields under these names. */
interface NetworkState {
  /** If the model is convex in only some inputs: those inputs, and the others. */
  readonly groups: readonly [readonly number[], readonly number[]] | null;
  /** The number of DropConnect masks or draws of the weights, or 0. They are the same at every call, so the mean is smooth. */
  readonly masks: number;
  readonly networks: readonly Module[];
}

type Layers = Required<Pick<NetworkSettings, 'widthSizes' | 'activation'>> & {
  inSize: number;
  outSize: 'scalar';
  weightInit: 'lecunNormal';
  key: Key;
};

interface Architecture extends Partial<Omit<NetworkState, 'networks'>> {
  build(layers: Layers): Module;
  /**
   * If given, the model is the mean of the folds' networks, of which there are at least this many. Convexity and monotonicity
   * survive that averaging. Otherwise one network is trained on all rows.
   */
  members?: number;
  /** By default the mean squared error. */
  loss?: BuiltInLoss;
}

/** One for smooth responses, and one for those with kinks. */
const ACTIVATIONS = ['silu', 'relu'] as const;
/** With this many rows, the first fold can tell which activation does better. */
const TRIAL_ROWS = 1000;

function inputOf(groups: Architecture['groups'], x: Tensor): unknown {
  return groups ? { x: tf.gather(x, [...groups[0]], 1), u: tf.gather(x, [...groups[1]], 1) } : x;
}

/** The outputs of all networks under all masks: `[draws, rows]`. */
function drawsOf({ groups, masks, networks }: NetworkState, x: Tensor): Tensor {
  const contexts = masks ? range(masks).map((key) => ({ key, sample: true })) : [{}];
  const outputs = networks.flatMap((network) =>
    contexts.map((context) => network.call(inputOf(groups, x), context) as Tensor),
  );
  return tf.concat(outputs.map((output) => tf.reshape(output, [-1, x.shape[0]])));
}

const compiledDraws = jit(drawsOf);

function momentsOfDraws(rows: number, draws: number, drawAt: (row: number, draw: number) => number): Estimate {
  const { mean, variance } = emptyEstimate(rows);
  for (let row = 0; row < rows; row++) {
    mean[row] = sumOf(draws, (draw) => drawAt(row, draw)) / draws;
    variance[row] = sumOf(draws, (draw) => (drawAt(row, draw) - mean[row]) ** 2) / Math.max(1, draws - 1);
  }
  return { mean, variance };
}

/** `outputs` holds the result of `drawsOf` for each network. */
function pooled(outputs: Float32Array[], rows: number): Estimate {
  const { length } = outputs;
  const drawAt = (row: number, draw: number): number => outputs[draw % length][Math.floor(draw / length) * rows + row];
  return momentsOfDraws(rows, (length * outputs[0].length) / rows, drawAt);
}

function heldOutOf({ x }: Task, folds: TrainedFold[]): Estimate {
  const heldOut = emptyEstimate(x.rows);
  for (const { rows, outputs } of folds) scatter(pooled(outputs, rows.length), rows, heldOut);
  return heldOut;
}

async function train(
  task: Task,
  settings: NetworkSettings,
  architecture: Architecture,
  context: FitContext,
  onFold?: (folds: TrainedFold[]) => void,
): Promise<Trained> {
  const { groups = null, masks = 0, members = 1, loss = mse } = architecture;
  const layers = { inSize: task.x.width, outSize: 'scalar', widthSizes: settings.widthSizes } as const;
  const setupFor = (activation: Layers['activation']): TrainingSetup => ({
    build: (key) => architecture.build({ ...layers, activation, weightInit: 'lecunNormal', key }),
    loss,
    inputOf: (x) => inputOf(groups, x),
    outputsOf: (network, x) => compiledDraws({ groups, masks, networks: [network] }, x),
    errorOf(outputs, rows) {
      const { mean } = pooled(outputs, rows.length);
      return sumOf(rows.length, (at) => task.weights[rows[at]] * (task.y[rows[at]] - mean[at]) ** 2);
    },
  });
  let { activation } = settings;
  if (activation === undefined && task.x.rows >= TRIAL_ROWS) {
    const errors = [];
    for (const each of ACTIVATIONS)
      errors.push((await trainOnFolds({ ...task, foldCount: 1 }, settings, setupFor(each), 1, context)).error);
    activation = ACTIVATIONS[errors.indexOf(Math.min(...errors))];
  }
  return trainOnFolds(task, settings, setupFor(activation ?? 'silu'), members, context, onFold);
}

const meanGradient = (state: NetworkState, x: Tensor): Tensor =>
  gradient((at: Tensor) => tf.mean(drawsOf(state, at), 0))(x);
const drawsAt = rowwise((state: NetworkState, x) => tf.transpose(drawsOf(state, x)));
const gradientsAt = rowwise(meanGradient);

const predictor: Predictor<NetworkState> = {
  predict(state, x, _, device) {
    const { values, width } = drawsAt(state, x, device);
    return momentsOfDraws(x.rows, width, (row, draw) => values[row * width + draw]);
  },
  gradient: (state, x) => gradientsAt(state, x).values,
  graph(state, { point }) {
    const trace = (fn: (x: Tensor) => Tensor): Value =>
      applyTraced(point.builder, ([x]) => [fn(x)], [point.reshape([1, ...point.shape])])[0].flatten();
    const draws = trace((x) => drawsOf(state, x));
    const [count] = draws.shape;
    const degreesOfFreedom = Math.max(1, count - 1);
    const mean = draws.sum().over(count);
    return {
      mean,
      variance: () => draws.minus(mean).squared().sum().over(degreesOfFreedom),
      gradient: () => trace((x) => meanGradient(state, x)),
    };
  },
};

/** `signs` comes from the learner's `resolveColumns`: for each encoded input, 1 or −1 if it is constrained, and 0 if it is free. */
export function networkLearner<Options extends Declarations>(
  options: Options,
  architectureFor: (settings: SettingsOf<Options> & { signs?: readonly number[] }, x: Points) => Architecture,
): Learner<Declarations, NetworkState> {
  type Settings = SettingsOf<Options> & NetworkSettings;
  return {
    ...predictor,
    options,
    async fit(task, settings: Settings, context) {
      const architecture = architectureFor(settings, task.x);
      const { groups = null, masks = 0, members } = architecture;
      const { folds, refit, curve } = await train(task, settings, architecture, context);
      const networks = members ? folds.flatMap((fold) => fold.networks) : [await refit()];
      const state = { groups, masks, networks: networks.map((network) => finalize(network)) };
      return { state, heldOut: heldOutOf(task, folds), curve: curve() };
    },
    crossValidate: (task, settings: Settings, context, onFold) =>
      train(task, settings, architectureFor(settings, task.x), context, (folds) =>
        onFold(folds.length, heldOutOf(task, folds)),
      ),
  };
}
