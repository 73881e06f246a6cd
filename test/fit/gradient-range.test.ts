import { checkpoint, fit, nn, optim, tf } from '../../lib/index.js';
import { expectClose, expectReject, generator, numbers, scratch } from '../helpers.js';

const file = scratch();

/** The updates for a sequence of gradients, at fixed parameters. */
function updatesOf(optimizer: optim.Optimizer, gradients: tf.Tensor[]) {
  const params = tf.onesLike(gradients[0]);
  let state = optimizer.init(params);
  return gradients.map((gradient) => {
    const [update, next] = optimizer.update(gradient, state, params);
    state = next;
    return update;
  });
}

const ADAPTIVE: [string, optim.Optimizer][] = [
  ['adam', optim.adam(1)],
  ['rmsprop', optim.rmsprop(1)],
  ['adafactor', optim.adafactor(1)],
  ['adafactor, factored', optim.adafactor(1, { minDimSizeToFactor: 2 })],
  ['sm3', optim.sm3(1)],
  ['clipByGlobalNorm', optim.chain(optim.clipByGlobalNorm(1e-6), optim.sgd(1e6))],
];

test.each(ADAPTIVE)('the updates of %s do not depend on the unit of large gradients', (_, optimizer) => {
  const g = generator(1);
  const gradients = [1, 0.01, 1, 0.3].map((size) => g.tensor([3, 4]).mul(size));
  const inUnit = (unit: number) =>
    updatesOf(
      optimizer,
      gradients.map((gradient) => gradient.mul(unit)),
    );
  const expected = inUnit(1e6);
  for (const unit of [1e14, 4e19, 2e38]) expectClose(inUnit(unit), expected, 1e-5, 1e-6);
});

test.each([
  ['large, and back', 1e-8, [1, 3e38, -1e30, ...new Array(70).fill(2)]],
  ['small, with no eps', 0, [1e-30, -3e-33, 1e-22, 1, 1e-25]],
])('RMSProp follows its formula in float64 through gradients that are %s', (_, eps, gradients: number[]) => {
  const decay = 1 / 16;
  let nu = 0;
  const expected = gradients.map((g) => -g / Math.sqrt((nu = decay * nu + (1 - decay) * g * g) + eps));
  const updates = updatesOf(
    optim.rmsprop(1, { decay, eps }),
    gradients.map((g) => tf.scalar(g)),
  );
  expectClose(updates, expected, 1e-5, 1e-37);
});

test('elements of one tensor keep their own scales', () => {
  const gradient = tf.tensor([3e38, -1e20, 5, -1e-2, 0]);
  expectClose(updatesOf(optim.adam(1), [gradient, gradient])[1], [-1, 1, -1, 1, 0]);
});

test('factored Adafactor takes a row and a column of zeros beside large gradients', () => {
  const gradient = tf.tensor([0, 0, 0, 0, 1e25, -1e25, 0, 1e25, 1e25], [3, 3]);
  const [update] = updatesOf(optim.adafactor(1, { minDimSizeToFactor: 2 }), [gradient]);
  expectClose(update, [
    [0, 0, 0],
    [0, -1, 1],
    [0, -1, -1],
  ]);
});

describe('a stiffness in SI units', () => {
  const stiffness = 7e13;
  const x = generator(2).tensor([24], 0.1, 1);
  const data = { x, y: x.mul(stiffness) };
  const start = { k: new nn.Positive(stiffness / 3) };
  const loss = ({ k }: any, { x, y }: any) => x.mul(k).sub(y).square().mean();
  const options = { loss, batchSize: 8, optimizer: optim.adam(0.05), steps: 30 };

  test.each(['adam', 'rmsprop', 'sm3'] as const)('is found by %s, compiled', async (name) => {
    const optimizer = optim[name](optim.cosineDecay(0.2, { steps: 600 }));
    const { model, history } = await fit(start, data, { ...options, optimizer, steps: 600 });
    expectClose(nn.finalize(model), stiffness, 1e-3);
    expect([history.engine, history.engineNotes]).toEqual(['wasm', []]);
  });

  test.each(['wasm', 'cpu'] as const)(
    'takes the path that it takes in units 2³⁰ times as large, on %s',
    async (device) => {
      const scaled = (m: any, batch: any) => loss(m, batch).mul(2 ** -60);
      const [ours, theirs] = await Promise.all(
        [loss, scaled].map((loss) => fit(start, data, { ...options, loss, device })),
      );
      expectClose(ours.model, theirs.model, 1e-6);
    },
  );

  test('resumes from a checkpoint with the same bits', async () => {
    const callbacks = [checkpoint({ path: file('stiffness') })];
    await fit(start, data, { ...options, steps: 12, callbacks });
    const resumed = await fit(start, data, { ...options, callbacks });
    expect(numbers(resumed.model)).toEqual(numbers((await fit(start, data, options)).model));
  });

  test('goes on from initOptState, also once the gradients are small', async () => {
    const first = await fit(start, data, options);
    const calm = ({ k }: any) => k.log().mul(1e18);
    const initOptState = first.history.lastOptState;
    const { model } = await fit(first.model, data, { ...options, loss: calm, initOptState, steps: 1 });
    const [update] = options.optimizer.update({ k: tf.scalar(1e18) }, initOptState, { k: tf.scalar(0) });
    expectClose(model, numbers(first.model)[0] + numbers(update)[0], 1e-6);
  });

  test('moves again from a state whose second moment is infinite', async () => {
    const { history } = await fit(start, data, { ...options, steps: 1 });
    const initOptState = history.lastOptState as any;
    initOptState[0].nu.k = tf.scalar(Infinity);
    const { model } = await fit(start, data, { ...options, initOptState, steps: 1500 });
    expectClose(nn.finalize(model), stiffness, 1e-3);
  });
});

test.each([
  [1, 1e30],
  [1, 1e-24],
  [1e22, 1],
  [1e-22, 1],
])("L-BFGS crosses Rosenbrock's valley with lengths of %d and a loss of %d", async (length, height) => {
  const loss = (point: tf.Tensor) => {
    const [x, y] = tf.unstack(point.div(length));
    return x.sub(1).square().add(y.sub(x.square()).square().mul(100)).mul(height);
  };
  const { model } = await fit(tf.tensor([-1.2, 1]).mul(length), null, {
    loss,
    optimizer: optim.lbfgs({ memory: 4 }),
    steps: 90,
  });
  expectClose(model, [length, length], 1e-3, 0);
});

test('an L-BFGS memory that cannot be held is refused', async () => {
  const options = { loss: (w: tf.Tensor) => w.square(), optimizer: optim.lbfgs({ memory: 1e11 }) };
  await expectReject(fit(tf.scalar(1), null, options), 'INVALID_OPTION', /lbfgs: memory.*would take at least/);
});
