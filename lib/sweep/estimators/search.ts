/** Estimators that choose their own options by cross-validation. */
import { KEY_OPTIONS } from '../../array/key.js';
import { checkChoice, invalidOption, isPlainObject, optionError } from '../../base/checks.js';
import { givenOptions, is, type OptionsOf, readOptions } from '../../base/options.js';
import { quote } from '../../base/text.js';
import { limitArguments } from '../../host/arguments.js';
import { availableCores } from '../../host/cores.js';
import { warn } from '../../host/warnings.js';
import { packData } from '../../run/payload.js';
import { IS_WORKER } from '../../run/processes/protocol.js';
import type { Value } from '../../space/dimension.js';
import { isPair } from '../../space/range.js';
import { SearchSpace, type Space } from '../../space/space.js';
import { Configurable } from '../../store/configurable.js';
import { encodeTree } from '../../store/encode.js';
import { registerModule } from '../../store/registry.js';
import {
  type Data,
  ESTIMATOR_FIT_OPTIONS,
  type EstimatorFitOptions,
  tableOf,
  vectorOf,
} from '../../surrogate/estimators/arguments.js';
import { Classifier } from '../../surrogate/estimators/classifier.js';
import { checkEstimator, type DistributionOf, type Final, Pipeline } from '../../surrogate/estimators/pipeline.js';
import { splitsFor, weightsAndGroupsOf } from '../../surrogate/validation/cross-validate.js';
import type { Metric } from '../../surrogate/validation/metrics.js';
import type { Split } from '../../surrogate/validation/splits.js';
import { holdsLabels, type Table } from '../../table/table.js';
import { type Direction, DIRECTIONS, STUDY_OPTIONS } from '../options.js';
import { canStartProcesses } from '../running/backends.js';
import type { Objective } from '../running/run-trial.js';
import { Study } from '../study.js';
import { runSweep, type SweepPlan } from '../sweep.js';
import { tableOfTrials } from '../table.js';
import type { Trial } from '../trial.js';
import { crossValidated, defaultMetric, directionOf, type EstimatorTask, METRIC_NAMES } from './objective.js';
import { probeSpace } from './probe.js';

const SEARCH_OPTIONS = {
  estimator: is.checkedBy<Final>(checkEstimator).required(),
  /** The estimator's options, as `setParams` names them. A plain list is a choice. */
  space: is.checkedLater<Readonly<Record<string, Space[string] | readonly Value[]>>>().required(),
  /** As in `crossValidate`. All trials have the same splits. Default 5. */
  splits: is.checkedLater<number | readonly Split[]>().default(5),
  /** By default `'rmse'`, or `'r2'` for several targets, or `'accuracy'` for labels. A function needs a `direction`. */
  metric: is.either(is.function<Metric>(), is.oneOf(METRIC_NAMES)),
  /** For a metric that is a function. */
  direction: is.checkedLater<Direction>(),
  /** The pruner is told the score after each split. */
  pruner: STUDY_OPTIONS.pruner,
  /** The number of processes. By default one for each core. An estimator with code of your own runs in this process. */
  workers: is.integer(1),
  ...KEY_OPTIONS,
  /** Decides the folds and the trials. The estimator keeps its own key. Default 0. */
  key: KEY_OPTIONS.key,
};

const RANDOMIZED_OPTIONS = {
  ...SEARCH_OPTIONS,
  /** Default 20. */
  trials: is.integer(1).default(20).orNull(),
  /** Default `'random'`. */
  sampler: is.oneOf(['random', 'sobol', 'tpe']).default('random'),
};

export interface SearchOptions<Inner extends Final = Final> extends OptionsOf<typeof SEARCH_OPTIONS> {
  estimator: Inner;
}

export interface RandomizedSearchOptions<Inner extends Final = Final> extends OptionsOf<typeof RANDOMIZED_OPTIONS> {
  estimator: Inner;
}

type SearchPlan = Pick<SweepPlan, 'space' | 'sampler' | 'trials'>;

const isClassifier = (estimator: unknown): boolean =>
  estimator instanceof Pipeline ? isClassifier(estimator.estimator) : estimator instanceof Classifier;

/** A search within a trial of a sweep starts no processes, because the sweep's own keep the cores busy. */
const defaultWorkers = (): number => (Reflect.has(globalThis, IS_WORKER) ? 1 : availableCores());

/** Whether another process could rebuild the task: it holds no function, and no class but this package's. */
function canBeSent({ estimator, metric, ...data }: EstimatorTask): boolean {
  try {
    packData(data);
    return !/\{"function":|"class":"(?!surrofit\.)/.test(JSON.stringify(encodeTree([estimator, metric]).encoded));
  } catch {
    return false;
  }
}

export abstract class Search<Inner extends Final, Options extends SearchOptions<Inner>>
  extends Configurable<Options, { estimator: Inner; best: Trial; trials: Trial[] }>
  implements Final
{
  /** The estimator with the best options, fitted to all rows. */
  get bestEstimator(): Inner {
    return this.state.estimator;
  }

  /** The best trial, with its `params` and its cross-validated `value`. As the best of many, that value is optimistic. */
  get best(): Trial {
    return this.state.best;
  }

  get trials(): readonly Trial[] {
    return this.state.trials;
  }

  /** A row for each trial. */
  table(): Table {
    const space = new SearchSpace(this.constructor.name, this.planFor(this.getParams()).space);
    return tableOfTrials(this.trials, space, [['value', 1]]);
  }

  async fit(x: Data, y: Data, options: EstimatorFitOptions = {}): Promise<this> {
    const { signal, onProgress } = givenOptions('fit', ESTIMATOR_FIT_OPTIONS, options);
    const owner = this.constructor.name;
    const settings = this.getParams();
    const { estimator, splits, pruner, key, workers = defaultWorkers() } = settings;
    const { rows, columns } = tableOf(y, 'y');
    const { metric = defaultMetric(isClassifier(estimator) || columns.some(holdsLabels), columns.length) } = settings;
    const { weights, groups } = weightsAndGroupsOf('fit', options, rows);
    const task = {
      estimator: estimator.clone(),
      metric,
      isReseeded: false,
      x,
      y: vectorOf(y) ?? y,
      weights,
      groups,
      splits: splitsFor(x, y, { ...options, splits, key }),
    };
    const isPooled = workers > 1 && canStartProcesses() && canBeSent(task);
    const onNotice = (notice: string): void => warn('SWEEP', notice);
    const plan = this.planFor(settings);
    const notice = probeSpace(estimator, new SearchSpace(owner, plan.space));
    if (notice) onNotice(notice);
    const objective: Objective = (params, trial) => crossValidated(params, { ...trial, data: task });
    const { best, trials } = await runSweep(owner, {
      ...plan,
      pruner,
      key,
      signal,
      onProgress,
      onNotice,
      direction: typeof metric === 'function' ? settings.direction : directionOf(metric),
      ...(isPooled ? { data: task, workers } : { objective }),
    });
    const chosen = estimator.clone().setParams(best.params);
    await chosen.fit(x, y, { ...(weights && { weights: options.weights }), ...(groups && { groups }), signal });
    this.state = { estimator: chosen, best, trials };
    return this;
  }

  predict(x: Data, options?: object | number): ReturnType<Inner['predict']> {
    const estimator: { predict(x: Data, options?: object): unknown } = this.bestEstimator;
    // As the callback of `map`, this method gets an index for options.
    return estimator.predict(x, isPlainObject(options) ? options : undefined) as ReturnType<Inner['predict']>;
  }

  /** `undefined` if the estimator has no such method. */
  predictDistribution(x: Data, options?: object): DistributionOf<Inner> {
    return this.bestEstimator.predictDistribution?.(x, options) as DistributionOf<Inner>;
  }

  score(x: Data, y: Data, options?: Pick<EstimatorFitOptions, 'weights'>): number {
    return this.bestEstimator.score(x, y, options);
  }

  protected abstract planFor(options: Options): SearchPlan;

  /** The options with their defaults, checked one by one and then together. */
  protected settingsOf(declarations: typeof SEARCH_OPTIONS, options: Options): Options {
    const owner = this.constructor.name;
    const settings = readOptions(owner, declarations, options) as SearchOptions as Options;
    const { metric, direction } = settings;
    if (typeof metric === 'function')
      checkChoice(`${owner}: for a metric that is a function, direction`, direction, DIRECTIONS);
    else if (direction !== undefined) throw invalidOption(`${owner}: with a direction, metric`, 'a function', metric);
    const { space, sampler } = this.planFor(settings);
    // A study refuses a space that its sampler cannot search.
    new Study({ space, sampler }, owner, {});
    return settings;
  }
}

limitArguments(Search, { table: 0, fit: 3, predict: 2, predictDistribution: 2, score: 3 });

function withChoices(space: SearchOptions['space']): Space {
  if (!isPlainObject(space)) return space;
  return Object.fromEntries(
    Object.entries(space).map(([name, each]) => [name, Array.isArray(each) ? { choice: each } : each]),
  ) as Space;
}

/** Cross-validates every configuration of a space, and fits the best to all rows. */
export class GridSearch<Inner extends Final = Final> extends Search<Inner, SearchOptions<Inner>> {
  protected planFor({ space }: SearchOptions<Inner>): SearchPlan {
    return { space: withChoices(space), sampler: 'grid' };
  }

  protected defaultsFor(options: SearchOptions<Inner>): Partial<SearchOptions<Inner>> {
    return this.settingsOf(SEARCH_OPTIONS, options);
  }
}

/** Cross-validates some configurations of a space, and fits the best to all rows. */
export class RandomizedSearch<Inner extends Final = Final> extends Search<Inner, RandomizedSearchOptions<Inner>> {
  protected planFor({ space, sampler, trials }: RandomizedSearchOptions<Inner>): SearchPlan {
    for (const [name] of Object.entries(space ?? {}).filter(([, each]) => isPair(each)))
      throw optionError(
        `RandomizedSearch: the two numbers of ${quote(name)} could be a choice or a range. Write { choice: […] } or { uniform: […] }.`,
      );
    return { space: withChoices(space), sampler, trials };
  }

  protected defaultsFor(options: RandomizedSearchOptions<Inner>): Partial<RandomizedSearchOptions<Inner>> {
    return this.settingsOf(RANDOMIZED_OPTIONS, options);
  }
}

registerModule(GridSearch, 'surrofit.GridSearch');
registerModule(RandomizedSearch, 'surrofit.RandomizedSearch');
