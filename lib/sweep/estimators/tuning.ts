/** The sweep that tunes a surrogate of a table. */
import { seedOf } from '../../array/key.js';
import { checkChoice, checkInteger, optionError } from '../../base/checks.js';
import { quote } from '../../base/text.js';
import { SearchSpace, type Space } from '../../space/space.js';
import { mainName } from '../../store/configurable.js';
import { Classifier } from '../../surrogate/estimators/classifier.js';
import { kindsFor, trainingSet } from '../../surrogate/estimators/training-set.js';
import type { SurrogateOptions, SurrogateSetup } from '../../surrogate/fit-surrogate.js';
import { isNetwork } from '../../surrogate/learners/registry.js';
import { usableSetup } from '../../surrogate/validation/assess.js';
import { groupsFor } from '../../surrogate/validation/copies.js';
import { splitsFor } from '../../surrogate/validation/cross-validate.js';
import type { Table } from '../../table/table.js';
import type { SweepPlan } from '../sweep.js';
import { defaultMetric, directionOf, type EstimatorTask, type MetricName } from './objective.js';
import { probeSpace } from './probe.js';

export interface Tuning {
  plan: Pick<SweepPlan, 'data' | 'identity' | 'direction'>;
  setup: SurrogateSetup;
  metric: MetricName;
  folds: number;
  notices: string[];
}

interface Settings {
  space: Space;
  metric?: MetricName;
  folds?: number;
}

/** These options decide which rows are scored, so trials that differed in them could not be compared. */
const FIXED = ['target', 'inputs', 'weights', 'groups', 'missing', 'categorical', 'folds'];

export function tuningOf(owner: string, table: Table, options: SurrogateOptions, settings: Settings): Tuning {
  const space = new SearchSpace(owner, settings.space);
  const setNames = Object.keys(options).map(mainName);
  for (const name of space.names) {
    const refusal = (reason: string): Error => optionError(`${owner}: ${quote(name)} ${reason}.`);
    if (FIXED.includes(name)) throw refusal('cannot be swept');
    if (mainName(name) !== 'key' && setNames.includes(mainName(name))) throw refusal('is both set and in the space');
  }
  const setup = usableSetup(table, options);
  const { examples, estimator } = setup;
  const params = estimator.getParams();
  const { notices } = trainingSet(examples, kindsFor(examples, params), params.missing).columns;
  const isClassifier = estimator instanceof Classifier;
  const metric = checkChoice<MetricName>(
    `${owner}: metric`,
    settings.metric ?? defaultMetric(isClassifier, examples.targets.length),
    isClassifier ? ['accuracy', 'f1', 'nll'] : ['rmse', 'mae', 'r2', 'nll', 'crps'],
  );
  const folds = checkInteger(`${owner}: folds`, settings.folds ?? 5, 2);
  const warning = probeSpace(estimator, space);

  const { inputs, targets, weights, groups } = examples;
  const x = examples.table.select(inputs);
  const y = examples.table.select(targets);
  const splits = splitsFor(x, y, { splits: folds, key: params.key, groups: groupsFor(examples) });
  const kinds = space.dimensions.find(({ name }) => name === 'model')?.choices ?? [options.model];
  const hasOwnFolds = ['rmse', 'mae', 'r2'].includes(metric) && kinds.every(isNetwork);
  const used = { ...examples, table: examples.table.select([...inputs, ...targets]) };
  const data: EstimatorTask = {
    estimator: estimator.clone().setParams({ missing: params.missing ?? 'impute' }),
    metric,
    isReseeded: true,
    ...(hasOwnFolds ? { examples: used, folds, seed: seedOf(owner, params.key) } : { x, y, splits, weights, groups }),
  };
  // A journal may be resumed on another device, and checks the key apart from the task.
  const notCompared = { key: undefined, seed: undefined, device: undefined };
  const task = { ...options, ...notCompared, target: targets, inputs, metric, folds };
  return {
    plan: { data, direction: directionOf(metric), identity: { task, data: [used.table, weights, groups] } },
    setup,
    metric,
    folds,
    notices: [...setup.notices, ...notices, ...(warning ? [warning] : [])],
  };
}
