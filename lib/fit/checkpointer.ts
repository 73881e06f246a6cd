import { showType } from '../array/host-array.js';
import { readTensor } from '../array/tensors.js';
import { optionError } from '../base/checks.js';
import { SurrofitError } from '../base/errors.js';
import { describe } from '../base/text.js';
import { fileExists } from '../host/files/access.js';
import { sha256 } from '../host/hash.js';
import { warn } from '../host/warnings.js';
import { BatchEnsembleLinear } from '../nn/ensembles/batch-ensemble.js';
import { ConstantMatrix, ConstantSkewSymmetricMatrix, ConstantSPDMatrix } from '../nn/matrices/constant-matrices.js';
import { FICNN } from '../nn/perceptrons/ficnn.js';
import { MonotonicMLP } from '../nn/perceptrons/monotonic.js';
import { load, save } from '../store/store.js';
import { discardingTensors } from '../tensor/engine.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { flattenTensors } from '../tree/flatten.js';
import { find } from '../tree/instances.js';
import { leafPaths } from '../tree/structure.js';
import { type Callback, isDue } from './callbacks/callback.js';
import { type CheckpointOptions, checkpointSettings } from './callbacks/checkpoint.js';
import { parseHistory } from './history-format.js';
import { restore } from './history.js';
import type { FitRun } from './run.js';

const KIND = 'checkpoint';
const VERSION = 2;

/** The classes that had other initial weights, for the same key, when a checkpoint of version 1 was written. */
const REINITIALIZED = [FICNN, MonotonicMLP, ConstantMatrix, ConstantSkewSymmetricMatrix, ConstantSPDMatrix];

/** Whether `model` computes other values from its tensors than a checkpoint of version 1 assumes. */
const hasCorrectedLayer = (model: unknown): boolean =>
  find(model, BatchEnsembleLinear).some(({ node }) => node.hasPositiveFactors);

/** What a checkpoint file holds. Trees are kept as their tensors by path, so that no class or function is needed to open it. */
interface Checkpoint {
  kind: typeof KIND;
  version: number;
  /** What distinguishes this fit from any other. */
  origin: { data: string; key: string; batchSize: number; model: number[] };
  /** The history's count of steps when this fit began. */
  earlierSteps: number;
  step: number;
  /** Whether a callback stopped the fit at this step. */
  stopped: boolean;
  /** The loss on the whole data, at step 0 and at this step. */
  losses: [number, number];
  updateScale: number;
  model: [string, Tensor][];
  optState: [string, Tensor][];
  callbacks: unknown[];
  history: string;
}

function byPath(tree: unknown): [string, Tensor][] {
  const [tensors, structure] = flattenTensors(tree);
  return leafPaths(structure).map((path, index) => [path, tensors[index]]);
}

const disposeTensorsOf = ({ model, optState }: Checkpoint): void => tf.dispose([model, optState]);

/**
 * Two weighted sums, of the positive and of the negative elements, that distinguish tensors, and that rounding on
 * another machine hardly changes.
 */
function fingerprint(tensor: Tensor): number[] {
  const values = Array.from(tensor.dataSync());
  return [1, -1].map((sign) =>
    values.reduce((sum, value, index) => sum + Math.max(0, sign * value) * (2 + Math.sin(index)), 0),
  );
}

const isNear = (a: number, b: number, slack = 0): boolean =>
  Object.is(a, b) || Math.abs(a - b) <= 1e-4 * Math.abs(b) + slack;

/** Writes the checkpoints of a fit, and resumes from one. */
export class Checkpointer {
  private readonly origin: Checkpoint['origin'];
  private readonly firstLoss: number;

  private constructor(
    private readonly options: Required<CheckpointOptions>,
    private readonly run: FitRun,
  ) {
    const leaves = run.datasets.flatMap((dataset) => dataset.leaves);
    const data = sha256(
      leaves.flatMap(({ name, array, axis }) => [`${name} ${showType(array)} ${axis}`, array.values]),
    );
    const batchSize = Math.min(run.settings.batchSize, run.datasets[0].rows);
    const model = discardingTensors(() => byPath(run.snapshot.model).flatMap(([, tensor]) => fingerprint(tensor)));
    this.origin = { data, key: run.keyWords.join(), batchSize, model };
    this.firstLoss = run.snapshot.loss;
  }

  /** The checkpointer that the callbacks ask for, if any. The run must be at step 0. */
  static of(run: FitRun): Checkpointer | undefined {
    const requested = run.settings.callbacks.flatMap((callback) => checkpointSettings.get(callback) ?? []);
    if (requested.length > 1) throw optionError('fit: callbacks has more than one checkpoint.');
    return requested.length > 0 ? new Checkpointer(requested[0], run) : undefined;
  }

  isDue(step: number): boolean {
    return isDue(this.options, step);
  }

  async save(stopped: boolean): Promise<void> {
    const { snapshot } = this.run;
    const checkpoint: Checkpoint = {
      kind: KIND,
      version: VERSION,
      origin: this.origin,
      earlierSteps: this.run.earlierSteps,
      step: snapshot.step,
      stopped,
      losses: [this.firstLoss, snapshot.loss],
      updateScale: snapshot.updateScale,
      model: byPath(snapshot.model),
      optState: byPath(snapshot.optState),
      callbacks: this.statefulCallbacks().map((callback) => callback.saveState!(snapshot)),
      history: JSON.stringify(snapshot.history),
    };
    await save(checkpoint, this.options.path);
    disposeTensorsOf(checkpoint);
  }

  /** Resumes from the file, if it exists. Returns true if a callback had stopped the saved fit, and still does. */
  async resume(): Promise<boolean> {
    if (!this.options.resume || !fileExists(this.options.path)) return false;
    const stored = await load<Checkpoint | null>(this.options.path);
    this.check(stored);
    const isCorrected = stored.version === 1 && hasCorrectedLayer(this.run.snapshot.model);
    const unverified = this.checkStart(stored, isCorrected);
    const model = stored.model.map(([, tensor]) => readTensor(tensor));
    const optState = stored.optState.map(([, tensor]) => readTensor(tensor));
    disposeTensorsOf(stored);
    await this.run.restore(stored.step, stored.updateScale, model, optState);
    const { snapshot } = this.run;
    if (!isCorrected && !isNear(stored.losses[1], snapshot.loss, 1e-7 * Math.abs(this.firstLoss)))
      throw this.mismatch('the loss differs');
    if (unverified) warn('CHECKPOINT', unverified);
    this.run.earlierSteps = stored.earlierSteps;
    restore(this.run.settings.history, parseHistory(stored.history, this.options.path));
    const answers = this.statefulCallbacks().map((callback, index) =>
      callback.restoreState?.(stored.callbacks[index], snapshot),
    );
    // Stateless callbacks are asked again: a loss that was low enough still is, but a time limit starts afresh.
    for (const callback of stored.stopped ? this.run.settings.callbacks : []) {
      if (!callback.saveState && isDue(callback, stored.step)) answers.push(await callback.onStep?.(snapshot));
    }
    return answers.includes(true);
  }

  private mismatch(difference: string): Error {
    const message = `${this.options.path} is the checkpoint of another fit: ${difference}. Remove it, or pass resume: false to start afresh.`;
    return new SurrofitError('INVALID_MODEL_FILE', message);
  }

  private statefulCallbacks(): Callback[] {
    return this.run.settings.callbacks.filter((callback) => callback.saveState !== undefined);
  }

  private check(stored: Checkpoint | null): asserts stored is Checkpoint {
    const { path } = this.options;
    const unusable = (problem: string): Error => new SurrofitError('INVALID_MODEL_FILE', `${path} ${problem}`);
    if (stored?.kind !== KIND) throw unusable('is not a checkpoint. Choose another path for the checkpoint.');
    if (stored.version !== 1 && stored.version !== VERSION)
      throw unusable(
        `is a checkpoint of version ${describe(stored.version)}, and this release reads versions 1 and ${VERSION}. Upgrade surrofit.`,
      );
    const layout = (entries: [string, Tensor][]): string =>
      entries.map(([at, tensor]) => `${at} ${showType(tensor)}`).join();
    const { snapshot } = this.run;
    const differences = {
      'the model has other parameters': layout(stored.model) !== layout(byPath(snapshot.model)),
      'the optimizer is of another kind': layout(stored.optState) !== layout(byPath(snapshot.optState)),
      'the data or the validation data differs': stored.origin.data !== this.origin.data,
      'key differs': stored.origin.key !== this.origin.key,
      [`batchSize was ${stored.origin.batchSize}`]: stored.origin.batchSize !== this.origin.batchSize,
      'the callbacks that keep state differ': stored.callbacks.length !== this.statefulCallbacks().length,
      [`it is at step ${stored.step}, beyond steps (${this.run.settings.steps})`]:
        stored.step > this.run.settings.steps,
    };
    const [difference] = Object.entries(differences).find(([, differs]) => differs) ?? [];
    if (difference) throw this.mismatch(difference);
  }

  /** Checks that the stored fit began where this one does. If that cannot be verified, returns the text of a warning. */
  private checkStart({ version, origin, losses }: Checkpoint, isCorrected: boolean): string | undefined {
    const { model } = this.run.snapshot;
    const isSameModel = this.origin.model.every((value, index) => isNear(origin.model[index], value));
    const changed = !isSameModel && version === 1 && REINITIALIZED.find((kind) => find<object>(model, kind).length > 0);
    if (!isSameModel && !changed) throw this.mismatch('the initial model differs');
    const uncertainty = (what: string, change: string): string =>
      `fit goes on from ${this.options.path}, but cannot tell whether ${what}: an earlier release wrote it, in which ${change} If it is of another fit, remove it.`;
    if (isCorrected)
      return uncertainty(
        'the loss is the same',
        'the factors of a constrained BatchEnsembleLinear could be negative. They count without their signs, so the loss may jump.',
      );
    if (changed)
      return uncertainty(
        'it began with the same model',
        `${changed.name} had other initial weights. The data, the settings and the loss agree.`,
      );
    if (!isNear(losses[0], this.firstLoss)) throw this.mismatch('the loss differs');
    return undefined;
  }
}
