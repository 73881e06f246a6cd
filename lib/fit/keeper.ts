import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { SurrofitError } from '../base/errors.js';
import { describe } from '../base/text.js';
import { load, save } from '../store/store.js';
import { readTensor, showType } from '../tensor/host-array.js';
import { type Tensor, tf } from '../tensor/tf.js';
import { leafPaths } from '../tree/structure.js';
import { flattenTensors } from '../tree/tensors.js';
import { checkpointPlan, type CheckpointOptions } from './callbacks/checkpoint.js';
import { parse } from './history-format.js';
import { restore } from './history.js';
import type { Settings } from './options.js';
import type { Run } from './run.js';

const KIND = 'checkpoint';
const VERSION = 1;

/** What a checkpoint file holds. Trees are kept as their tensors by path, so that no class or function is needed to open it. */
interface Checkpoint {
  kind: typeof KIND;
  version: number;
  /** What tells this fit from another. */
  origin: { data: string; key: string; batchSize: number; firstLoss: number };
  step: number;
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

/** Writes the checkpoints of a fit, and resumes from one. */
export class Keeper {
  private readonly origin: Checkpoint['origin'];

  private constructor(
    private readonly plan: Required<CheckpointOptions>,
    private readonly run: Run,
    private readonly settings: Settings,
  ) {
    const hash = createHash('sha256');
    for (const { array, axis } of run.data.leaves) hash.update(`${showType(array)} ${axis}`).update(array.values);
    const batchSize = Math.min(settings.batchSize, run.data.rows);
    this.origin = { data: hash.digest('hex'), key: run.keyWords.join(), batchSize, firstLoss: run.snapshot.loss };
  }

  /** The keeper that the callbacks ask for, if any. The run must be at step 0. */
  static of(run: Run, settings: Settings): Keeper | undefined {
    const plans = settings.callbacks.flatMap((callback) => checkpointPlan(callback) ?? []);
    if (plans.length > 1) throw new SurrofitError('INVALID_OPTION', 'fit: callbacks has more than one checkpoint.');
    return plans.length > 0 ? new Keeper(plans[0], run, settings) : undefined;
  }

  isDue(step: number): boolean {
    return step % this.plan.every === 0;
  }

  async save(): Promise<void> {
    const { snapshot } = this.run;
    const [model, optState] = [byPath(snapshot.model), byPath(snapshot.optState)];
    const checkpoint: Checkpoint = {
      kind: KIND,
      version: VERSION,
      origin: this.origin,
      step: snapshot.step,
      updateScale: snapshot.updateScale,
      model,
      optState,
      callbacks: this.stateful().map((callback) => callback.saveState!(snapshot)),
      history: JSON.stringify(snapshot.history),
    };
    await save(checkpoint, this.plan.path);
    tf.dispose([...model, ...optState].map(([, tensor]) => tensor));
  }

  /** Puts the fit where the file left it, if there is one. It gives true if a callback had already stopped that fit. */
  async resume(): Promise<boolean> {
    if (!this.plan.resume || !existsSync(this.plan.path)) return false;
    const stored = await load<Checkpoint | null>(this.plan.path);
    this.check(stored);
    const [model, optState] = [stored.model, stored.optState].map((entries) =>
      entries.map(([, tensor]) => readTensor(tensor)),
    );
    await this.run.restore(stored.step, stored.updateScale, model, optState);
    restore(this.settings.history, parse(stored.history, this.plan.path));
    return this.stateful()
      .map((callback, index) => callback.restoreState?.(stored.callbacks[index], this.run.snapshot))
      .includes(true);
  }

  private stateful(): Settings['callbacks'] {
    return this.settings.callbacks.filter((callback) => callback.saveState !== undefined);
  }

  private check(stored: Checkpoint | null): asserts stored is Checkpoint {
    const { path } = this.plan;
    const unusable = (problem: string): Error => new SurrofitError('INVALID_MODEL_FILE', `${path} ${problem}`);
    if (stored?.kind !== KIND) throw unusable('is not a checkpoint. Choose another path for the checkpoint.');
    if (stored.version !== VERSION)
      throw unusable(
        `is a checkpoint of version ${describe(stored.version)}, and this release reads version ${VERSION}. Upgrade surrofit.`,
      );
    const layout = (entries: [string, Tensor][]): string =>
      entries.map(([at, tensor]) => `${at} ${showType(tensor)}`).join();
    const [ours, theirs] = [this.origin, stored.origin];
    const { snapshot } = this.run;
    const differences = {
      'the model has other parameters': layout(stored.model) !== layout(byPath(snapshot.model)),
      'the optimizer is of another kind': layout(stored.optState) !== layout(byPath(snapshot.optState)),
      'the data differs': theirs.data !== ours.data,
      'key differs': theirs.key !== ours.key,
      [`batchSize was ${theirs.batchSize}`]: theirs.batchSize !== ours.batchSize,
      'the callbacks that keep state differ': stored.callbacks.length !== this.stateful().length,
      // With room for the rounding of another machine.
      'the initial model or the loss differs': !(
        Math.abs(theirs.firstLoss - ours.firstLoss) <=
        1e-4 * Math.abs(ours.firstLoss)
      ),
      [`it is at step ${stored.step}, beyond steps (${this.settings.steps})`]: stored.step > this.settings.steps,
    };
    const [difference] = Object.entries(differences).find(([, differs]) => differs) ?? [];
    if (difference)
      throw unusable(
        `is the checkpoint of another fit: ${difference}. Remove it, or pass resume: false to start afresh.`,
      );
  }
}
