/** Each operation, compiled, against TensorFlow.js's own kernels. */
import { jit, tf, tree } from '../../lib/index.js';
import { expectClose, forAll, generator, type Generator, generators } from '../helpers.js';
import { HOST_OPERATIONS, OPERATIONS } from '../operations.js';

export const LENGTHS = [1, 2, 3, 4, 5, 7, 8, 9, 13, 17];
const SPECIAL = [NaN, Infinity, -Infinity, 0, -0, 1, -1, 0.5, 2.5];
const EXTREME = [...SPECIAL, 1e-30, -1e-30, 1e30, -1e30, 100, -100, 3e9, 2 ** 31, -(2 ** 31), 1e-42];

export function expectCompiledEqualsEager(fn: any, inputs: tf.Tensor[], absolute: number, hostCalls = false) {
  const compiled = jit(fn);
  const [actual, expected] = [compiled(...inputs), fn(...inputs)];
  expect(compiled.engine).toBe('wasm');
  expect(compiled.engineNotes.length > 0).toBe(hostCalls);
  const types = (result: any) => tree.leaves(result).map(({ shape, dtype }: any) => [shape, dtype]);
  expect(types(actual)).toEqual(types(expected));
  expectClose(actual, expected, 4e-6, absolute);
}

/** `runs` is the number of random uses in each of the main tests. */
export function describeOperations(runs: number) {
  describe.each(Object.entries({ ...OPERATIONS, ...HOST_OPERATIONS }))(
    'compiled %s equals eager',
    (name, operation) => {
      const check = (draw: (g: Generator, shape: number[]) => tf.Tensor, count = runs) =>
        forAll(
          generators,
          (seed) => {
            const g = generator(seed);
            const { fn, shapes } = operation.use(g, LENGTHS);
            const inputs = shapes.map((shape) => draw(g, shape));
            // The CPU backend's own erf is good to 1.5e-7 only.
            const absolute = operation.sums
              ? 2e-5
              : name === 'erf'
                ? 2e-7
                : name === 'elu' || name === 'selu'
                  ? 1e-15
                  : 1e-44;
            expectCompiledEqualsEager(fn, inputs, absolute, name in HOST_OPERATIONS);
          },
          count,
        );

      test('over random shapes', () => check((g, shape) => g.tensor(shape, ...(operation.domain ?? [-3, 3]))));

      test('with infinities, NaN and values outside its domain', () => {
        // Sums and long products are rounded in another order, and so overflow and cancel at other points.
        const values = operation.sums || /prod/.test(name) ? SPECIAL : EXTREME;
        const ordinary = (g: Generator) => (/prod/.test(name) ? g.pick([1.1, -0.9]) : g.unit() * 4 - 2);
        check((g, shape) => {
          const share = g.pick([0.02, 0.3, 1]);
          return g.filled(shape, () => (g.unit() < share ? g.pick(values) : ordinary(g)));
        });
      });

      test('with some operands known while it is traced, and stored in the array of another type', () => {
        forAll(
          generators,
          (seed) => {
            const g = generator(seed);
            const { fn, shapes } = operation.use(g, LENGTHS);
            const known = shapes.map((shape) => g.filled(shape, () => g.int(1, 2), 'int32'));
            const [index, x] = [g.int(0, shapes.length), g.tensor([], 0.5, 1)];
            const operands = (x: any) => known.map((ints, at) => (at === index ? ints.mul(x) : ints.cast('float32')));
            const compiled = jit((x: any) => tree.map((y: any) => y.mul(x), fn(...operands(x))));
            expectClose(
              compiled(x),
              tree.map((y: any) => y.mul(x), fn(...operands(x))),
              2e-5,
            );
          },
          Math.ceil(runs / 5),
        );
      });

      if (operation.ints)
        test('on integers', () =>
          check((g, shape) => g.filled(shape, () => g.int(-9, 9), 'int32'), Math.ceil(0.4 * runs)));
    },
  );
}
