/** Stacking: the weights of the members in a blend. */
import { quantileOf, sumOf, tabulate } from '../../numeric/points.js';

/** A member with a smaller share would cost more in time than it gains. */
const LEAST_SHARE = 0.03;

/**
 * The non-negative shares, summing to 1, that minimise the squared error of a blend on `rows`. A member whose error comes from
 * a few rows is penalised, because the way in which that error offsets the other members' is mostly chance.
 */
export function sharesOf(
  errors: readonly Float64Array[],
  weights: Float64Array,
  rows: Int32Array,
  allowed = errors.map(() => true),
): Float64Array {
  const product = (a: Float64Array, b: Float64Array): number =>
    sumOf(rows.length, (at) => weights[rows[at]] * a[rows[at]] * b[rows[at]]);
  const gram = errors.map((a) => errors.map((b) => product(a, b)));
  errors.forEach((memberErrors, i) => {
    // The penalty is the sum of squares, divided by the effective number of rows in that sum.
    const squares = memberErrors.map((error) => error * error);
    gram[i][i] += 0.001 * gram[i][i] + (2 * product(squares, squares)) / (gram[i][i] || 1) + 1e-300;
  });
  const isKept = [...allowed];
  for (;;) {
    // Coordinate descent on wᵀGw/2 − Σw, whose minimum is proportional to the shares.
    const w = new Float64Array(errors.length);
    for (let sweep = 0; sweep < 2000; sweep++)
      gram.forEach(
        (row, i) => isKept[i] && (w[i] = Math.max(0, w[i] + (1 - sumOf(w.length, (j) => row[j] * w[j])) / row[i])),
      );
    const total = w.reduce((a, b) => a + b);
    const least = w.indexOf(Math.min(...w.filter((value) => value > 0)));
    if (!(w[least] < LEAST_SHARE * total)) return tabulate(w.length, (i) => w[i] / total);
    isKept[least] = false;
  }
}

/**
 * Adds weights for the relative errors of a positive target. By squared errors alone, a member could gain a little at the top
 * of a range of decades, at the price of errors that swamp all smaller values.
 */
export function withRelativeWeights(
  errors: readonly Float64Array[],
  weights: Float64Array,
  y: Float64Array,
): Float64Array {
  const sorted = y.toSorted();
  if (sorted[0] <= 0) return weights;
  const relative = weights.map((weight, row) => weight / Math.max(y[row], quantileOf(sorted, 0.5)) ** 2);
  const leastAbsolute = Math.min(...errors.map((each) => squaresOf(each, weights)));
  const leastRelative = Math.min(...errors.map((each) => squaresOf(each, relative)));
  if (!(leastAbsolute > 0)) return weights;
  return weights.map((weight, row) => weight + (relative[row] * leastAbsolute) / leastRelative);
}

const squaresOf = (errors: Float64Array, weights: Float64Array): number =>
  sumOf(errors.length, (row) => weights[row] * errors[row] ** 2);

/** Whether each member is near the best. One that fails badly in a single fold would otherwise get a share in just that fold. */
export function contenders(errors: readonly Float64Array[], weights: Float64Array): boolean[] {
  const squares = errors.map((each) => squaresOf(each, weights));
  return squares.map((sum) => sum <= 25 * Math.min(...squares));
}
