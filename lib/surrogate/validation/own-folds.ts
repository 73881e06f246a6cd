/**
 * Cross-validates a network by the folds that it is trained on in any case, which saves fitting it over again inside each. Its
 * stopping step is chosen on those rows, as one more hyperparameter would be.
 */
import type { NumberEncoding } from '../../table/encoding/encodings.js';
import { fitScaler, scaled } from '../../table/encoding/scaling.js';
import { take, where } from '../../numeric/points.js';
import { foldSeed, type Seed, Stream } from '../../numeric/random/rng.js';
import { seedOf } from '../../array/key.js';
import { checkDevice } from '../estimators/arguments.js';
import { memberOf, partsOf } from '../blend/blend.js';
import { candidatesFor } from '../blend/candidates.js';
import { warpsFor } from '../blend/warp.js';
import { innerFolds } from './folds.js';
import { takeSample, type Task } from '../learners/learner.js';
import { type NetworkPlan, trainNetworks } from '../../networks/networks.js';
import type { Metric } from './metrics.js';
import type { RegressorOptions } from '../estimators/params.js';
import { distinct, positiveTargets } from '../estimators/regression.js';
import { type Examples, kindsFor, trainingSet } from '../estimators/training-set.js';

export interface OwnFoldsOptions {
  folds: number;
  /** Decides the folds, where the key of `params` decides the networks. */
  seed: Seed;
  /** One that needs no error bars. */
  metric: Metric;
  /** Hears the metric on the folds so far. */
  onFold(value: number): void;
  signal?: AbortSignal;
}

/** The mean of the metric over the targets. */
export async function scoreByOwnFolds(
  examples: Examples,
  params: RegressorOptions,
  options: OwnFoldsOptions,
): Promise<number> {
  const { device, key, missing } = params;
  checkDevice(device);
  const set = trainingSet(examples, kindsFor(examples, params), missing);
  const [{ encodings, targetEncodings }, positives] = [set.columns, positiveTargets(set, params)];
  const { x, ys, weights, groups } = distinct(set);
  const folding = innerFolds(x.rows, options.folds, new Stream(options.seed), { groups });
  let sum = 0;
  for (const [index, y] of ys.entries()) {
    const log = positives[index] || (targetEncodings[index] as NumberEncoding).scale === 'log' ? 'always' : 'never';
    const [candidate] = candidatesFor(params, { rows: x.rows, encodings, warps: warpsFor(encodings, x), log });
    const scaler = fitScaler(candidate.isLog ? 'log' : 'standard', y);
    const task: Task = {
      x,
      y: y.map((value) => scaled(scaler, value)),
      weights,
      ...folding,
      seed: foldSeed(seedOf('Regressor', key), 0),
    };
    const plan = { ...candidate.params, model: candidate.model } as NetworkPlan;
    let value = NaN;
    await trainNetworks(task, plan, { signal: options.signal, device, report() {} }, (done, all) => {
      const rows = where(x.rows, (row) => task.folds[row] < done);
      const [sample, heldOut] = [
        takeSample(task, rows),
        { mean: take(all.mean, rows), variance: take(all.variance!, rows) },
      ];
      const { mean } = partsOf(memberOf(candidate, [], scaler, sample, { state: null, heldOut }), heldOut);
      value = options.metric(take(y, rows), mean, { weights: sample.weights });
      options.onFold((sum + value) / (index + 1));
    });
    sum += value;
  }
  return sum / ys.length;
}
