/**
 * Linear algebra on batches of small matrices, `[..., n, n]`. It is written in whole-array operations, a few for each
 * column, so it compiles and has derivatives of every order.
 */
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { range, type Shape, shapeMismatch, showShape } from '../../array/shape.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { warnOnce } from '../../host/warnings.js';
import { offTape } from '../engine.js';
import { knownValues } from '../known-values.js';
import { asFloat, broadcastBatches, keepWhere, positions } from '../ops.js';
import { type Tensor, tf } from '../tf.js';

export function transposed(a: Tensor): Tensor {
  return tf.transpose(a, [...range(a.rank - 2), a.rank - 1, a.rank - 2]);
}

/** Columns `from` up to `from + count` of each matrix. */
export function columns(a: Tensor, from: number, count = 1): Tensor {
  return tf.slice(a, [...a.shape.slice(1).fill(0), from], [...a.shape.slice(0, -1), count]);
}

export function checkSquare(where: string, a: Tensor): Tensor {
  if (a.rank >= 2 && a.shape.at(-1) === a.shape.at(-2) && a.shape.at(-1)! > 0) return a;
  throw shapeMismatch(`${where} must be square, of shape [..., n, n], but has shape ${showShape(a.shape)}.`);
}

function onSquare(name: string, a: TensorLike, fn: (a: Tensor, n: number) => Tensor): Tensor {
  return tf.tidy(() => {
    const matrix = checkSquare(`${name}: the matrix`, asFloat(toTensor(a, `${name}: the matrix`)));
    return fn(matrix, matrix.shape.at(-1)!);
  });
}

const entry = (a: Tensor, row: number, column: number): Tensor => columns(transposed(columns(a, column)), row);
const perMatrix = (values: Tensor): Tensor => tf.reshape(values, values.shape.slice(0, -2));

/** The sum of the diagonal. */
export function trace(a: TensorLike): Tensor {
  checkArgumentCount('trace', arguments, 1);
  return onSquare('trace', a, (matrix, n) => tf.sum(keepWhere(tf.cast(tf.eye(n), 'bool'), matrix), [-2, -1]));
}

/** The lower triangular L with L Lᵀ = (A + Aᵀ)/2. It holds NaN if that matrix is not positive definite. */
export function cholesky(a: TensorLike): Tensor {
  checkArgumentCount('cholesky', arguments, 1);
  return onSquare('cholesky', a, (matrix, n) => {
    let rest = tf.mul(tf.add(matrix, transposed(matrix)), 0.5);
    const factor = range(n).map((j) => {
      const isLower = tf.greaterEqual(positions([n, 1]), j);
      const column = keepWhere(isLower, tf.div(columns(rest, j), tf.sqrt(entry(rest, j, j))));
      rest = tf.sub(rest, tf.mul(column, transposed(column)));
      return column;
    });
    return tf.concat(factor, -1);
  });
}

interface Elimination {
  /** Each `[..., 1, 1]`. */
  pivots: Tensor[];
  /** The sign of the permutation of the rows. */
  sign: Tensor;
  /** A⁻¹ times the columns beyond the first n. */
  solution: () => Tensor;
}

/** Gaussian elimination with partial pivoting. Rows stay in place, and a mask picks each pivot. */
function eliminate(augmented: Tensor, n: number): Elimination {
  const rowNumbers = positions([n, 1]);
  const pivotRows: Tensor[] = [];
  let rest = augmented;
  let unused = tf.ones([n, 1], 'bool');
  let inversions: Tensor = tf.scalar(0);
  for (let j = 0; j < n; j++) {
    const column = columns(rest, 0);
    const chosen = tf.expandDims(tf.argMax(tf.where(unused, tf.abs(column), -1), -2), -1);
    const isPivot = tf.equal(rowNumbers, chosen);
    const row = tf.sum(keepWhere(isPivot, rest), -2, true);
    inversions = tf.add(inversions, tf.sum(asFloat(tf.logicalAnd(unused, tf.less(rowNumbers, chosen))), -2, true));
    unused = tf.logicalAnd(unused, tf.logicalNot(isPivot));
    pivotRows.push(row);
    const width = rest.shape.at(-1)! - 1;
    if (j < n - 1)
      rest = tf.sub(columns(rest, 1, width), tf.mul(tf.div(column, columns(row, 0)), columns(row, 1, width)));
  }
  const pivots = pivotRows.map((row) => columns(row, 0));
  const solution = (): Tensor =>
    range(n).reduceRight<Tensor | undefined>((known, j) => {
      const right = columns(pivotRows[j], n - j, augmented.shape.at(-1)! - n);
      if (!known) return tf.div(right, pivots[j]);
      const remainder = tf.sub(right, tf.matMul(columns(pivotRows[j], 1, n - j - 1), known));
      return tf.concat([tf.div(remainder, pivots[j]), known], -2);
    }, undefined)!;
  const pairs = offTape(() => tf.floor(tf.mul(inversions, 0.5)));
  const isOdd = tf.sub(inversions, tf.mul(pairs, 2));
  return { pivots, sign: tf.sub(1, tf.mul(isOdd, 2)), solution };
}

/** Whether `b`, read as matrices, has `n` rows and batch axes that broadcast against those of `a`. */
function fitsAsMatrices(a: Shape, b: Shape): boolean {
  const broadcasts = (length: number, axis: number, batch: number[]): boolean =>
    length === 1 || [length, 1, undefined].includes(a.slice(0, -2).at(axis - batch.length));
  return b.length >= 2 && b.at(-2) === a.at(-1) && b.slice(0, -2).every(broadcasts);
}

/** Whether `b` is known to hold identity matrices. The inputs and results of compiled code are not known. */
function isIdentity(b: Tensor): boolean {
  const n = b.shape.at(-1)!;
  const isOnDiagonal = (at: number): boolean => (at % (n * n)) % (n + 1) === 0;
  return b.shape.at(-2) === n && knownValues(b)?.every((value, at) => value === Number(isOnDiagonal(at))) === true;
}

/** Whether `solve` reads `b` as vectors when `rhs` is not given. */
function holdsVectors(a: Shape, b: Tensor): boolean {
  if (b.rank !== 1 && b.rank !== a.length - 1) return false;
  if (!fitsAsMatrices(a, b.shape)) return true;
  if (!fitsAsMatrices(a, [...b.shape, 1]) || isIdentity(b)) return false;
  warnOnce(
    'AMBIGUOUS_SHAPE',
    `solve: for a of shape ${showShape(a)}, b of shape ${showShape(b.shape)} could hold vectors or matrices, and was read as vectors. ` +
      "Say which with solve(a, b, { rhs: 'vectors' }) or { rhs: 'matrices' }.",
  );
  return true;
}

const SOLVE_OPTIONS = {
  /** What `b` holds, where its shape leaves that open. */
  rhs: is.oneOf(['vectors', 'matrices']),
};

/**
 * The x with A x = b, where `b` holds vectors `[..., n]` or matrices `[..., n, k]`, as `rhs` says. By default it holds
 * vectors if it has one axis, or one fewer than `a`, unless it is the identity or fits only as matrices; if it fits both
 * ways, there is a warning. Batch axes broadcast. A singular matrix gives infinities or NaN.
 */
export function solve(a: TensorLike, b: TensorLike, options: OptionsOf<typeof SOLVE_OPTIONS> = {}): Tensor {
  // As the callback of `reduce`, `solve` gets an index in place of its options.
  const { rhs } = readOptions('solve', SOLVE_OPTIONS, typeof options === 'number' ? {} : options);
  return onSquare('solve', a, (matrix, n) => {
    const given = asFloat(toTensor(b, 'solve: b'));
    const isVector = rhs ? rhs === 'vectors' : holdsVectors(matrix.shape, given);
    const right = isVector ? tf.expandDims(given, -1) : given;
    if (!fitsAsMatrices(matrix.shape, right.shape)) {
      const expected = isVector ? `vectors [..., ${n}]` : `matrices [..., ${n}, k]`;
      throw shapeMismatch(
        `solve: for a of shape ${showShape(matrix.shape)}, b of shape ${showShape(given.shape)} must hold ${expected}, with batch axes that broadcast against those of a. The option rhs says whether it holds 'vectors' or 'matrices'.`,
      );
    }
    const x = eliminate(tf.concat(broadcastBatches(matrix, right), -1), n).solution();
    return isVector ? tf.reshape(x, x.shape.slice(0, -1)) : x;
  });
}

/** Laplace's expansion along the first of the rows that are left. */
function laplaceExpansion(a: Tensor, remaining: number[]): Tensor {
  const row = a.shape.at(-1)! - remaining.length;
  if (remaining.length === 1) return entry(a, row, remaining[0]);
  const terms = remaining.map((column, index) =>
    tf.mul(entry(a, row, column), laplaceExpansion(a, remaining.toSpliced(index, 1))),
  );
  return terms.reduce((sum, term, index) => (index % 2 === 0 ? tf.add(sum, term) : tf.sub(sum, term)));
}

/** `value`, or `atSingular` where elimination broke down. The square root then makes the gradient NaN, not a wrong 0. */
function unlessSingular(a: Tensor, pivots: Tensor[], value: Tensor, atSingular: number): Tensor {
  const isSingular = tf.any(tf.equal(tf.concat(pivots, -1), 0), -1, true);
  return perMatrix(tf.where(isSingular, tf.add(tf.sqrt(tf.mul(tf.sum(a, [-2, -1], true), 0)), atSingular), value));
}

/** The determinant. Up to 3×3 it is the polynomial itself, whose derivatives hold at a singular matrix too. */
export function det(a: TensorLike): Tensor {
  checkArgumentCount('det', arguments, 1);
  return onSquare('det', a, (matrix, n) => {
    if (n <= 3) return perMatrix(laplaceExpansion(matrix, range(n)));
    const { pivots, sign } = eliminate(matrix, n);
    return unlessSingular(matrix, pivots, tf.mul(tf.prod(tf.concat(pivots, -1), -1, true), sign), 0);
  });
}

/** The logarithm of the determinant, which may itself be beyond float32. It is NaN for a negative determinant, and −∞ for 0. */
export function logDet(a: TensorLike): Tensor {
  checkArgumentCount('logDet', arguments, 1);
  return onSquare('logDet', a, (matrix, n) => {
    const { pivots, sign } = eliminate(matrix, n);
    const all = tf.concat(pivots, -1);
    const logMagnitude = tf.sum(tf.log(tf.abs(all)), -1, true);
    const pivotSigns = offTape(() => tf.sign(all));
    const value = tf.add(logMagnitude, tf.log(tf.mul(sign, tf.prod(pivotSigns, -1, true))));
    return unlessSingular(matrix, pivots, value, -Infinity);
  });
}

/** The Q of A = Q R with a positive diagonal in R, as a product of Householder reflections: orthonormal for any A. */
export function orthonormalized(a: Tensor): Tensor {
  const [rows, count] = a.shape.slice(-2);
  if (rows < count) return transposed(orthonormalized(transposed(a)));
  // Each column is scaled first, so that no square overflows or underflows.
  const scaled = (x: Tensor, fallback: Tensor): Tensor => {
    const size = tf.max(tf.abs(x), -2, true);
    return tf.where(tf.greater(size, 1e-30), tf.div(x, size), fallback);
  };
  const reflect = (x: Tensor, v: Tensor): Tensor => tf.sub(x, tf.mul(tf.mul(v, 2), tf.sum(tf.mul(v, x), -2, true)));
  const length = (x: Tensor): Tensor => tf.sqrt(tf.sum(tf.square(x), -2, true));
  const identity = tf.eye(rows, count);
  const signs: Tensor[] = [];
  let rest = scaled(a, identity);
  const reflectors = range(count).map((j) => {
    const axis = columns(identity, j);
    const x = scaled(keepWhere(tf.greaterEqual(positions([rows, 1]), j), columns(rest, j)), axis);
    const sign = tf.where(tf.less(entry(x, j, 0), 0), -1, 1);
    const normal = tf.add(x, tf.mul(tf.mul(sign, length(x)), axis));
    const reflector = tf.div(normal, length(normal));
    rest = reflect(rest, reflector);
    signs.push(tf.neg(sign));
    return reflector;
  });
  return reflectors.reduceRight((q, reflector) => reflect(q, reflector), tf.mul(identity, tf.concat(signs, -1)));
}
