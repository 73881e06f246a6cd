import { grad, jit, tf, tree } from '../../lib/index.js';
import { expectClose, forAll, generator, generators, numbers } from '../helpers.js';
import { HOST_OPERATIONS, OPERATIONS } from '../operations.js';

const STEP = 2 ** -7;
const OFFSETS = [-2, -1, 0, 1, 2].map((count) => count * STEP);

/** The central difference of order 4, or undefined where a kink or a jump makes it differ from that of order 2. */
function slope(values: number[], tolerance: number) {
  const [a, b, c, d, e] = values;
  const isSmooth =
    Math.max(Math.abs(a - 4 * b + 6 * c - 4 * d + e), Math.abs(e - 2 * d + 2 * b - a) / 8) < tolerance * STEP;
  return isSmooth ? (a - 8 * b + 8 * d - e) / (12 * STEP) : undefined;
}

/** `runs` is the number of random uses of each. At least half of them must be free of kinks. */
export function describeDerivatives(runs: number) {
  // Each operation is wrapped as t ↦ Σ w·sin(op(x + t·v)) for random x, v and w, so that no derivative is trivially 0
  // and every cotangent depends on t. Derivative k, eager and compiled, is checked against differences of derivative k − 1.
  describe.each(Object.entries({ ...OPERATIONS, ...HOST_OPERATIONS }).filter(([, { flat }]) => !flat))(
    '%s',
    (_, operation) => {
      test('has first, second and third derivatives that equal finite differences', () => {
        const checked = [0, 0, 0];
        forAll(
          generators,
          (seed) => {
            const g = generator(seed);
            const { fn, shapes } = operation.use(g, [1, 2, 3]);
            const points = shapes.map((shape) => g.tensor(shape, ...(operation.domain ?? [-1.5, 1.5])));
            const directions = shapes.map((shape) => g.tensor(shape, -0.5, 0.5));
            const weights = tree.map((y: any) => g.tensor(y.shape, -1, 1).div(Math.sqrt(y.size)), fn(...points));
            const orders = [
              (t: any) => {
                const outputs = fn(...points.map((x, index) => x.add(directions[index].mul(t))));
                return tf.addN(
                  tree.leaves(tree.map((y: any, w: any) => y.sin().mul(w).sum(), outputs, weights)) as any[],
                );
              },
            ];
            for (let order = 1; order <= 3; order++) orders.push(grad(orders[order - 1]));
            const compiled = jit((t: any) => orders.map((derivative) => derivative(t)));
            const table = OFFSETS.map((t) => numbers(compiled(tf.scalar(t))));
            expect(compiled.engine).toBe('wasm');
            const tolerance = 1e-3 * Math.max(1, ...table[2].map(Math.abs));
            expectClose(
              orders.map((derivative) => derivative(tf.scalar(0))),
              table[2],
              0,
              tolerance / 5,
            );
            for (let order = 1; order <= 3; order++) {
              const expected = slope(
                table.map((row) => row[order - 1]),
                tolerance,
              );
              if (expected === undefined) break;
              expectClose(table[2][order], expected, 0, tolerance);
              checked[order - 1]++;
            }
          },
          runs,
        );
        expect(Math.min(...checked)).toBeGreaterThanOrEqual(runs / 2);
      });
    },
  );
}
