import { quantileOf, sumOf, tabulate } from '../../numeric/points.js';

/** A member with less would cost more in time than it gains. */
const LEAST_SHARE = 0.03;

/**
 * The shares, none negative and summing to 1, that minimise the squared error of a blend on `rows`. Where a few rows
 * make up a member's error, it counts for more than it shows, for how it offsets the others' is then mostly chance.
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
  errors.forEach((own, i) => {
    // The sum of squares over the number of rows that effectively make it up.
    const squares = own.map((error) => error * error);
    gram[i][i] += 0.001 * gram[i][i] + (2 * product(squares, squares)) / (gram[i][i] || 1) + 1e-300;
  });
  const isKept = [...allowed];
  for (;;) {
    // Minimising wᵀGw/2 − Σw gives the same shares, but for a factor.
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
 * Weights under which the small values of a positive target count too. By squares alone, a member could buy a little at the top
 * of a range of decades with errors that swamp all the rest.
 */
export function tempered(errors: readonly Float64Array[], weights: Float64Array, y: Float64Array): Float64Array {
  const sorted = y.toSorted();
  if (sorted[0] <= 0) return weights;
  const relative = weights.map((weight, row) => weight / Math.max(y[row], quantileOf(sorted, 0.5)) ** 2);
  const [a, b] = [weights, relative].map((own) => Math.min(...errors.map((each) => squaresOf(each, own))));
  return a > 0 ? weights.map((weight, row) => weight + (relative[row] * a) / b) : weights;
}

const squaresOf = (errors: Float64Array, weights: Float64Array): number =>
  sumOf(errors.length, (row) => weights[row] * errors[row] ** 2);

/** The members that are not far behind the best. One that is wild in a single fold would else get a share in just that fold. */
export function contenders(errors: readonly Float64Array[], weights: Float64Array): boolean[] {
  const squares = errors.map((each) => squaresOf(each, weights));
  return squares.map((own) => own <= 25 * Math.min(...squares));
}
