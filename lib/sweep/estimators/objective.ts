/** The built-in objective: the cross-validated score of an estimator. */
// A child process imports no entry of the package, and so has no other way to learn of the networks.
import '../../networks/register.js';
import { foldSeed, type Seed } from '../../numeric/random/rng.js';
import type { Params } from '../../space/space.js';
import type { Data, Estimator } from '../../surrogate/estimators/arguments.js';
import type { Examples } from '../../surrogate/estimators/training-set.js';
import { validateByFolds } from '../../surrogate/validation/cross-validate.js';
import { accuracy, crps, f1, mae, type Metric, nll, r2, rmse } from '../../surrogate/validation/metrics.js';
import { scoreByOwnFolds } from '../../surrogate/validation/own-folds.js';
import type { Split } from '../../surrogate/validation/splits.js';
import type { Direction } from '../options.js';
import type { TrialContext } from '../running/run-trial.js';

export const METRICS = { rmse, mae, r2, nll, crps, accuracy, f1 };
export type MetricName = keyof typeof METRICS;
export const METRIC_NAMES = Object.keys(METRICS) as MetricName[];

export const directionOf = (metric: MetricName): Direction =>
  ['r2', 'accuracy', 'f1'].includes(metric) ? 'maximize' : 'minimize';

/** Errors in different units cannot be averaged. */
export const defaultMetric = (isClassifier: boolean, targets: number): MetricName =>
  isClassifier ? 'accuracy' : targets > 1 ? 'r2' : 'rmse';

export type EstimatorTask = {
  estimator: Estimator;
  metric: MetricName | Metric;
  /** Whether the estimator gets the trial's key, in place of its own. */
  isReseeded: boolean;
} & (
  | { x: Data; y: Data; splits: readonly Split[]; weights?: ArrayLike<number>; groups?: ArrayLike<unknown> }
  | { examples: Examples; folds: number; seed: Seed }
);

/** Reports the score so far after each fold but the last. */
export async function crossValidated(
  params: Params,
  { data: task, key, signal, report }: TrialContext<EstimatorTask>,
): Promise<number> {
  const clone = task.estimator.clone();
  // The key is set in a call of its own, because the space may give it too, as `key` or as `seed`.
  const estimator = (task.isReseeded ? clone.setParams({ key }) : clone).setParams(params);
  const metric = typeof task.metric === 'function' ? task.metric : METRICS[task.metric];
  const total = 'splits' in task ? task.splits.length : task.folds * task.examples.targets.length;
  let done = 0;
  let sum = 0;
  // A fold alone may have no score, as when R² meets a single row.
  const onFold = (value: number): void => void (++done < total && Number.isFinite(value) && report(done, value));
  if ('examples' in task) {
    const options = { folds: task.folds, seed: foldSeed(task.seed, 2), metric, onFold, signal };
    return scoreByOwnFolds(task.examples, estimator.getParams(), options);
  }
  const { x, y, splits, weights, groups } = task;
  const options = { splits, weights, groups, signal, metrics: { value: metric } };
  const result = await validateByFolds(estimator, x, y, options, ({ value }) => onFold((sum += value) / (done + 1)));
  return result.metrics.value;
}
