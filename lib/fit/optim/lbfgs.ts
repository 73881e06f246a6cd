import { checkTensorSize } from '../../array/shape.js';
import { optionError } from '../../base/checks.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { keepWhere } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { leafPaths, type Structure } from '../../tree/structure.js';
import { onLists, type Optimizer, zerosLike } from './optimizer.js';
import { normalizer } from './squares.js';

const LBFGS_OPTIONS = {
  /** How many earlier steps shape the direction. Default 10. */
  memory: is.integer(1).orNull().default(10),
};

interface LbfgsState {
  /** The curvature pairs (s, y): the latest moves, and the changes of the gradient, newest first. Unused rows are 0. */
  moves: Tensor;
  changes: Tensor;
  /** The move of the previous step, 0 if it was rejected, and the gradient before it. */
  move: Tensor;
  gradient: Tensor[];
  /** The step length to try, as a multiple of the direction. */
  length: Tensor;
}

/** Where the state of L-BFGS is among the tensors of an optimizer's state. */
export interface LbfgsPositions {
  all: number[];
  move: number;
  /** The position of each parameter's previous gradient, by the parameter's path. */
  gradient: Map<string, number>;
}

/** Finds L-BFGS in a chain, or inside an optimizer of the user's, by the fields of its state. */
export function findLbfgs(optState: Structure): LbfgsPositions | undefined {
  const paths = leafPaths(optState);
  const prefix = paths
    .flatMap((path) => (/(^|\.)moves$/.test(path) ? [path.slice(0, -'moves'.length)] : []))
    .find((start) => ['changes', 'move', 'length'].every((field) => paths.includes(start + field)));
  if (prefix === undefined) return undefined;
  const below = `${prefix}gradient.`;
  const gradient = new Map(
    paths.flatMap((path, index) => (path.startsWith(below) ? [[path.slice(below.length), index]] : [])),
  );
  const [move, ...others] = ['move', 'moves', 'changes', 'length'].map((field) => paths.indexOf(prefix + field));
  return { all: [move, ...others, ...gradient.values()], move, gradient };
}

/** The constants of Wolfe's two conditions: sufficient decrease (Armijo), and curvature. */
const SUFFICIENT_DECREASE = 1e-4;
const CURVATURE = 0.9;
/** A line search whose step has shrunk below this has failed, and restarts from steepest descent with no memory. */
const MIN_STEP_LENGTH = { quasiNewton: 1e-9, steepest: 1e-25 };

const dot = (a: Tensor, b: Tensor): Tensor => tf.sum(tf.mul(a, b));
const squaredNorm = (x: Tensor): Tensor => dot(x, x);
const flatten = (tensors: Tensor[]): Tensor => tf.concat(tensors.map((tensor) => tf.reshape(tensor, [-1])));

/** Nocedal's two-loop recursion for −H·`gradient`. A pair without positive curvature is passed over. */
function direction(x: Tensor, gradient: Tensor, moves: Tensor[], changes: Tensor[]): Tensor {
  const largest = tf.max(tf.abs(x));
  const steepest = tf.max(tf.abs(gradient));
  // The product of a move and a gradient has the size of the loss. The square of either could leave the range of float32.
  const moveFactor = normalizer(largest);
  const gradientFactor = normalizer(steepest);
  const pairs = moves.map((s, index) => {
    const y = changes[index];
    const curvature = dot(s, y);
    const size = squaredNorm(tf.mul(y, gradientFactor));
    const changeNorm = tf.div(tf.sqrt(size), gradientFactor);
    const norms = tf.mul(changeNorm, tf.div(tf.sqrt(squaredNorm(tf.mul(s, moveFactor))), moveFactor));
    const isUsable = tf.greater(curvature, tf.add(tf.mul(norms, 1e-6), 1e-36));
    const scale = tf.div(tf.mul(curvature, gradientFactor), size);
    return { s, y, isUsable, rho: keepWhere(isUsable, tf.reciprocal(curvature)), scale };
  });
  let q = gradient;
  const alphas = pairs.map(({ s, y, rho }) => {
    const alpha = tf.mul(rho, dot(s, q));
    q = tf.sub(q, tf.mul(y, alpha));
    return alpha;
  });
  // Without a usable pair, the first try moves no parameter by more than the largest parameter, or by 1 if all are 0.
  const reach = tf.where(tf.greater(largest, 0), largest, 1);
  const firstScale = tf.div(reach, tf.where(tf.greater(steepest, 0), tf.mul(steepest, gradientFactor), 1));
  const scale = pairs.reduceRight((older, pair) => tf.where(pair.isUsable, pair.scale, older), firstScale);
  const product = pairs.reduceRight(
    (r, { s, y, rho }, index) => tf.add(r, tf.mul(s, tf.sub(alphas[index], tf.mul(rho, dot(y, r))))),
    tf.mul(tf.mul(q, gradientFactor), scale),
  );
  return tf.neg(product);
}

/**
 * L-BFGS on the whole data, with a line search that takes one try in each step of a fit. A try that does not lower
 * the loss enough leaves the model as it is, so the loss never rises. Tries are projected onto the constraints, and
 * parameters at an active constraint are held out of the direction. `fit` ends early once no try moves the model any more.
 */
export function lbfgs(options: OptionsOf<typeof LBFGS_OPTIONS> = {}): Optimizer {
  const { memory } = readOptions('lbfgs', LBFGS_OPTIONS, options);
  const optimizer = onLists<LbfgsState>({
    init(params) {
      const { size } = flatten(params);
      checkTensorSize('lbfgs: memory', [memory, size], 2);
      const moves = tf.zeros([memory, size]);
      const changes = tf.zeros([memory, size]);
      return { moves, changes, move: tf.zeros([size]), gradient: zerosLike(params), length: tf.scalar(1) };
    },
    update(grads, state, params, objective) {
      if (!objective)
        throw optionError('lbfgs: update needs a fourth argument, { value, loss, project }, which fit supplies.');
      const sizes = params.map(({ size }) => size);
      const unflatten = (flat: Tensor): Tensor[] =>
        tf.split(flat, sizes).map((part, index) => tf.reshape(part, params[index].shape));
      const project = (flat: Tensor): Tensor => flatten(objective.project(unflatten(flat)));
      const x = flatten(params);
      const gradient = flatten(grads);

      const change = tf.sub(gradient, flatten(state.gradient));
      const hasPositiveCurvature = tf.greater(dot(state.move, change), 0);
      const { quasiNewton, steepest } = MIN_STEP_LENGTH;
      const hasFailed = tf.less(state.length, tf.where(tf.any(tf.notEqual(state.moves, 0)), quasiNewton, steepest));
      const pushed = (rows: Tensor, row: Tensor): Tensor => tf.slice(tf.concat([tf.expandDims(row), rows]), 0, memory);
      const remember = (rows: Tensor, row: Tensor): Tensor =>
        keepWhere(tf.logicalNot(hasFailed), tf.where(hasPositiveCurvature, pushed(rows, row), rows));
      const moves = remember(state.moves, state.move);
      const changes = remember(state.changes, change);
      // If the slope hardly eased over the previous move, the curvature condition fails, and the step was too short.
      const wasShort = tf.less(dot(gradient, state.move), tf.mul(dot(flatten(state.gradient), state.move), CURVATURE));
      const hasMoved = tf.any(tf.notEqual(state.move, 0));
      const mustDouble = tf.logicalAnd(wasShort, tf.logicalNot(hasPositiveCurvature));
      const afterMove = tf.where(mustDouble, tf.mul(state.length, 2), 1);
      const length = tf.where(hasFailed, 1, tf.where(hasMoved, afterMove, state.length));

      const downhill = tf.sub(x, gradient);
      const isFree = tf.logicalOr(tf.notEqual(project(downhill), x), tf.equal(downhill, x));
      const [s, y] = [moves, changes].map((rows) => tf.unstack(keepWhere(isFree, rows)));
      const step = tf.mul(direction(x, keepWhere(isFree, gradient), s, y), length);

      const trial = project(tf.add(x, step));
      const slope = dot(gradient, tf.sub(trial, x));
      const rise = tf.sub(objective.loss(unflatten(trial)), objective.value);
      const isDescent = tf.logicalAnd(tf.less(slope, 0), tf.isFinite(rise));
      const isAccepted = tf.logicalAnd(isDescent, tf.lessEqual(rise, tf.mul(slope, SUFFICIENT_DECREASE)));
      // Backtracking by quadratic interpolation, limited to between a tenth and a half of the length.
      const vertex = tf.div(slope, tf.mul(tf.sub(slope, rise), 2));
      const shorter = tf.mul(length, tf.where(tf.isFinite(vertex), tf.clipByValue(vertex, 0.1, 0.5), 0.1));
      // A first try that leaves the loss unchanged in float32 was too short, not too long.
      const isWithinRounding = tf.lessEqual(tf.abs(slope), tf.mul(tf.abs(objective.value), 1e-6));
      const mustGrow = tf.logicalAnd(tf.logicalAnd(tf.equal(rise, 0), isWithinRounding), tf.greaterEqual(length, 1));
      const retry = tf.where(mustGrow, tf.minimum(tf.mul(length, 10), 1e30), shorter);
      const move = keepWhere(isAccepted, tf.sub(trial, x));
      const next = { moves, changes, move, gradient: grads, length: tf.where(isAccepted, length, retry) };
      return [unflatten(keepWhere(isAccepted, step)), next];
    },
  });
  return { ...optimizer, needsWholeData: true };
}
