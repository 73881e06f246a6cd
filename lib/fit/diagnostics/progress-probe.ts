/** Trial moves of a fit's parameters, which show whether the optimizer has stopped far short of a minimum. */
import { copyArray, type HostArray } from '../../array/host-array.js';
import type { FitRun } from '../run.js';
import { counterArrays, joinState, splitState, type StateParts } from '../state.js';

/** The share of the loss that counts as progress. */
export const MIN_GAIN = 0.1;
/** Bounds the time that the search takes for a model of many tensors. */
const MAX_SUSPECTS = 8;
/** The factor from one length of move to the next. On a parabola, the lengths that gain enough span a factor of 38. */
const GROWTH = 8;

/** Elements of one of the model's tensors that the fit has hardly moved. */
export interface Suspect {
  /** The tensor's position among the trained tensors. `position` is its position among all tensors of the model. */
  param: number;
  position: number;
  elements: number[];
}

export type ModelArrays = readonly HostArray[];
/** The model after a move of a group of suspects, or `undefined` if it is not finite. Each `level` lengthens the move. */
type Move = (group: Suspect[], level: number) => ModelArrays | undefined;

interface Limits {
  /** If a move shorter than this lowers the loss enough, the suspects are not stuck. Default 0. */
  minMove?: number;
  /** Whether to try each suspect alone, after all together. Default true. */
  singly?: boolean;
}

function largest(elements: readonly number[], value: (element: number) => number): number {
  return elements.reduce((most, element) => Math.max(most, Math.abs(value(element))), 0);
}

/** How far the elements of `suspect` are from those in `from`, or else from 0. */
export function distance({ position, elements }: Suspect, to: ModelArrays, from?: ModelArrays): number {
  return largest(elements, (element) => to[position].values[element] - (from?.[position].values[element] ?? 0));
}

/** `model` with new values for the elements of `suspects`. */
function withValues(
  model: ModelArrays,
  suspects: Suspect[],
  value: (suspect: Suspect, element: number) => number,
): ModelArrays {
  const changed = [...model];
  for (const suspect of suspects) {
    const { position, elements } = suspect;
    if (changed[position] === model[position]) changed[position] = copyArray(model[position], model[position].values);
    for (const element of elements) changed[position].values[element] = value(suspect, element);
  }
  return changed;
}

/**
 * Looks for proof that some parameters are stuck: a long move of theirs that lowers the loss. The probe runs the fit's own step
 * on the latest batch, so nothing new is compiled. The caller must restore the trainer's state.
 */
export class ProgressProbe {
  private readonly parts: StateParts<HostArray>;
  private readonly step: number;

  constructor(
    private readonly run: FitRun,
    end: StateParts<HostArray>,
    /** The loss on the whole data at the end of the fit. */
    readonly loss: number,
  ) {
    const { layout } = run.setup;
    const first = splitState(layout, layout.initial).optState;
    // A schedule may start and end at 0, so the optimizer's counts of steps are put back to the middle of the fit.
    const optState = end.optState.map((array, index) =>
      array.dtype === 'int32' && array.shape.length === 0
        ? copyArray(array, [(first[index].values[0] + array.values[0]) / 2])
        : array,
    );
    this.parts = { ...end, optState };
    this.step = run.step;
  }

  /** The suspects that lower the loss by a move along the optimizer's update that is longer than `horizon` steps. */
  async alongUpdates(suspects: Suspect[], { horizon, ...limits }: { horizon: number } & Limits): Promise<Suspect[]> {
    const { model } = this.parts;
    if (suspects.length === 0) return [];
    const farthest = this.afterStep(2 ** 100);
    const movable = suspects.filter((suspect) => !farthest || distance(suspect, farthest, model) > 0);
    const modelsByLevel = new Map<number, ModelArrays | undefined>();
    return this.search(movable, limits, (group, level) => {
      if (!modelsByLevel.has(level)) modelsByLevel.set(level, this.afterStep(horizon * GROWTH ** level));
      const moved = modelsByLevel.get(level);
      return moved && withValues(model, group, ({ position }, element) => moved[position].values[element]);
    });
  }

  /** The suspects that lower the loss by a long move against the gradient. `gradientOf` gives the gradient of a suspect's tensor. */
  async alongGradient(suspects: Suspect[], gradientOf: (suspect: Suspect) => HostArray): Promise<Suspect[]> {
    const { model } = this.parts;
    const steepest = (suspect: Suspect): number =>
      largest(suspect.elements, (element) => gradientOf(suspect).values[element]);
    const movable = suspects.filter((suspect) => steepest(suspect) > 0);
    const lengths = new Map(movable.map((each) => [each, (1e-3 * (distance(each, model) || 1)) / steepest(each)]));
    return this.search(movable, {}, (group, level) =>
      withValues(model, group, (suspect, element) => {
        const length = lengths.get(suspect)! * GROWTH ** level;
        return model[suspect.position].values[element] - length * gradientOf(suspect).values[element];
      }),
    );
  }

  /** The suspects that lower the loss by growing or shrinking. Weight decay may hide the direction of their updates. */
  async alongSize(suspects: Suspect[]): Promise<Suspect[]> {
    const scaling =
      (sign: number): Move =>
      (group, level) =>
        this.scaled(group, 1 + sign * 1e-3 * GROWTH ** level);
    const growing = await this.search(suspects, {}, scaling(1));
    return growing.length > 0 ? growing : this.search(suspects, {}, scaling(-1));
  }

  /** The suspects for which a change of a tenth changes the loss by more than a tenth. */
  influential(suspects: Suspect[]): Suspect[] {
    if (suspects.length === 0) return [];
    const loss = this.batchLoss(this.parts.model);
    const changeBy = (suspect: Suspect): number => this.batchLoss(this.scaled([suspect], 1 + MIN_GAIN)) - loss;
    return suspects.slice(0, MAX_SUSPECTS).filter((suspect) => Math.abs(changeBy(suspect)) > MIN_GAIN * Math.abs(loss));
  }

  private scaled(group: Suspect[], factor: number): ModelArrays {
    const { model } = this.parts;
    return withValues(model, group, ({ position }, element) => factor * model[position].values[element]);
  }

  /** The first group of the suspects whose long move lowers the loss, if there is one. */
  private async search(suspects: Suspect[], { minMove = 0, singly = true }: Limits, move: Move): Promise<Suspect[]> {
    if (suspects.length === 0) return [];
    const loss = this.batchLoss(this.parts.model);
    const singles = singly && suspects.length > 1 ? suspects.slice(0, MAX_SUSPECTS).map((suspect) => [suspect]) : [];
    for (const group of [suspects, ...singles]) if (await this.gains(group, loss, minMove, move)) return group;
    return [];
  }

  /** A line search: whether the shortest move gains little, and a longer one gains `MIN_GAIN` before the loss begins to rise. */
  private async gains(group: Suspect[], loss: number, minMove: number, move: Move): Promise<boolean> {
    const { model } = this.parts;
    const { layout } = this.run.setup;
    const start = splitState(layout, layout.initial).model;
    const target = loss - MIN_GAIN * Math.abs(loss);
    for (let level = 0; GROWTH ** level < 2 ** 128; level++) {
      if (this.run.slice.isOver()) {
        this.loadModel(model, this.parts.updateScale.values[0]);
        await this.run.slice.next();
      }
      const moved = this.run.settings.signal?.aborted ? undefined : move(group, level);
      if (!moved) return false;
      // A move within rounding, or shorter than the distance that the fit has covered, proves nothing.
      const isShort = group.every(
        (each) => distance(each, moved, model) <= Math.max(1e-3 * distance(each, model), distance(each, model, start)),
      );
      if (isShort && level > 0) continue;
      const reached = this.batchLoss(moved);
      if (!(reached <= loss + 0.1 * MIN_GAIN * Math.abs(loss))) return false;
      if (reached < target) {
        if (level === 0 || group.every((each) => distance(each, moved, model) < minMove)) return false;
        const whole = this.wholeLoss(model);
        if (this.wholeLoss(moved) < whole - MIN_GAIN * Math.abs(whole)) return true;
      }
    }
    return false;
  }

  private loadModel(model: ModelArrays, updateScale: number): void {
    this.run.trainer.restore(this.step, joinState({ ...this.parts, model, ...counterArrays(this.step, updateScale) }));
  }

  /** Takes a step from `model`, and tells whether it was finite. */
  private advance(model: ModelArrays, updateScale: number): boolean {
    this.loadModel(model, updateScale);
    try {
      return this.run.trainer.advance() === undefined;
    } catch {
      // The loss may refuse parameters that the fit itself never reached.
      return false;
    }
  }

  private afterStep(updateScale: number): ModelArrays | undefined {
    const { trainer, setup } = this.run;
    return this.advance(this.parts.model, updateScale) ? splitState(setup.layout, trainer.read()).model : undefined;
  }

  private batchLoss(model: ModelArrays): number {
    return this.advance(model, 0) ? this.run.trainer.batchLoss : NaN;
  }

  private wholeLoss(model: ModelArrays): number {
    this.loadModel(model, 0);
    try {
      return this.run.onTraining().now().loss;
    } catch {
      return NaN;
    }
  }
}
