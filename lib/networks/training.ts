/** Early stopping by cross-validation: trains networks without each fold, and finds the step with the least held-out error. */
import type { Key } from '../array/key.js';
import { wrapArray } from '../array/tensors.js';
import { SurrofitError } from '../base/errors.js';
import { counted } from '../base/text.js';
import { type CallbackContext, TRACE_SAFE } from '../fit/callbacks/callback.js';
import { fit } from '../fit/fit.js';
import { History } from '../fit/history.js';
import type { BuiltInLoss } from '../fit/losses/batch.js';
import { adamw, cosineDecay } from '../fit/optim/optim.js';
import { checkMemory } from '../host/limits.js';
import type { Module } from '../nn/module.js';
import { clamp, type Points, sumOf, take, takePoints } from '../numeric/points.js';
import { foldSeed, type Seed } from '../numeric/random/rng.js';
import { type Curve, type FitContext, foldsOf, type Task } from '../surrogate/learners/learner.js';
import type { NetworkSettings } from '../surrogate/learners/networks.js';
import type { Tensor } from '../tensor/tf.js';

export interface TrainingSetup {
  build(key: Key): Module;
  loss: BuiltInLoss;
  /** The network's input for some rows. */
  inputOf(x: Tensor): unknown;
  /** What a network gives for some rows, in whatever layout `errorOf` reads. */
  outputsOf(network: Module, x: Tensor): Tensor;
  /** The sum of the weighted errors on some rows, from the outputs of each network that was not trained on them. */
  errorOf(outputs: Float32Array[], rows: Int32Array): number;
}

/** A fold's rows, the networks that were trained without them, and those networks' outputs on them. */
export interface TrainedFold {
  rows: Int32Array;
  networks: Module[];
  outputs: Float32Array[];
}

export interface Trained {
  folds: TrainedFold[];
  /** The sum of the folds' errors. */
  error: number;
  /** The training loss is that of the first fold's networks, on some of their rows. */
  curve(this: void): Curve;
  /** Trains one more network in the same way, on all rows. */
  refit(this: void): Promise<Module>;
}

/** The stopping points to choose from, in 128ths of the most steps. Where there is little to learn, the best is very early. */
const PARTS = 128;
const STOPS = [1, 2, 4, 8, 16, 32, 56, 88, 128];

export const tensorOf = ({ values, rows, width }: Points): Tensor =>
  wrapArray({ dtype: 'float32', shape: [rows, width], values: Float32Array.from(values) });
const keyOf = (seed: Seed): Key => wrapArray({ dtype: 'int32', shape: [2], values: Int32Array.from(seed) });

/** `members` is the least number of networks in all. Each fold gets equally many. */
export async function trainOnFolds(
  task: Task,
  settings: NetworkSettings,
  setup: TrainingSetup,
  members: number,
  context: FitContext,
  onFold?: (soFar: TrainedFold[]) => void,
): Promise<Trained> {
  const { rows } = task.x;
  const {
    batchSize = rows > 20_000 ? 128 : rows > 3000 ? 64 : 32,
    steps = clamp(Math.round(1.5 * rows), 4000, 20_000),
  } = settings;
  const sizes = [task.x.width, ...settings.widthSizes, 1];
  const weights = sumOf(sizes.length - 1, (layer) => sizes[layer] * sizes[layer + 1]);
  const perFold = Math.ceil(members / task.foldCount);
  const networkCount = perFold * task.foldCount;
  checkMemory(`The weights of ${counted(networkCount, 'network')}`, 4 * weights * networkCount);
  const every = Math.max(1, Math.floor(steps / PARTS));
  const stops = [...new Set(STOPS.map((parts) => (parts === PARTS ? steps : Math.min(steps, parts * every))))];
  const optimizer = adamw(cosineDecay(settings.learningRate, { steps }), { weightDecay: settings.weightDecay });
  const fitOptions = { batchSize, optimizer, loss: setup.loss, signal: context.signal, device: context.device };
  const isWeighted = task.weights.some((weight) => weight !== task.weights[0]);

  /** Gives the network at each stopping point up to `last`. `index` tells the networks' random numbers apart. */
  async function train(on: Int32Array, index: number, last = steps): Promise<Module[]> {
    const data = {
      x: setup.inputOf(tensorOf(takePoints(task.x, on))),
      y: Float32Array.from(take(task.y, on)),
      ...(isWeighted && { weights: Float32Array.from(take(task.weights, on)) }),
    };
    const networks: Module[] = [];
    const keepAtStops = {
      every,
      [TRACE_SAFE]: true,
      onStep: (now: CallbackContext<Module>) =>
        now.step < last && stops.includes(now.step) && void networks.push(now.model),
    };
    const { model, history } = await fit(setup.build(keyOf(foldSeed(task.seed, 2 * index))), data, {
      ...fitOptions,
      steps: last,
      history: new History({ logEvery: last }),
      callbacks: [keepAtStops],
      key: keyOf(foldSeed(task.seed, 2 * index + 1)),
    });
    context.onEngine?.(history.engine!, history.engineNotes);
    return [...networks, model];
  }

  const outputsOf = (networks: Module[], x: Tensor): Float32Array[] =>
    networks.map((network) => setup.outputsOf(network, x).dataSync<'float32'>());
  /** For each fold, at each stopping point. */
  const folds: TrainedFold[][] = [];
  const errors = stops.map(() => 0);
  let best = -1;
  for (const [fold, { test, train: training }] of foldsOf(task).entries()) {
    const runs: Module[][] = [];
    for (let member = 0; member < perFold; member++) runs.push(await train(training, 1 + fold * perFold + member));
    const x = tensorOf(takePoints(task.x, test));
    folds.push(
      stops.map((_, stop) => {
        const networks = runs.map((run) => run[stop]);
        return { rows: test, networks, outputs: outputsOf(networks, x) };
      }),
    );
    folds[fold].forEach(({ outputs }, stop) => (errors[stop] += setup.errorOf(outputs, test)));
    best = errors.indexOf(Math.min(...errors.filter(Number.isFinite)));
    if (best < 0)
      throw new SurrofitError('DIVERGED', 'The networks give no finite prediction for rows that they have not seen.');
    onFold?.(folds.map((each) => each[best]));
  }
  const all = task.folds.map((_, row) => row);
  return {
    error: errors[best],
    folds: folds.map((fold) => fold[best]),
    curve() {
      // As many training rows as the fold has test rows, because a program for that number is already compiled.
      const [{ test, train: training }] = foldsOf(task);
      const seen = test.map((_, at) => training[Math.floor((at * training.length) / test.length)]);
      const x = tensorOf(takePoints(task.x, seen));
      const weightOf = (some: Int32Array): number => sumOf(some.length, (at) => task.weights[some[at]]);
      const lossOf = ({ networks }: TrainedFold): number =>
        setup.errorOf(outputsOf(networks, x), seen) / weightOf(seen);
      return {
        counts: 'steps',
        at: Float64Array.from(stops),
        training: Float64Array.from(folds[0], lossOf),
        heldOut: Float64Array.from(errors, (error) => error / weightOf(all)),
      };
    },
    refit: async () => (await train(all, 0, stops[best])).at(-1)!,
  };
}
