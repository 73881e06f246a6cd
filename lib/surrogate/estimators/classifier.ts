import { type DataFrame, isFrame } from '../../array/frame.js';
import { seedOf } from '../../array/key.js';
import { range } from '../../array/shape.js';
import { givenOptions } from '../../base/options.js';
import { warn } from '../../host/warnings.js';
import { columnOf, rowOf, tabulate } from '../../numeric/points.js';
import { Rng } from '../../numeric/random/rng.js';
import { Configurable } from '../../store/configurable.js';
import { registerModule } from '../../store/registry.js';
import { type CategoryEncoding, labelAt } from '../../table/encoding/encodings.js';
import { invalidData } from '../../table/limits.js';
import { type Table, valueAt } from '../../table/table.js';
import type { Curve } from '../learners/learner.js';
import type { ClassifierSettings } from '../learners/networks.js';
import { networkSupport } from '../network-support.js';
import {
  CLASSIFIER_OPTIONS,
  type ClassifierOptions,
  defaultsOf,
  PREDICT_OPTIONS,
  type RowOptions,
} from '../options.js';
import { innerFolds } from '../validation/folds.js';
import { accuracy } from '../validation/metrics.js';
import { type Data, type Estimator, type EstimatorFitOptions, examplesOf, tableOf } from './arguments.js';
import { byRow, encodeInputs, likeInput, type RowFlags } from './predicting.js';
import { type EngineLog, loggedContext } from './regression.js';
import { distancesFrom, fitSupport, type Support } from './support.js';
import { type Columns, type Examples, kindsFor, trainingSet, type TrainingSet } from './training-set.js';

export type Label = string | number | boolean;

/** Model files hold these fields under these names. */
interface Classification extends Columns, EngineLog {
  readonly classes: readonly Label[];
  readonly support: Support;
  /** The networks: see `networks/classifier.ts`. */
  readonly voters: object;
  /** The learning curve of the negative log-likelihood. */
  readonly curve?: Curve;
}

async function fitClassification(
  set: TrainingSet,
  params: ClassifierOptions,
  { signal, onProgress }: EstimatorFitOptions,
): Promise<Classification> {
  const networks = networkSupport('A Classifier');
  const { x, table, columns, groups } = set;
  const column = table.column(set.targets[0]);
  const originals = new Map(range(x.rows).map((row) => [labelAt(column, row)!, valueAt(column, row)]));
  const labels = [...(columns.targetEncodings[0] as CategoryEncoding).categories];
  if (column.type === 'number') labels.sort((a, b) => Number(a) - Number(b));
  const y = tabulate(x.rows, (row) => labels.indexOf(labelAt(column, row)!));
  const seed = seedOf('Classifier', params.key);
  const weights = set.weights ?? new Float64Array(x.rows).fill(1);
  const task = { x, y, weights, seed, ...innerFolds(x.rows, params.folds, new Rng(seed), { groups, strata: y }) };
  const engineLog: EngineLog = { engine: null, engineNotes: [] };
  const context = loggedContext(engineLog, { signal, device: params.device });
  onProgress?.({ done: 0, total: 1, message: 'Starting' });
  const { voters, curve } = await networks.fitClassifier(task, labels.length, params as ClassifierSettings, context);
  onProgress?.({ done: 1, total: 1, message: `${column.name}: classifier` });
  const classes = labels.map((label) => (column.type === 'date' ? label : (originals.get(label) as Label)));
  return { ...columns, ...engineLog, classes, support: fitSupport(x, task.folds).support, curve, voters };
}

interface ClassPredictions extends RowFlags {
  /** The likeliest class of each row. */
  labels: (Label | null)[];
  /** For each class, its probability in each row. */
  probabilities: Float64Array[];
}

export function predictClasses(state: Classification, table: Table, options: RowOptions): ClassPredictions {
  const { classes, support } = state;
  const encoded = encodeInputs(state, table, options);
  const predicted = networkSupport('A Classifier').classProbabilities(state.voters, encoded.points, options.device);
  const distances = distancesFrom(support, encoded.points);
  const labels = range(table.rows).map((row) => {
    const shares = rowOf(predicted, row);
    const total = shares.reduce((a, b) => a + b);
    if (!Number.isFinite(total))
      throw invalidData(`Row ${row + 1} is so far from the training data that the prediction overflows.`);
    shares.set(shares.map((share) => (encoded.incomplete[row] ? NaN : share / total)));
    return classes[shares.indexOf(Math.max(...shares))] ?? null;
  });
  const outside = encoded.outside.map((flag, row) => flag || Number(distances[row] > support.limit));
  return { ...encoded, outside, labels, probabilities: classes.map((_, at) => columnOf(predicted, at)) };
}

/** Predicts a category, with probabilities, by an ensemble of networks. */
export class Classifier extends Configurable<ClassifierOptions, Classification> implements Estimator {
  constructor(options: ClassifierOptions = {}) {
    super(options);
  }

  /** In the order of the probabilities. */
  get classes(): readonly Label[] {
    return this.state.classes;
  }

  async fit(x: Data, y: Data, options: EstimatorFitOptions = {}): Promise<this> {
    const missingNotices = await this.fitExamples(examplesOf('fit', x, y, options), options);
    if (!this.getParams().missing) for (const notice of missingNotices) warn('MISSING_VALUES', notice);
    return this;
  }

  /** @internal Gives the notices on missing values. */
  async fitExamples(examples: Examples, options: EstimatorFitOptions): Promise<string[]> {
    const params = this.getParams();
    const { targets } = examples;
    if (targets.length !== 1)
      throw invalidData(`A classifier has one target, but there are ${targets.length}. Fit one for each.`);
    const set = trainingSet(examples, new Map(kindsFor(examples, params)).set(targets[0], 'category'), params.missing);
    this.state = await fitClassification(set, params, options);
    return set.missingNotices;
  }

  /** The likeliest class of each row. A frame gives a series. */
  predict(x: DataFrame, options?: RowOptions): DataFrame;
  predict(x: Data, options?: RowOptions): Label[];
  predict(x: Data, options: RowOptions = {}): unknown {
    const { labels } = this.classify(x, options);
    return isFrame(x) ? likeInput(x, this.state.targets, [labels], true) : labels;
  }

  /** For each row, the likeliest class, and the probability of each of `classes`. */
  predictDistribution(
    x: Data,
    options: RowOptions = {},
  ): { label: Label[]; classes: readonly Label[]; probabilities: number[][]; extrapolating: boolean[] } {
    const { labels, probabilities, outside } = this.classify(x, options);
    return {
      label: labels as Label[],
      classes: this.classes,
      probabilities: byRow(probabilities, false) as number[][],
      extrapolating: Array.from(outside, Boolean),
    };
  }

  /** The accuracy. */
  score(x: Data, y: Data, options: Pick<EstimatorFitOptions, 'weights'> = {}): number {
    const { targets } = this.state;
    const measured = tableOf(y, 'y', () => targets);
    const column = measured.names.length === 1 ? measured.columns[0] : measured.column(targets[0]);
    const labels = range(measured.rows).map((row) => labelAt(column, row));
    return accuracy(labels, this.classify(x, {}).labels, options);
  }

  protected defaultsFor(options: ClassifierOptions): ClassifierOptions {
    givenOptions('Classifier', CLASSIFIER_OPTIONS, options);
    return defaultsOf(CLASSIFIER_OPTIONS);
  }

  private classify(x: Data, options: RowOptions): ClassPredictions {
    const { missing = this.getParams().missing, device } = givenOptions('predict', PREDICT_OPTIONS, options);
    const table = tableOf(x, 'x', () => this.state.inputs);
    return predictClasses(this.state, table, { missing, device });
  }
}

registerModule(Classifier, 'surrofit.Classifier');
