/** What every kind of regression model provides. A learner sees encoded inputs and one standardised target. */
import type { DeviceName } from '../../base/names.js';
import type { Declarations, SettingsOf } from '../../base/options.js';
import type { Value } from '../../graph/symbolic/value.js';
import type { Job } from '../../host/time-slice.js';
import { type Points, take, takePoints, weightedMean, where } from '../../numeric/points.js';
import type { Seed } from '../../numeric/random/rng.js';
import type { Encoding } from '../../table/encoding/encodings.js';

export interface Sample {
  readonly x: Points;
  readonly y: Float64Array;
  /** Positive, with a mean of 1. */
  readonly weights: Float64Array;
}

export interface Task extends Sample {
  /** The fold of each row, counted from 0. */
  readonly folds: Int32Array;
  readonly foldCount: number;
  readonly seed: Seed;
}

/** What an asynchronous fit needs besides its task. */
export interface FitContext {
  signal?: AbortSignal;
  device?: DeviceName;
  /** Called with the engine that trained a network, and the reasons for any fallback. */
  onEngine?(engine: string, notes: readonly string[]): void;
}

export interface Estimate {
  readonly mean: Float64Array;
  /** The variance of the mean, if the model estimates it. */
  readonly variance?: Float64Array;
}

/** A learning curve: the mean loss in cross-validation after each number of steps or trees. */
export interface Curve {
  readonly counts: 'steps' | 'trees';
  readonly at: Float64Array;
  readonly training: Float64Array;
  readonly heldOut: Float64Array;
}

export interface Learned<State = unknown> {
  /** The fitted model, as a tree that `save` can write. */
  readonly state: State;
  /** For each row, the prediction of a model that was trained without the row's fold. */
  readonly heldOut: Estimate;
  /** The variance of the noise, if the model estimates it. */
  readonly noise?: number;
  /** The squared error during training, for a model that learns in steps. */
  readonly curve?: Curve;
}

/** One row of inputs in an exported program. */
export interface GraphInput {
  /** Encoded and warped, as the learner saw its training rows. */
  point: Value;
  /** The same elements, neither scaled nor warped. */
  raw: Value;
  /** The largest raw value of a column that scales to no more than `threshold`. */
  rawThreshold(this: void, column: number, threshold: number): number;
}

/** The variance and the gradient are functions, so that they enter a program only if the export asks for them. */
export interface GraphEstimate {
  mean: Value;
  variance(): Value;
  gradient?(): Value;
}

export interface Predictor<State> {
  predict(state: State, x: Points, needsVariance: boolean, device?: DeviceName): Estimate;
  /** The derivatives of the mean, laid out as `x` is. A learner without them is not smooth. */
  gradient?(state: State, x: Points): Float64Array;
  /** The same prediction as a graph, for export. */
  graph(state: State, input: GraphInput): GraphEstimate;
}

/** A setting of a learner that `auto` tries. */
export interface Variant {
  /** Follows the kind on the leaderboard. */
  name?: string;
  settings?: object;
  /**
   * The places in the rounds of `auto`, each of which runs from its lowest rank up: on the data as they are, on their logarithms,
   * and in both ways with time that is left in a budget. The order decides each candidate's random numbers.
   */
  ranks: { plain?: number; log?: number; extra?: number };
}

/** Up to 400 rows, up to 3,000, and more. */
export type DataSize = 'small' | 'medium' | 'large';

export interface Learner<Options extends Declarations = Declarations, State = unknown> extends Predictor<State> {
  readonly options: Options;
  /** Whether `fit` may run on another thread, which knows only the learners that `registry.ts` lists and has no tensors. */
  readonly runsOnThread?: boolean;
  /** Whether `auto` gives the learner the logarithms of skewed inputs: in all rounds (the default), in those on logarithms, or never. */
  readonly logInputs?: 'always' | 'log rounds' | 'never';
  /** What `auto` should try. `smooth` asks for models without kinks. */
  variants?(size: DataSize, smooth: boolean): Variant[];
  /** Further settings for `fit`, which follow from options that name columns. */
  resolveColumns?(settings: SettingsOf<Options>, encodings: readonly Encoding[]): object;
  fit(task: Task, settings: SettingsOf<Options>, context: FitContext): Job<Learned<State>> | Promise<Learned<State>>;
  /** Trains on the folds alone. `onFold` gets the number of folds that are done, and the predictions for their rows. */
  crossValidate?(
    task: Task,
    settings: SettingsOf<Options>,
    context: FitContext,
    onFold: (done: number, heldOut: Estimate) => void,
  ): Promise<unknown>;
}

export function takeSample({ x, y, weights }: Sample, rows: ArrayLike<number>): Sample {
  return { x: takePoints(x, rows), y: take(y, rows), weights: take(weights, rows) };
}

export function foldsOf({ folds, foldCount }: Task): { test: Int32Array; train: Int32Array }[] {
  return Array.from({ length: foldCount }, (_, fold) => ({
    test: where(folds.length, (row) => folds[row] === fold),
    train: where(folds.length, (row) => folds[row] !== fold),
  }));
}

export function meanSquaredError({ y, weights }: Omit<Sample, 'x'>, mean: Float64Array): number {
  return weightedMean(weights, (row) => (y[row] - mean[row]) ** 2);
}

export function emptyEstimate(rows: number): Required<Estimate> {
  return { mean: new Float64Array(rows), variance: new Float64Array(rows) };
}

/** Writes `part` to the given rows of `whole`. */
export function scatter(part: Estimate, rows: Int32Array, whole: Required<Estimate>): void {
  rows.forEach((row, at) => {
    whole.mean[row] = part.mean[at];
    whole.variance[row] = part.variance?.[at] ?? 0;
  });
}

/** Caches what `compute` derives from a fitted state, such as a factor or a compiled program, for as long as the state lives. */
export function oncePerState<State extends object, Rest extends unknown[], Result>(
  compute: (state: State, ...rest: Rest) => Result,
): (state: State, ...rest: Rest) => Result {
  const results = new WeakMap<State, Result>();
  return (state, ...rest) => results.get(state) ?? results.set(state, compute(state, ...rest)).get(state)!;
}
