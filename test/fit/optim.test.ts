import { fit, History, nn, optim, tf, tree } from '../../lib/index.js';
import { expectClose, expectReject, expectThrow, fixture, forAll, generator, generators, numbers } from '../helpers.js';

// scripts/optax-reference.py has the same problem and settings.
const optax = fixture('optax.json');
const start = () =>
  Object.fromEntries(Object.entries<any>(optax.start).map(([name, values]) => [name, tf.tensor(values)]));
const loss = ({ cube, matrix, vector }: any) =>
  cube.matMul(matrix).tanh().sub(0.3).square().sum().add(vector.dot(matrix).sub(1).square().sum());

const OPTIMIZERS: Record<string, optim.Optimizer> = {
  sgd: optim.sgd(0.02),
  momentum: optim.sgd(0.01, { momentum: 0.8 }),
  nesterov: optim.sgd(0.01, { momentum: 0.8, nesterov: true }),
  adam: optim.adam(0.03, { b1: 0.8, b2: 0.99, eps: 1e-3 }),
  adamw: optim.adamw(0.03, { weightDecay: 0.2 }),
  rmsprop: optim.rmsprop(0.01),
  rmspropMomentum: optim.rmsprop(optim.cosineDecay(0.01, { steps: 25 }), { decay: 0.95, momentum: 0.5 }),
  adafactor: optim.adafactor(0.03),
  adafactorFactored: optim.adafactor(0.03, { minDimSizeToFactor: 3 }),
  sm3: optim.sm3(0.1),
  clip: optim.chain(optim.clip(0.5), optim.sgd(0.02)),
  clipByGlobalNorm: optim.chain(optim.clipByGlobalNorm(4), optim.sgd(0.02)),
  partition: optim.partition({ matrix: optim.sgd(0.02), '**': optim.adam(0.03) }),
};

const SCHEDULES: Record<string, any> = {
  constant: optim.constant(0.3),
  warmup: optim.warmup(0.5, { steps: 8, from: 0.1 }),
  cosineDecay: optim.cosineDecay(0.5, { steps: 20, to: 0.05 }),
  warmupCosine: optim.warmup(optim.cosineDecay(0.5, { steps: 20 }), { steps: 5 }),
  exponentialDecay: optim.exponentialDecay(0.5, { steps: 7, factor: 0.3 }),
  staircase: optim.exponentialDecay(0.5, { steps: 7, factor: 0.3, staircase: true }),
  piecewiseConstant: optim.piecewiseConstant(0.5, { 10: 0.1, 20: 3 }),
};

test.each(Object.entries<any>(optax.optimizers))('%s follows Optax, compiled', async (name, { losses, end }) => {
  const { model, history } = await fit(start(), null, {
    loss,
    optimizer: OPTIMIZERS[name],
    steps: 30,
    history: new History({ logEvery: 1 }),
  });
  expect([history.engine, history.engineNotes]).toEqual(['wasm', []]);
  expectClose(numbers([history.loss.slice(1), model]), numbers([losses, end]), 5e-5);
});

/** The rate of each step of a fit, as descent on −w shows it. */
async function ratesOf(schedule: any, steps: number) {
  const { history } = await fit({ w: tf.scalar(0) }, null, {
    loss: ({ w }) => w.neg(),
    optimizer: optim.sgd(schedule),
    steps,
    history: new History({ logEvery: 1 }),
  });
  return { engine: history.engine, rates: history.loss.slice(1).map((value, step) => history.loss[step] - value) };
}

test.each(Object.entries<any>(optax.schedules))('the schedule %s follows Optax, compiled', async (name, expected) => {
  const { engine, rates } = await ratesOf(SCHEDULES[name], 30);
  expect(engine).toBe('wasm');
  expectClose([rates, SCHEDULES[name](12)], [expected, expected[12]], 2e-6);
});

test('inverseSqrtDecay halves at three times its steps', () => {
  expectClose([0, 30, 80].map(optim.inverseSqrtDecay(0.6, { steps: 10 })), [0.6, 0.3, 0.2]);
});

test('a schedule in plain JavaScript runs eagerly, and is right', async () => {
  expect(await ratesOf((step: any) => (step < 2 ? 1 : 0.5 ** step), 4)).toEqual({
    engine: 'cpu',
    rates: [1, 1, 0.25, 0.125],
  });
});

test('clipByGlobalNorm copes with a gradient whose square overflows', () => {
  const clip = optim.clipByGlobalNorm(5);
  const grads = [tf.tensor([3e30]), tf.tensor([-4e30])];
  expectClose(clip.update(grads, clip.init(grads), grads)[0], [[3], [-4]]);
});

describe('lbfgs', () => {
  const minimise = (model: any, loss: any, steps: number) =>
    fit(model, null, { loss, optimizer: optim.lbfgs(), steps, history: new History({ logEvery: 1 }) });

  test("crosses Rosenbrock's valley, compiled, and never goes uphill", async () => {
    const rosenbrock = ([x, y]: any) => x.sub(1).square().add(y.sub(x.square()).square().mul(100));
    const { model, history } = await minimise([tf.scalar(-1.2), tf.scalar(1)], rosenbrock, 70);
    expectClose(model, [1, 1], 1e-4);
    expect([history.engine, history.engineNotes]).toEqual(['wasm', []]);
    expect(history.loss).toEqual(history.loss.toSorted((a, b) => b - a));
  });

  test('meets the optimality conditions of non-negative least squares', async () => {
    const seeds: number[] = [];
    forAll(generators, (seed) => seeds.push(seed), 10);
    for (const g of seeds.map(generator)) {
      const [a, b] = [g.tensor([12, 8]), g.tensor([12])];
      const { model } = await minimise(
        new nn.NonNegative(g.tensor([8])),
        (w: any) => a.dot(w).sub(b).square().sum(),
        60,
      );
      const slopes = numbers(a.dot(model.parameter).sub(b).dot(a).mul(2));
      // Each parameter is at 0 with the slope pressing it there, or is free with no slope.
      expectClose(
        numbers(model).map((w, index) => (w === 0 ? Math.min(slopes[index], 0) : w > 0 ? slopes[index] : NaN)),
        new Array(8).fill(0),
        0,
        5e-3,
      );
    }
  });

  test('backs off from where the loss is NaN, and travels far when it must', async () => {
    expectClose((await minimise(tf.scalar(0.3), (x: any) => x.mul(100).sub(x.log()), 40)).model, 0.01, 1e-3, 0);
    expectClose((await minimise(tf.scalar(0), (x: any) => x.sub(5000).square().add(1).sqrt(), 100)).model, 5000, 1e-5);
  });

  test.each([1e-15, 1e-10, 1, 1e8, 2e11])('finds a parameter of size %d, from near it and from 0', async (size) => {
    for (const from of [2 * size, 0]) {
      expectClose(
        (await minimise(tf.scalar(from), (a: any) => a.div(size).sub(3).square(), 60)).model,
        3 * size,
        1e-4,
        0,
      );
    }
  });

  test('takes the whole data', async () => {
    const x = generator(0).tensor([100, 2]);
    const [line, data] = [new nn.Linear({ inSize: 2, outSize: 'scalar' }), { x, y: x.dot([2, -3]).add(1) }];
    expectClose(numbers((await fit(line, data, { optimizer: optim.lbfgs(), steps: 20 })).model), [2, -3, 1]);
    await expectReject(
      fit(line, data, { optimizer: optim.lbfgs(), batchSize: 32 }),
      'INVALID_OPTION',
      /all 100 rows.*batchSize/,
    );
  });
});

test.each([optim.sgd(0.1, { momentum: 0.9 }), optim.lbfgs()])(
  'a state follows its parameters by path (%#)',
  async (optimizer) => {
    const options = { loss: ({ a, b }: any) => a.sub(1).pow(4).add(b.add(2).square().mul(0.1)), optimizer, steps: 4 };
    const { model, history } = await fit({ a: tf.scalar(0), b: tf.scalar(0) }, null, options);
    const resume = (model: any) => fit(model, null, { ...options, initOptState: history.lastOptState });
    const [same, swapped] = [(await resume(model)).model, (await resume({ b: model.b, a: model.a })).model];
    expect(numbers([swapped.a, swapped.b])).toEqual(numbers(same));
    await expectReject(resume({ a: model.a, c: model.b }), 'TREE_MISMATCH', /initOptState.*"b"/);
  },
);

test('errors name the option or the path', async () => {
  const withOptimizer = (optimizer: any, more = {}) => fit(start(), null, { loss, optimizer, steps: 1, ...more });
  await expectReject(
    withOptimizer(optim.partition({ matrx: optim.adam() })),
    'INVALID_OPTION',
    /"matrx" matches no parameter. Did you mean "matrix"/,
  );
  await expectReject(
    withOptimizer(optim.partition({ matrix: optim.adam() })),
    'INVALID_OPTION',
    /no optimizer is given for "cube", "vector"/,
  );
  await expectReject(
    withOptimizer(optim.partition({ '**': optim.adam(), cube: optim.adam() })),
    'INVALID_OPTION',
    /Put it before/,
  );
  await expectReject(withOptimizer(optim.sgd(() => NaN)), 'INVALID_OPTION', /learning rate.*returned NaN/);
  const { lastOptState } = (await withOptimizer(optim.rmsprop(0.1))).history;
  await expectReject(
    withOptimizer(optim.adam(), { initOptState: lastOptState }),
    'TREE_MISMATCH',
    /initOptState belongs to another model or optimizer/,
  );
  expectThrow(() => optim.sgd(0.1, { nesterov: true }), 'INVALID_OPTION', /momentum/);
  expectThrow(() => optim.adamw(0.1, { weight_decay: 1 } as any), 'INVALID_OPTION', /Did you mean "weightDecay"/);
  expectThrow(() => optim.partition({ '**': optim.lbfgs() }), 'INVALID_OPTION', /all the parameters/);
});

test.each(['wasm', 'cpu'] as const)(
  'on %s, a moment whose gradient has died reaches 0, and no subnormal number',
  async (device) => {
    const loss = ({ w }: any, _: any, { step }: any) =>
      w.mul(step.equal(tf.scalar(0, 'int32')).cast('float32')).mul(1e-17);
    for (const optimizer of [optim.adam(1e-3, { b2: 0.9 }), optim.sgd(1e-3, { momentum: 0.9 })]) {
      const { history } = await fit({ w: tf.scalar(1) }, null, { loss, optimizer, steps: 700, device });
      const moments = tree.leaves(history.lastOptState).filter(({ dtype }: any) => dtype === 'float32');
      expect(new Set(numbers(moments))).toEqual(new Set([0]));
    }
  },
);

test.each([1e-22, 1e-30, 0])('with eps %p, Adam follows gradients whose squares are nearly subnormal', async (eps) => {
  const x = [1e-9, 0.5e-9, 0.8e-9];
  const loss = ({ a }: any, { x }: any) => x.mul(a).sub(x.mul(2)).square().mean();
  expectClose((await fit({ a: tf.scalar(1) }, { x }, { loss, optimizer: optim.adam(0.01, { eps }) })).model, 2, 1e-4);
});
