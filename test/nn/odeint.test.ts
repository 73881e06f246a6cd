import { fit, grad, jit, nn, odeint, optim, tf } from '../../lib/index.js';
import { expectClose, expectThrow, numbers } from '../helpers.js';

describe.each([
  ['eager', (fn: any) => fn],
  ['compiled', jit],
])('%s', (_, wrap: any) => {
  test('Euler is of first order and RK4 of fourth', () => {
    // ẋ = −2tx, so x = exp(−t²).
    const error = (method: any, substeps: number) =>
      numbers(
        wrap((x0: any) => odeint((x, t) => x.mul(t).mul(-2), x0, [0, 1.5], { method, substeps }))(tf.ones([1])),
      )[1] - Math.exp(-2.25);
    expectClose(Math.log2(error('euler', 32) / error('euler', 64)), 1, 0.05);
    expectClose(Math.log2(error('rk4', 8) / error('rk4', 16)), 4, 0.08);
  });

  test('trajectories are batched, and inputs are interpolated or held between uneven times', () => {
    const inputs = [
      [[0], [2], [2]],
      [[1], [1], [-3]],
    ];
    const integral = (interpolation: any) =>
      wrap((x0: any) => odeint((_, __, u) => u, x0, [0, 1, 4], { inputs, interpolation, substeps: 2 }))(
        tf.tensor([[0], [10]]),
      );
    expect(integral('linear').shape).toEqual([2, 3, 1]);
    expectClose(
      numbers([integral('linear'), integral('hold')]),
      numbers([
        [0, 1, 7, 10, 11, 8],
        [0, 0, 6, 10, 11, 14],
      ]),
    );
  });

  test('the gradient has its closed form', () => {
    const end = ([k, x0]: any) =>
      odeint((x) => x.mul(k).neg(), x0, [0, 1, 2], { substeps: 10 })
        .slice(2)
        .sum();
    expectClose(numbers(wrap(grad(end))([tf.scalar(0.7), tf.tensor([3])])), [-6 * Math.exp(-1.4), Math.exp(-1.4)]);
  });
});

test('short steps at late times keep their digits', () => {
  expectClose(
    odeint((x) => tf.onesLike(x), [0], [1e9, 1e9 + 0.001]),
    [[0], [0.001]],
    1e-4,
    0,
  );
});

test('a driven port-Hamiltonian oscillator has its textbook rate, and its damping is learned from a trajectory', async () => {
  class Quadratic extends nn.Module {
    call(x: any) {
      return x.square().sum(-1).div(2);
    }
  }
  const constant = (kind: any, values: number[][], more = {}) =>
    new kind({ shape: tf.tensor(values).shape, weightInit: () => tf.tensor(values), ...more });
  const oscillator = (damping: number) =>
    new nn.PortHamiltonian({
      hamiltonian: new Quadratic(),
      interconnection: nn.nonTrainable(
        constant(nn.ConstantSkewSymmetricMatrix, [
          [0, 1],
          [-1, 0],
        ]),
      ),
      dissipation: constant(
        nn.ConstantSPDMatrix,
        [
          [0, 0],
          [0, Math.sqrt(damping)],
        ],
        { epsilon: 0 },
      ),
      inputMatrix: nn.nonTrainable(constant(nn.ConstantMatrix, [[0], [1]])),
    });
  expectClose(oscillator(0.25).call({ x: [[1, 2]], u: [[5]] }), [[2, -1 - 0.5 + 5]]);
  const times = tf.linspace(0, 10, 101);
  const simulate = (system: any) => odeint(system, [1, 0], times, { inputs: times.sin().expandDims(1) });
  const measured = jit(simulate)(oscillator(0.25));
  const { model, history } = await fit(oscillator(1), null, {
    loss: (system) => simulate(system).sub(measured).square().mean(),
    optimizer: optim.lbfgs(),
    steps: 40,
  });
  expectClose(
    model.dissipation!.call(undefined),
    [
      [0, 0],
      [0, 0.25],
    ],
    1e-4,
  );
  expect([history.engine, history.engineNotes]).toEqual(['wasm', []]);
});

test('errors name the shape', () => {
  expectThrow(
    () => odeint((x) => x.sum(), [1, 2], [0, 1]),
    'SHAPE_MISMATCH',
    /rate must have the shape of the state, \[2\]/,
  );
  expectThrow(
    () => odeint((x) => x, [[1]], [0, 1], { inputs: [[1], [2]] }),
    'SHAPE_MISMATCH',
    /inputs must have shape \[1, 2, m\]/,
  );
  expectThrow(() => odeint((x) => x, [1], [0]), 'SHAPE_MISMATCH', /at least two/);
});
