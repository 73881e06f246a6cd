/** Stochastic gradient boosting of trees, on the squared error (Friedman, 2002). */
import { invalidOption } from '../../base/checks.js';
import { is, readOptions, type SettingsOf } from '../../base/options.js';
import type { Value } from '../../graph/symbolic/value.js';
import type { Job } from '../../host/time-slice.js';
import { clamp, tabulate, take, weightedMean } from '../../numeric/points.js';
import { Rng } from '../../numeric/random/rng.js';
import { foldsOf, type Learned, type Learner, meanSquaredError, type Predictor, type Task } from './learner.js';
import { binned, TreeGrower } from './trees.js';

const MOST_DEPTH = 30;
const share = is.number('a positive number').and(is.number('a number from 0 to 1').check);

const BOOSTING_OPTIONS = {
  /** `boosting`: the most trees. Cross-validation decides how many are kept. Default 1,500. */
  trees: is.integer(1).default(1500),
  /** For `boosting`, the factor on each tree. Default 0.05. */
  learningRate: is.number('a positive number').default(0.05),
  /** `boosting`: the depth of a tree. By default from 4 to 9, rising with the rows. */
  depth: is.integer(1).and((where, depth) => {
    if (depth > MOST_DEPTH) throw invalidOption(where, `at most ${MOST_DEPTH}`, depth);
  }),
  /** `boosting`: the fewest rows in a leaf. Default 2. */
  leafRows: is.integer(1).default(2),
  /** `boosting`: the share of the rows that a tree is grown on. Default 0.6. */
  rowShare: share.default(0.6),
  /** `boosting`: the share of the inputs that a split chooses among. Default 0.5. */
  inputShare: share.default(0.5),
};

type BoostingSettings = SettingsOf<typeof BOOSTING_OPTIONS>;
export const BOOSTING_DEFAULTS = readOptions('boosting', BOOSTING_OPTIONS, {});

/** The nodes of all trees. A row goes to `children[node]`, or to the node after that if its input exceeds the value. */
export interface BoostingState {
  readonly roots: Int32Array;
  /** −1 for a leaf, whose value is added to the prediction. */
  readonly inputs: Int32Array;
  readonly children: Int32Array;
  readonly values: Float64Array;
}

/** The held-out error is checked after `every` trees, and must fall by the share `gain` within `patience` trees. */
const EARLY_STOPPING = { every: 10, patience: 100, gain: 0.002 };

export function* fitBoosting(task: Task, settings: BoostingSettings): Job<Learned<BoostingState>> {
  const { x, y, weights } = task;
  const { learningRate, rowShare, depth = clamp(Math.round(Math.log2(x.rows) - 5), 4, 9) } = settings;
  const data = binned(x, clamp(Math.round(3 * Math.sqrt(x.rows)), 64, 255));
  const random = new Rng(task.seed);
  const grower = new TreeGrower(data, weights, { ...settings, depth }, random);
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

  const folds = foldsOf(task).map(({ train }) => ({ train, residuals: y.slice() }));
  const curve: Record<'trees' | 'training' | 'heldOut', number>[] = [];
  let best = { trees: 0, error: Infinity, mean: y };
  for (let trees = 0, lastGain = best; trees < settings.trees && trees < lastGain.trees + EARLY_STOPPING.patience;) {
    const more = Math.min(EARLY_STOPPING.every, settings.trees - trees);
    for (const { train, residuals } of folds) {
      for (let tree = 0; tree < more; tree++) addTree(train, residuals);
      yield;
    }
    trees += more;
    const mean = tabulate(x.rows, (row) => y[row] - folds[task.folds[row]].residuals[row]);
    const error = meanSquaredError(task, mean);
    const [{ train, residuals }] = folds;
    const training = weightedMean(take(weights, train), (at) => residuals[train[at]] ** 2);
    curve.push({ trees, training, heldOut: error });
    if (error < best.error) best = { trees, error, mean };
    if (error < lastGain.error * (1 - EARLY_STOPPING.gain)) lastGain = best;
  }

  const all = drawn.map((_, row) => row);
  const residuals = y.slice();
  const roots = new Int32Array(best.trees);
  const nodes: Record<'input' | 'child' | 'value', number>[] = [];
  for (let tree = 0; tree < best.trees; tree++) {
    addTree(all, residuals);
    roots[tree] = nodes.length;
    for (let node = 0; node < grower.count; node++) {
      const input = grower.inputs[node];
      if (input < 0) nodes.push({ input, child: 0, value: learningRate * grower.values[node] });
      else nodes.push({ input, child: roots[tree] + grower.children[node], value: data.edges[grower.cuts[node]] });
    }
    yield;
  }
  const series = (name: keyof (typeof curve)[number]): Float64Array => Float64Array.from(curve, (point) => point[name]);
  return {
    state: {
      roots,
      inputs: Int32Array.from(nodes, ({ input }) => input),
      children: Int32Array.from(nodes, ({ child }) => child),
      values: Float64Array.from(nodes, ({ value }) => value),
    },
    heldOut: { mean: best.mean },
    curve: { counts: 'trees', at: series('trees'), training: series('training'), heldOut: series('heldOut') },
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

  // All trees descend together, and a leaf leads to itself. They split raw values, so that no rounding can change a row's side.
  graph({ roots, inputs, children, values }, { raw, rawThreshold }) {
    const { builder } = raw;
    const byNode = (valueAt: (node: number) => number): Value => builder.of(tabulate(inputs.length, valueAt));
    const splitInputs = byNode((node) => Math.max(0, inputs[node]));
    const leftChildren = byNode((node) => (inputs[node] < 0 ? node : children[node]));
    const thresholds = byNode((node) => (inputs[node] < 0 ? Infinity : rawThreshold(inputs[node], values[node])));
    const depthOf = (node: number): number =>
      inputs[node] < 0 ? 0 : 1 + Math.max(depthOf(children[node]), depthOf(children[node] + 1));
    let nodes = builder.of(roots);
    for (let depth = roots.reduce((most, root) => Math.max(most, depthOf(root)), 0); depth > 0; depth--)
      nodes = leftChildren.gather(nodes).plus(raw.gather(splitInputs.gather(nodes)).above(thresholds.gather(nodes)));
    return { mean: builder.of(values).gather(nodes).sum(), variance: () => builder.of(0) };
  },
};

export const boosting: Learner<typeof BOOSTING_OPTIONS, BoostingState> = {
  ...boostingPredictor,
  options: BOOSTING_OPTIONS,
  runsOnThread: true,
  logInputs: 'never',
  fit: fitBoosting,
  variants: (size) => [
    { ranks: { plain: size === 'small' ? 40 : 20, ...(size === 'medium' && { log: 40 }) } },
    { name: 'depth 3', settings: { depth: 3, learningRate: 0.1 }, ranks: { extra: 50 } },
    { name: 'slow', settings: { learningRate: 0.015, trees: 8000, rowShare: 0.5 }, ranks: { extra: 60 } },
  ],
};
