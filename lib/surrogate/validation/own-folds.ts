/**
 * Scores a learner that has `crossValidate`, such as a network, on the folds that it is trained on in any case. That saves a nested
 * cross-validation. The stopping step is chosen on the same rows, as one more hyperparameter would be.
 */
import { seedOf } from '../../array/key.js';
import { take, where } from '../../numeric/points.js';
import { foldSeed, Rng, type Seed } from '../../numeric/random/rng.js';
import { fitScaler, scaled } from '../../table/encoding/scaling.js';
import { memberOf, momentsOfMember } from '../blend/blend.js';
import { chosenCandidate } from '../blend/candidates.js';
import { distinctRows, logPolicies } from '../estimators/regression.js';
import { type Examples, kindsFor, trainingSet } from '../estimators/training-set.js';
import { takeSample } from '../learners/learner.js';
import { learnerOf } from '../learners/registry.js';
import { requireDevice } from '../network-support.js';
import type { RegressorOptions } from '../options.js';
import { innerFolds } from './folds.js';
import type { Metric } from './metrics.js';

interface OwnFoldsOptions {
  folds: number;
  /** Decides the folds. The key in `params` decides the networks. */
  seed: Seed;
  /** A metric that needs no error bars. */
  metric: Metric;
  /** Called with the metric on the folds so far. */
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
  requireDevice(device);
  const set = trainingSet(examples, kindsFor(examples, params), missing);
  const logs = logPolicies(set, params);
  const { x, ys, weights, groups } = distinctRows(set);
  const folding = innerFolds(x.rows, options.folds, new Rng(options.seed), { groups });
  const seed = foldSeed(seedOf('Regressor', key), 0);
  const context = { signal: options.signal, device };
  let sum = 0;
  for (const [index, y] of ys.entries()) {
    const candidate = chosenCandidate(params, set.columns.encodings, logs[index] === 'always');
    const scaler = fitScaler(candidate.isLog ? 'log' : 'standard', y);
    const task = { x, y: y.map((value) => scaled(scaler, value)), weights, ...folding, seed };
    let value = NaN;
    await learnerOf(candidate.model).crossValidate!(task, candidate.settings, context, (done, all) => {
      const rows = where(x.rows, (row) => task.folds[row] < done);
      const sample = takeSample(task, rows);
      const heldOut = { mean: take(all.mean, rows), variance: all.variance && take(all.variance, rows) };
      const { mean } = momentsOfMember(memberOf(candidate, [], scaler, sample, { state: null, heldOut }), heldOut);
      value = options.metric(take(y, rows), mean, { weights: sample.weights });
      options.onFold((sum + value) / (index + 1));
    });
    sum += value;
  }
  return sum / ys.length;
}
