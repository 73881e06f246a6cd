/** Stochastic gradient boosting of trees, on the squared error (Friedman, 2002). */
import type { Job } from '../../host/time-slice.js';
import { clamp, tabulate, take, weightedMean } from '../../numeric/points.js';
import { Stream } from '../../numeric/random/rng.js';
import { foldsOf, type Learned, meanSquaredError, type Predictor, type Task } from './learner.js';
import { binned, Grower } from './trees.js';

export interface BoostingParams {
  /** The most trees. Cross-validation decides how many are kept. Default 1,500. */
  trees: number;
  /** Default 0.05. */
  learningRate: number;
  /** By default from 4 to 9, rising with the rows. */
  depth: number | undefined;
  /** The fewest rows in a leaf. Default 2. */
  leafRows: number;
  /** The share of the rows that a tree is grown on. Default 0.6. */
  rowShare: number;
  /** The share of the inputs that a split chooses among. Default 0.5. */
  inputShare: number;
}

export const BOOSTING_DEFAULTS: BoostingParams = {
  trees: 1500,
  learningRate: 0.05,
  depth: undefined,
  leafRows: 2,
  rowShare: 0.6,
  inputShare: 0.5,
};

/** The nodes of all trees. A row goes to `children[node]`, or to the node after that if its input exceeds the value. */
export interface BoostingState {
  readonly roots: Int32Array;
  /** −1 for a leaf, whose value is added to the prediction. */
  readonly inputs: Int32Array;
  readonly children: Int32Array;
  readonly values: Float64Array;
}

/** The held-out error is looked at after each so many trees, and must fall by `gain` within `patience` of them. */
const CHECK = { every: 10, patience: 100, gain: 0.002 };

export function* fitBoosting(task: Task, params: BoostingParams): Job<Learned<BoostingState>> {
  const { x, y, weights } = task;
  const { learningRate, rowShare, depth = clamp(Math.round(Math.log2(x.rows) - 5), 4, 9) } = params;
  const data = binned(x, clamp(Math.round(3 * Math.sqrt(x.rows)), 64, 255));
  const random = new Stream(task.seed);
  const grower = new Grower(data, weights, { ...params, depth }, random);
  const drawn = new Int32Array(x.rows);

  function addTree(rows: Int32Array, residuals: Float64Array): void {
    let count = 0;
    for (let at = 0; at < rows.length; at++) {
      drawn[count] = rows[at];
      count += Number(random.unit() < rowShare);
    }
    grower.grow(drawn.subarray(0, count), residuals);
    for (let row = 0; row < x.rows; row++) residuals[row] -= learningRate * grower.valueAt(row);
  }

  const folds = foldsOf(task).map(({ outside }) => ({ outside, residuals: y.slice() }));
  const course: number[][] = [];
  let best = { trees: 0, error: Infinity, mean: y };
  for (let trees = 0, mark = best; trees < params.trees && trees < mark.trees + CHECK.patience;) {
    const more = Math.min(CHECK.every, params.trees - trees);
    for (const { outside, residuals } of folds) {
      for (let tree = 0; tree < more; tree++) addTree(outside, residuals);
      yield;
    }
    trees += more;
    const mean = tabulate(x.rows, (row) => y[row] - folds[task.folds[row]].residuals[row]);
    const error = meanSquaredError(task, mean);
    const [{ outside, residuals }] = folds;
    course.push([trees, weightedMean(take(weights, outside), (at) => residuals[outside[at]] ** 2), error]);
    if (error < best.error) best = { trees, error, mean };
    if (error < mark.error * (1 - CHECK.gain)) mark = best;
  }

  const [all, residuals] = [drawn.map((_, row) => row), y.slice()];
  const [roots, inputs, children, values]: number[][] = [[], [], [], []];
  for (let tree = 0; tree < best.trees; tree++) {
    addTree(all, residuals);
    const root = inputs.length;
    roots.push(root);
    for (let node = 0; node < grower.count; node++) {
      const isLeaf = grower.inputs[node] < 0;
      inputs.push(grower.inputs[node]);
      children.push(isLeaf ? 0 : root + grower.children[node]);
      values.push(isLeaf ? learningRate * grower.values[node] : data.edges[grower.cuts[node]]);
    }
    yield;
  }
  const columnOf = (field: number): Float64Array => Float64Array.from(course, (entry) => entry[field]);
  return {
    state: {
      roots: Int32Array.from(roots),
      inputs: Int32Array.from(inputs),
      children: Int32Array.from(children),
      values: Float64Array.from(values),
    },
    heldOut: { mean: best.mean },
    curve: { counts: 'trees', at: columnOf(0), training: columnOf(1), heldOut: columnOf(2) },
  };
}

export const boostingPredictor: Predictor<BoostingState> = {
  predict({ roots, inputs, children, values }, x) {
    const mean = new Float64Array(x.rows);
    for (const root of roots) {
      for (let row = 0, at = 0; row < x.rows; row++, at += x.width) {
        let node = root;
        while (inputs[node] >= 0) node = children[node] + Number(x.values[at + inputs[node]] > values[node]);
        mean[row] += values[node];
      }
    }
    return { mean };
  },
};
