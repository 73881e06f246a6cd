/** Estimators that choose their own options by cross-validation. */
import { limitArguments } from '../../host/arguments.js';
import { availableCores } from '../../host/cores.js';
import { SurrofitError } from '../../base/errors.js';
import { warn } from '../../host/warnings.js';
import { checkChoice, checkInteger, checkOptions, invalidOption, isPlainObject } from '../../base/checks.js';
import { quote } from '../../base/text.js';
import { Configurable } from '../../store/configurable.js';
import { holdsLabels, type Table } from '../../table/table.js';
import { encode } from '../../store/encode.js';
import { registerModule } from '../../store/registry.js';
import {
  checkWatching,
  type Data,
  type EstimatorFitOptions,
  perRow,
  tableOf,
  vectorOf,
} from '../../surrogate/estimators/arguments.js';
import { Classifier } from '../../surrogate/estimators/classifier.js';
import { splitsFor } from '../../surrogate/validation/cross-validate.js';
import type { Metric } from '../../surrogate/validation/metrics.js';
import { checkEstimator, type Final, Pipeline } from '../../surrogate/estimators/pipeline.js';
import type { Split } from '../../surrogate/validation/splits.js';
import { type KeyLike, seedOf } from '../../array/key.js';
import { range } from '../../array/shape.js';
import { isPair, type Value } from '../../space/dimension.js';
import { packData } from '../payload.js';
import type { PrunerOptions } from '../pruning.js';
import type { Objective } from '../running/attempt.js';
import { IS_WORKER } from '../running/protocol.js';
import { canStartProcesses } from '../running/slot.js';
import { SearchSpace, type Space } from '../../space/space.js';
import { Study } from '../study.js';
import { type Plan, runSweep } from '../sweep.js';
import { tableOfTrials } from '../table.js';
import type { Direction, Trial } from '../trial.js';
import {
  crossValidated,
  directionOf,
  type EstimatorTask,
  METRIC_NAMES,
  type MetricName,
  usualMetric,
} from './objective.js';
import { probe } from './probe.js';

export interface SearchOptions<Inner extends Final = Final> {
  estimator: Inner;
  /** Its options, as `setParams` names them. A plain list is a choice. */
  space: Readonly<Record<string, Space[string] | readonly Value[]>>;
  /** As in `crossValidate`. All trials have the same. Default 5. */
  splits?: number | readonly Split[];
  /** By default `'rmse'`, or `'r2'` for several targets, or `'accuracy'` for labels. A function needs a `direction`. */
  metric?: MetricName | Metric;
  direction?: Direction;
  /** It is told the score after each split. */
  pruner?: PrunerOptions;
  /** The number of processes. By default one for each core. An estimator with code of your own runs in this one. */
  workers?: number;
  /** Decides the folds and the trials. The estimator keeps its own. Default 0. */
  key?: KeyLike;
}

export interface RandomizedSearchOptions<Inner extends Final = Final> extends SearchOptions<Inner> {
  /** Default 20. */
  trials?: number;
  /** Default `'random'`. */
  sampler?: 'random' | 'sobol' | 'tpe';
}

const isClassifier = (estimator: unknown): boolean =>
  estimator instanceof Pipeline ? isClassifier(estimator.estimator) : estimator instanceof Classifier;

/** Whether another process could rebuild it: it holds no function, and no class but this package's. */
function canBeSent({ estimator, metric, ...data }: EstimatorTask): boolean {
  try {
    packData(data);
    return !/\{"function":|"class":"(?!surrofit\.)/.test(JSON.stringify(encode([estimator, metric]).encoded));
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

  /** The best trial, with its `params` and its cross-validated `value`. Being the best of many, that is optimistic. */
  get best(): Trial {
    return this.state.best;
  }

  get trials(): readonly Trial[] {
    return this.state.trials;
  }

  /** A row for each trial. */
  table(): Table {
    return tableOfTrials(this.trials, new SearchSpace(this.constructor.name, this.planFor(this.getParams()).space), [
      ['value', 1],
    ]);
  }

  async fit(x: Data, y: Data, options: EstimatorFitOptions = {}): Promise<this> {
    checkOptions('fit', options, ['weights', 'groups', 'onProgress', 'signal']);
    checkWatching('fit', options);
    const [settings, owner, { signal, onProgress }] = [this.getParams(), this.constructor.name, options];
    const {
      estimator,
      splits,
      pruner,
      key,
      workers = Reflect.has(globalThis, IS_WORKER) ? 1 : availableCores(),
    } = settings;
    const { rows, columns } = tableOf(y, 'y', (count) => range(count).map(String));
    const { metric = usualMetric(isClassifier(estimator) || columns.some(holdsLabels), columns.length) } = settings;
    const [weights, groups] = (['weights', 'groups'] as const).map(
      (name) => options[name] && perRow(`fit: ${name}`, options[name], rows),
    );
    const task = {
      ...{
        estimator: estimator.clone(),
        metric,
        isReseeded: false,
        x,
        y: vectorOf(y) ?? y,
        weights: weights as number[],
        groups,
      },
      splits: splitsFor(x, y, { ...options, splits, key }),
    };
    const isPooled = workers > 1 && canStartProcesses() && canBeSent(task);
    const onNotice = (notice: string): void => warn('SWEEP', notice);
    const plan = this.planFor(settings);
    const notice = probe(estimator, new SearchSpace(owner, plan.space));
    if (notice) onNotice(notice);
    const here: Objective = (params, trial) => crossValidated(params, { ...trial, data: task });
    const { best, trials } = await runSweep(owner, {
      ...{ ...plan, pruner, key, signal, onProgress, onNotice },
      direction: typeof metric === 'function' ? settings.direction : directionOf(metric),
      ...(isPooled ? { data: task, workers } : { objective: here }),
    });
    const chosen = estimator.clone().setParams(best.params);
    await chosen.fit(x, y, { ...(weights && { weights: options.weights }), ...(groups && { groups }), signal });
    this.state = { estimator: chosen, best, trials };
    return this;
  }

  predict(x: Data, options?: object | number): ReturnType<Inner['predict']> {
    const estimator: { predict(x: Data, options?: object): unknown } = this.bestEstimator;
    // As the callback of `map`, it gets an index for options.
    return estimator.predict(x, isPlainObject(options) ? options : undefined) as ReturnType<Inner['predict']>;
  }

  /** `undefined` if the estimator has no such method. */
  predictDistribution(x: Data, options?: object): ReturnType<NonNullable<Inner['predictDistribution']>> {
    return this.bestEstimator.predictDistribution?.(x, options) as ReturnType<
      NonNullable<Inner['predictDistribution']>
    >;
  }

  score(x: Data, y: Data, options?: Pick<EstimatorFitOptions, 'weights'>): number {
    return this.bestEstimator.score(x, y, options);
  }

  protected abstract planFor(options: Options): Pick<Plan, 'space' | 'sampler' | 'trials'>;

  /** Checks the options, and gives the defaults that both kinds have. */
  protected checkedDefaults(options: Options, own: (keyof Options & string)[]): Pick<SearchOptions, 'splits' | 'key'> {
    const owner = this.constructor.name;
    checkOptions(owner, options, [
      'estimator',
      'space',
      'splits',
      'metric',
      'direction',
      'pruner',
      'workers',
      'key',
      ...own,
    ]);
    const { estimator, metric, direction, pruner, workers = 1, key } = options;
    checkEstimator(`${owner}: estimator`, estimator);
    if (typeof metric === 'function')
      checkChoice(`${owner}: for a metric that is a function, direction`, direction, ['minimize', 'maximize']);
    else if (direction !== undefined) throw invalidOption(`${owner}: with a direction, metric`, 'a function', metric);
    else if (metric !== undefined) checkChoice(`${owner}: metric`, metric, METRIC_NAMES);
    checkInteger(`${owner}: workers`, workers, 1);
    seedOf(owner, key);
    const { space, sampler } = this.planFor(options);
    new Study({ space, sampler, pruner }, owner, {});
    return { splits: 5, key: 0 };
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
  protected planFor({ space }: SearchOptions<Inner>): Pick<Plan, 'space' | 'sampler'> {
    return { space: withChoices(space), sampler: 'grid' };
  }

  protected defaultsFor(options: SearchOptions<Inner>): Partial<SearchOptions<Inner>> {
    return this.checkedDefaults(options, []);
  }
}

/** Cross-validates some configurations of a space, and fits the best to all rows. */
export class RandomizedSearch<Inner extends Final = Final> extends Search<Inner, RandomizedSearchOptions<Inner>> {
  protected planFor({
    space,
    sampler = 'random',
    trials,
  }: RandomizedSearchOptions<Inner>): Pick<Plan, 'space' | 'sampler' | 'trials'> {
    for (const [name] of Object.entries(space ?? {}).filter(([, each]) => isPair(each)))
      throw new SurrofitError(
        'INVALID_OPTION',
        `RandomizedSearch: the two numbers of ${quote(name)} could be a choice or a range. Write { choice: […] } or { uniform: […] }.`,
      );
    checkChoice('RandomizedSearch: sampler', sampler, ['random', 'sobol', 'tpe']);
    return { space: withChoices(space), sampler, trials };
  }

  protected defaultsFor(options: RandomizedSearchOptions<Inner>): Partial<RandomizedSearchOptions<Inner>> {
    checkInteger('RandomizedSearch: trials', options.trials ?? 1, 1);
    return { ...this.checkedDefaults(options, ['trials', 'sampler']), trials: 20, sampler: 'random' };
  }
}

registerModule(GridSearch, 'surrofit.GridSearch');
registerModule(RandomizedSearch, 'surrofit.RandomizedSearch');
