import { warn } from '../../host/warnings.js';
import { checkOptions } from '../../base/checks.js';
import { jit } from '../../compile/jit.js';
import { Configurable } from '../../store/configurable.js';
import { type CategoryEncoding, labelAt } from '../../table/encoding/encodings.js';
import { invalidData } from '../../table/limits.js';
import { type Table, valueAt } from '../../table/table.js';
import { categoricalCrossEntropy } from '../../fit/losses/losses.js';
import { MLP } from '../../nn/perceptrons/mlp.js';
import type { Module } from '../../nn/module.js';
import { columnOf, rowOf, sumOf, tabulate } from '../../numeric/points.js';
import { Stream } from '../../numeric/random/rng.js';
import { registerModule } from '../../store/registry.js';
import { type DataFrame, isFrame } from '../../array/arrays.js';
import { seedOf } from '../../array/key.js';
import { range } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import {
  byRow,
  type Data,
  encodeInputs,
  type Estimator,
  type EstimatorFitOptions,
  examplesOf,
  likeInput,
  type RowOptions,
  tableOf,
} from './arguments.js';
import { innerFolds } from '../validation/folds.js';
import type { Curve, Task } from '../learners/learner.js';
import { type NetworkParams, type Recipe, trainOnFolds } from '../../networks/training.js';
import { rowwise } from '../../networks/rowwise.js';
import { accuracy } from '../validation/metrics.js';
import { classifierDefaults, type ClassifierOptions } from './params.js';
import { engineLog, type Engines } from './regression.js';
import type { Spreads } from './regressor.js';
import { distancesFrom, fitSupport, type Support } from './support.js';
import { type Columns, type Examples, kindsFor, trainingSet, type TrainingSet } from './training-set.js';

export type Label = string | number | boolean;

interface Voters {
  readonly networks: readonly Module[];
  /** The factor on the logits that gave the held-out rows their best likelihood (Guo et al., 2017). */
  readonly sharpness: number;
}

export interface Classification extends Columns, Engines {
  readonly classes: readonly Label[];
  readonly support: Support;
  readonly voters: Voters;
  /** Of the negative log-likelihood. */
  readonly curve?: Curve;
}

const SHARPNESSES = range(25).map((step) => 2 ** ((step - 16) / 4));
const logitsOf = jit((network: Module, x: Tensor) => network.call(x) as Tensor);
const votesOf = rowwise(({ networks, sharpness }: Voters, x) =>
  tf.mean(tf.stack(networks.map((network) => tf.softmax(tf.mul(network.call(x) as Tensor, sharpness)))), 0),
);

/** The negative log-likelihood of `rows`, from the mean probabilities of several networks. */
function surprise({ y, weights }: Task, outputs: Float32Array[], rows: Int32Array, sharpness: number): number {
  const classes = outputs[0].length / rows.length;
  return sumOf(rows.length, (at) => {
    const sum = sumOf(outputs.length, (network) => {
      const logits = outputs[network].subarray(at * classes, (at + 1) * classes);
      return 1 / sumOf(classes, (other) => Math.exp(sharpness * (logits[other] - logits[y[rows[at]]])));
    });
    return -weights[rows[at]] * Math.log(1e-12 + sum / outputs.length);
  });
}

async function fitClassification(
  set: TrainingSet,
  params: ClassifierOptions,
  { signal, onProgress }: EstimatorFitOptions,
): Promise<Classification> {
  const { x, table, columns, groups } = set;
  const column = table.column(set.targets[0]);
  const originals = new Map(range(x.rows).map((row) => [labelAt(column, row)!, valueAt(column, row)]));
  const labels = [...(columns.targetEncodings[0] as CategoryEncoding).categories];
  if (column.type === 'number') labels.sort((a, b) => Number(a) - Number(b));
  const y = tabulate(x.rows, (row) => labels.indexOf(labelAt(column, row)!));
  const seed = seedOf('Classifier', params.key);
  const weights = set.weights ?? new Float64Array(x.rows).fill(1);
  const task: Task = {
    x,
    y,
    weights,
    seed,
    ...innerFolds(x.rows, params.folds, new Stream(seed), { groups, strata: y }),
  };
  const { widthSizes, activation } = params as NetworkParams;
  const recipe: Recipe = {
    make: (key) =>
      new MLP({ inSize: x.width, outSize: labels.length, widthSizes, activation, weightInit: 'lecunNormal', key }),
    loss: categoricalCrossEntropy,
    inputOf: (input) => input,
    outputsOf: logitsOf,
    errorOf: (outputs, rows) => surprise(task, outputs, rows, 1),
  };
  const [engines, report] = engineLog();
  onProgress?.({ done: 0, total: 1, message: 'Starting' });
  const perFold = Math.ceil(params.members! / task.foldCount);
  const { folds, curve } = await trainOnFolds(task, params as NetworkParams, recipe, perFold, {
    signal,
    device: params.device,
    report,
  });
  const losses = SHARPNESSES.map((each) =>
    folds.reduce((sum, { outputs, rows }) => sum + surprise(task, outputs, rows, each), 0),
  );
  onProgress?.({ done: 1, total: 1, message: `${column.name}: classifier` });
  return {
    ...columns,
    ...engines,
    classes: labels.map((label) => (column.type === 'date' ? label : (originals.get(label) as Label))),
    support: fitSupport(x, task.folds).support,
    curve: curve(),
    voters: {
      networks: folds.flatMap(({ networks }) => networks),
      sharpness: SHARPNESSES[losses.indexOf(Math.min(...losses))],
    },
  };
}

export interface Votes extends Omit<Spreads, 'spreads'> {
  /** The likeliest class of each row, and for each class its probabilities. */
  labels: (Label | null)[];
  probabilities: Float64Array[];
}

export function votesFor(state: Classification, table: Table, options: RowOptions): Votes {
  const { classes, support } = state;
  const encoded = encodeInputs(state, table, options);
  const [votes, distances] = [
    votesOf(state.voters, encoded.points, options.device),
    distancesFrom(support, encoded.points),
  ];
  const labels = range(table.rows).map((row) => {
    const shares = rowOf(votes, row);
    const total = shares.reduce((a, b) => a + b);
    if (!Number.isFinite(total))
      throw invalidData(`Row ${row + 1} is so far from the training data that the prediction overflows.`);
    shares.set(shares.map((share) => (encoded.incomplete[row] ? NaN : share / total)));
    return classes[shares.indexOf(Math.max(...shares))] ?? null;
  });
  const outside = encoded.outside.map((flag, row) => flag || Number(distances[row] > support.limit));
  return { ...encoded, outside, labels, probabilities: classes.map((_, at) => columnOf(votes, at)) };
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
    const gaps = await this.fitExamples(examplesOf('fit', x, y, options), options);
    if (!this.getParams().missing) for (const notice of gaps) warn('MISSING_VALUES', notice);
    return this;
  }

  /** @internal It gives the notices on missing values. */
  async fitExamples(examples: Examples, options: EstimatorFitOptions): Promise<string[]> {
    const params = this.getParams();
    const { targets } = examples;
    if (targets.length !== 1)
      throw invalidData(`A classifier has one target, but there are ${targets.length}. Fit one for each.`);
    const set = trainingSet(examples, new Map(kindsFor(examples, params)).set(targets[0], 'category'), params.missing);
    this.state = await fitClassification(set, params, options);
    return set.gaps;
  }

  /** The likeliest class of each row. A frame gives a series. */
  predict(x: DataFrame, options?: RowOptions): DataFrame;
  predict(x: Data, options?: RowOptions): Label[];
  predict(x: Data, options: RowOptions = {}): unknown {
    const { labels } = this.votes(x, options);
    return isFrame(x) ? likeInput(x, this.state.targets, [labels], true) : labels;
  }

  /** For each row, the likeliest class, and the probability of each of `classes`. */
  predictDistribution(
    x: Data,
    options: RowOptions = {},
  ): { label: Label[]; classes: readonly Label[]; probabilities: number[][]; extrapolating: boolean[] } {
    const { labels, probabilities, outside } = this.votes(x, options);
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
    return accuracy(
      range(measured.rows).map((row) => labelAt(column, row)),
      this.votes(x, {}).labels,
      options,
    );
  }

  protected defaultsFor(options: ClassifierOptions): ClassifierOptions {
    return classifierDefaults(options);
  }

  private votes(x: Data, options: RowOptions): Votes {
    checkOptions('predict', options, ['missing', 'device']);
    const { state } = this;
    return votesFor(
      state,
      tableOf(x, 'x', () => state.inputs),
      { ...options, missing: options.missing ?? this.getParams().missing },
    );
  }
}

registerModule(Classifier, 'surrofit.Classifier');
