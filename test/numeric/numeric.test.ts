import { determinant, inverse, Matrix } from 'ml-matrix';
import { runSync } from '../../lib/host/time-slice.js';
import { Workspace } from '../../lib/numeric/linalg/dense.js';
import { bfgs } from '../../lib/numeric/optimize/bfgs.js';
import { columnOf, rowOf, sumOf } from '../../lib/numeric/points.js';
import { Rng } from '../../lib/numeric/random/rng.js';
import { sobolPoints } from '../../lib/numeric/random/sobol.js';
import { logExpectedImprovement, normalDensity } from '../../lib/numeric/special/normal.js';
import { expectClose, generator } from '../helpers.js';

// scipy.stats.qmc.Sobol(53, scramble=False).random(1024)[1000] * 1024
const SOBOL = [
  225, 99, 531, 693, 287, 929, 47, 921, 513, 71, 87, 261, 165, 393, 147, 379, 737, 353, 1015, 743, 535, 563, 973, 553,
  597, 929, 41, 1003, 61, 349, 151, 149, 303, 607, 821, 789, 869, 851, 315, 491, 935, 261, 983, 719, 861, 95, 893, 941,
  1023, 491, 361, 529, 771,
];

test.each([1, 3, 4, 13, 64])('the factor and the inverse of a matrix of size %i are those of ml-matrix', (size) => {
  const root = Matrix.rand(size, size, { random: generator(size).unit });
  const matrix = root.mmul(root.transpose()).add(Matrix.eye(size));
  const space = new Workspace(size, [size, size]);
  const [a, scratch] = space.matrices;
  matrix.to2DArray().forEach((row, at) => space.row(a, at).set(row));
  expect(space.cholesky(a)).toBe(true);
  expectClose(space.logDeterminant(a), Math.log(determinant(matrix)), 1e-11);
  space.invert(a, scratch, a);
  const lower = inverse(matrix)
    .to2DArray()
    .flatMap((row, at) => row.slice(0, at + 1));
  expectClose([...space.pack(a)], lower, 1e-10);
  space.row(a, size - 1)[size - 1] = -1;
  expect(space.cholesky(a)).toBe(false);
});

test("descent finds the least of Rosenbrock's function, also on a bound", () => {
  const objective = ([x, y]: Float64Array) => ({
    value: (1 - x) ** 2 + 100 * (y - x * x) ** 2,
    gradient: () => Float64Array.of(-2 * (1 - x) - 400 * x * (y - x * x), 200 * (y - x * x)),
  });
  const least = (most: number) =>
    runSync(
      bfgs(
        objective,
        { x: Float64Array.of(-1.2, 1) },
        { lower: [-5, -5], upper: [most, 5], iterations: 300, tolerance: 1e-16 },
      ),
    ).x;
  expectClose([...least(5), ...least(0.5)], [1, 1, 0.5, 0.25], 1e-5);
});

test("Sobol's points are SciPy's, and stay even when they are scrambled", () => {
  expect([...rowOf(sobolPoints(1024, 53), 1000)].map((value) => value * 1024)).toEqual(SOBOL);
  const points = sobolPoints(64, 70, new Rng([0, 1]));
  const cells = (column: number, count: number) =>
    [...columnOf(points, column)].map((value) => Math.floor(value * count));
  for (let column = 0; column < 70; column++) expect(new Set(cells(column, 64)).size).toBe(64);
  expect(new Set(cells(0, 8).map((cell, row) => 8 * cell + cells(1, 8)[row])).size).toBe(64);
  expect(points.values).not.toEqual(sobolPoints(64, 70, new Rng([0, 2])).values);
});

test.each([2, 0, -4.9, -5.1, -12])('the expected excess at %f is its integral', (z) => {
  const integral = sumOf(1e5, (at) => (at + 0.5) * 1e-4 * normalDensity((at + 0.5) * 1e-4 - z)) * 1e-4;
  expectClose(logExpectedImprovement(z), Math.log(integral), 0, 0.003);
});
