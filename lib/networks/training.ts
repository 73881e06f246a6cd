/** Trains networks on the complement of each fold, and finds the step at which they together do best on their folds. */
import { SurrofitError } from '../base/errors.js';
import { checkMemory } from '../host/limits.js';
import { counted } from '../base/text.js';
import type { EngineName } from '../compile/executable.js';
import { ONLY_LOOKS } from '../fit/callbacks/callback.js';
import { fit } from '../fit/fit.js';
import { History } from '../fit/history.js';
import type { BuiltInLoss } from '../fit/losses/batch.js';
import { adamw, cosineDecay } from '../fit/optim/optim.js';
import type { ActivationName } from '../nn/activations.js';
import type { Module } from '../nn/module.js';
import { clamp, type Points, sumOf, take, takePoints } from '../numeric/points.js';
import { foldSeed, type Seed } from '../numeric/random/rng.js';
import type { DeviceName } from '../tensor/devices/device.js';
import type { HostArray } from '../array/host-array.js';
import { wrapArray } from '../array/tensors.js';
import type { Key } from '../array/key.js';
import type { Tensor } from '../tensor/tf.js';
import { type Curve, foldsOf, type Task } from '../surrogate/learners/learner.js';

export interface NetworkParams {
  /** Default `[64, 64]`. */
  widthSizes: readonly number[];
  /** By default `'silu'`, or with many rows `'relu'` if a trial favours that. For a constrained shape, `'softplus'`. */
  activation: ActivationName | undefined;
  /** The most Adam steps of a network. Cross-validation decides when it stops. By default 4,000, rising with the rows. */
  steps: number | undefined;
  /** By default 32, rising with the rows. */
  batchSize: number | undefined;
  /** At the start. It falls to 0 along a cosine. Default 0.01. */
  learningRate: number;
  /** Default 0.01. */
  weightDecay: number;
}

export interface Surroundings {
  signal?: AbortSignal;
  device?: DeviceName;
  /** Hears what ran a fit, and what fell back. */
  report(engine: EngineName, notes: readonly string[]): void;
}

export interface Recipe {
  make(key: Key): Module;
  loss: BuiltInLoss;
  /** The network's input for some rows. */
  inputOf(x: Tensor): unknown;
  /** What a network gives for some rows, in whatever layout `errorOf` reads. */
  outputsOf(network: Module, x: Tensor): Tensor;
  /** The sum of the weighted errors on some rows, from the outputs of each network that was not trained on them. */
  errorOf(outputs: Float32Array[], rows: Int32Array): number;
}

export interface Trained {
  /** For each fold, its networks, and their outputs on it. */
  folds: { rows: Int32Array; networks: Module[]; outputs: Float32Array[] }[];
  /** The sum of their errors. */
  error: number;
  /** The training loss is that of the first fold's networks, on some of their rows. */
  curve(this: void): Curve;
  /** Trains one more in the same way, on all rows. */
  refit(this: void): Promise<Module>;
}

/** The stops to choose from, in parts of the most steps. Where there is little to learn, the best is very early. */
const PARTS = 128;
const STOPS = [1, 2, 4, 8, 16, 32, 56, 88, 128];

const narrowed = (values: Float64Array, shape: number[]): HostArray => ({
  dtype: 'float32',
  shape,
  values: Float32Array.from(values),
});
export const tensorOf = ({ values, rows, width }: Points): Tensor => wrapArray(narrowed(values, [rows, width]));
export const keyOf = (seed: Seed): Key => wrapArray({ dtype: 'int32', shape: [2], values: Int32Array.from(seed) });

export async function trainOnFolds(
  task: Task,
  params: NetworkParams,
  recipe: Recipe,
  perFold: number,
  around: Surroundings,
  onFold?: (soFar: Trained['folds']) => void,
): Promise<Trained> {
  const { rows } = task.x;
  const {
    batchSize = rows > 20_000 ? 128 : rows > 3000 ? 64 : 32,
    steps = clamp(Math.round(1.5 * rows), 4000, 20_000),
  } = params;
  const sizes = [task.x.width, ...params.widthSizes, 1];
  const weights = sumOf(sizes.length - 1, (layer) => sizes[layer] * sizes[layer + 1]);
  const networkCount = perFold * task.foldCount;
  checkMemory(`The weights of ${counted(networkCount, 'network')}`, 4 * weights * networkCount);
  const every = Math.max(1, Math.floor(steps / PARTS));
  const stops = [...new Set(STOPS.map((parts) => (parts === PARTS ? steps : Math.min(steps, parts * every))))];
  const optimizer = adamw(cosineDecay(params.learningRate, { steps }), { weightDecay: params.weightDecay });
  const isWeighted = task.weights.some((weight) => weight !== task.weights[0]);

  /** The network at each stop up to `last`. */
  async function train(on: Int32Array, number: number, last = steps): Promise<Module[]> {
    const data = {
      x: recipe.inputOf(tensorOf(takePoints(task.x, on))),
      y: Float32Array.from(take(task.y, on)),
      ...(isWeighted && { weights: Float32Array.from(take(task.weights, on)) }),
    };
    const networks: Module[] = [];
    const { model, history } = await fit(recipe.make(keyOf(foldSeed(task.seed, 2 * number))), data, {
      ...{ steps: last, batchSize, optimizer, loss: recipe.loss, signal: around.signal, device: around.device },
      history: new History({ logEvery: last }),
      callbacks: [
        {
          ...{ every, [ONLY_LOOKS]: true },
          onStep: (context) => context.step < last && stops.includes(context.step) && void networks.push(context.model),
        },
      ],
      key: keyOf(foldSeed(task.seed, 2 * number + 1)),
    });
    around.report(history.engine!, history.engineNotes);
    return [...networks, model];
  }

  const folds: Trained['folds'][] = [];
  const errors = stops.map(() => 0);
  let best = -1;
  for (const [fold, { inside, outside }] of foldsOf(task).entries()) {
    const runs: Module[][] = [];
    for (let member = 0; member < perFold; member++) runs.push(await train(outside, 1 + fold * perFold + member));
    const x = tensorOf(takePoints(task.x, inside));
    folds.push(
      stops.map((_, stop) => {
        const networks = runs.map((run) => run[stop]);
        return {
          rows: inside,
          networks,
          outputs: networks.map((network) => recipe.outputsOf(network, x).dataSync<'float32'>()),
        };
      }),
    );
    folds[fold].forEach(({ outputs }, stop) => (errors[stop] += recipe.errorOf(outputs, inside)));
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
      // As many rows as the fold has, for which a program has been compiled.
      const [{ inside, outside }] = foldsOf(task);
      const seen = inside.map((_, at) => outside[Math.floor((at * outside.length) / inside.length)]);
      const x = tensorOf(takePoints(task.x, seen));
      const weightOf = (some: Int32Array): number => sumOf(some.length, (at) => task.weights[some[at]]);
      const lossOf = ({ networks }: Trained['folds'][number]): number =>
        recipe.errorOf(
          networks.map((network) => recipe.outputsOf(network, x).dataSync<'float32'>()),
          seen,
        ) / weightOf(seen);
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
