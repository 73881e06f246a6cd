/** Holds every operation on the optional devices to the CPU backend. */
import { grad, tf, tree } from '../../lib/index.js';
import { PACKAGES } from '../../lib/tensor/devices/device.js';
import { openDevice } from '../../lib/tensor/devices/open.js';
import { Router } from '../../lib/tensor/devices/router.js';
import { expectClose, forAll, generator, generators } from '../helpers.js';
import { HOST_OPERATIONS, OPERATIONS } from '../operations.js';
import { heldBy, onEachDevice } from './devices.js';

const FUNCTIONS =
  'exp expm1 log log1p sqrt tanh sigmoid softplus logSigmoid elu selu relu relu6 sin cos tan asin atanh';
const SIZES = [
  0,
  1e-20,
  1e-6,
  1e-3,
  0.1,
  0.29,
  0.31,
  0.49,
  0.51,
  0.99,
  1,
  1.01,
  1.6,
  3,
  9,
  20,
  80,
  100,
  1e4,
  Infinity,
  NaN,
];

onEachDevice((name) => {
  function expectAsOnCpu(fn: any, inputs: tf.Tensor[], relative: number, absolute = relative) {
    const [notes, held] = [new Set<string>(), heldBy(name)];
    const router = new Router(openDevice(name), notes);
    tf.tidy(() => {
      const [actual, expected] = [router.run(() => fn(...inputs.map((x) => router.upload(x)))), fn(...inputs)];
      const types = (result: any) => tree.leaves(result).map(({ shape, dtype }: any) => [shape, dtype]);
      expect(types(actual)).toEqual(types(expected));
      expectClose(actual, expected, relative, absolute);
    });
    expect(heldBy(name)).toBe(held);
    return notes;
  }

  test.each(Object.entries({ ...OPERATIONS, ...HOST_OPERATIONS }))('%s, and its gradient', (_, operation) => {
    forAll(
      generators,
      (seed) => {
        const g = generator(seed);
        const { fn, shapes } = operation.use(g, [1, 2, 3, 5, 8]);
        const inputs = shapes.map((shape) => g.tensor(shape, ...(operation.domain ?? [-3, 3])));
        expectAsOnCpu(fn, inputs, 2e-5);
        const total = (xs: any[]) => tf.addN(tree.leaves(fn(...xs)).map((y: any) => y.sin().sum()));
        if (!operation.flat) expectAsOnCpu((...xs: any[]) => grad(total)(xs), inputs, 1e-3);
      },
      6,
    );
  });

  test.each(FUNCTIONS.split(' '))(
    '%s keeps its digits for small and large values, and fails outside its domain',
    (fn) => {
      // The CPU backend's own elu subtracts 1 from e^x in float64.
      const absolute = /^s?elu$/.test(fn) ? 1e-15 : 1e-30;
      expectAsOnCpu((tf as any)[fn], [tf.tensor1d(SIZES.flatMap((size) => [size, -size]))], 2e-5, absolute);
    },
  );

  test('arithmetic on booleans', () => {
    const fn = (x: any) => [x.greater(-2).cumsum(), x.greater(0).sub(x.less(0)), x.greater(0).max(), x.less(0).sum()];
    expectAsOnCpu(fn, [generator(0).tensor([600])], 0);
  });

  test('large products and sums', () => {
    const g = generator(0);
    const fn = (a: any, b: any) => [tf.matMul(a, b, true), tf.matMul(a, a, false, true).mean(), a.sum(0), b.max(1)];
    expect(expectAsOnCpu(fn, [g.tensor([300, 70]), g.tensor([300, 33])], 1e-4).size).toBe(0);
  });

  test('what it cannot do runs on the CPU backend, with a note', () => {
    const notes = expectAsOnCpu((x: any) => x.mod(0.3), [generator(0).tensor([4], 0, 1)], 1e-6);
    expect([...notes]).toEqual([expect.stringMatching(`^Mod runs on the CPU backend in place of ${name}`)]);
  });
}, Object.keys(PACKAGES));
