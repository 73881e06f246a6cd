/** What every kind of regression model offers. Its inputs are encoded, and its one target is standardised. */
import { type Points, take, takePoints, weightedMean, where } from '../../numeric/points.js';
import type { Seed } from '../../numeric/random/rng.js';
import type { DeviceName } from '../../tensor/devices/device.js';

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

export interface Estimate {
  readonly mean: Float64Array;
  /** Of the mean, if the model has an idea of that. */
  readonly variance?: Float64Array;
}

/** How the mean loss fell in cross-validation. */
export interface Curve {
  readonly counts: 'steps' | 'trees';
  readonly at: Float64Array;
  readonly training: Float64Array;
  readonly heldOut: Float64Array;
}

export interface Learned<State> {
  /** A tree that can be stored. */
  readonly state: State;
  /** For each row, from a model that was trained without its fold. */
  readonly heldOut: Estimate;
  /** The variance of the noise, if the model has an idea of that. */
  readonly noise?: number;
  /** Of the squared error, if it learns by degrees. */
  readonly curve?: Curve;
}

export interface Predictor<State> {
  /** The variance may be left out unless it `isWanted`. */
  predict(state: State, x: Points, isWanted: boolean, device?: DeviceName): Estimate;
  /** Of the mean, laid out as `x` is. Only smooth models have it. */
  gradient?(state: State, x: Points): Float64Array;
}

export function takeSample({ x, y, weights }: Sample, rows: ArrayLike<number>): Sample {
  return { x: takePoints(x, rows), y: take(y, rows), weights: take(weights, rows) };
}

export function foldsOf({ folds, foldCount }: Task): { inside: Int32Array; outside: Int32Array }[] {
  return Array.from({ length: foldCount }, (_, fold) => ({
    inside: where(folds.length, (row) => folds[row] === fold),
    outside: where(folds.length, (row) => folds[row] !== fold),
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
