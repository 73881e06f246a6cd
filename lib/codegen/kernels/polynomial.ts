import { range } from '../../array/shape.js';

/**
 * The coefficients, lowest power first, of the polynomial that agrees with `fn` at the Chebyshev points of
 * [`from`, `to`]. Its largest error is within a small factor of the least possible for its degree.
 */
export function approximate(fn: (x: number) => number, from: number, to: number, degree: number): number[] {
  const points = range(degree + 1).map(
    (k) => (from + to) / 2 + ((to - from) / 2) * Math.cos((Math.PI * (k + 0.5)) / (degree + 1)),
  );
  // Newton's divided differences, then the nested form multiplied out.
  const differences = points.map(fn);
  for (let order = 1; order <= degree; order++) {
    for (let k = degree; k >= order; k--)
      differences[k] = (differences[k] - differences[k - 1]) / (points[k] - points[k - order]);
  }
  return differences.reduceRight<number[]>(
    (inner, difference, k) =>
      [difference, ...inner].map((coefficient, power) => coefficient - points[k] * (inner[power] ?? 0)),
    [],
  );
}
