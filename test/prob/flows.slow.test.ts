import { det, fit, jacobian, jit, nn, optim, prob, random, tf, tree } from '../../lib/index.js';
import { expectClose, expectThrow, forAll, generator, type Generator, generators, numbers } from '../helpers.js';

const { Affine, Chain, Exp, Invert, Power, PowerTransform, Sigmoid, Softplus } = prob;

/** Each takes values from 0.1 to 2. */
const BIJECTORS: Record<string, (g: Generator) => prob.Bijector> = {
  Exp: () => new Exp(),
  Softplus: (g) => new Softplus({ sharpness: 0.2 + 5 * g.unit() }),
  Sigmoid: (g) => new Sigmoid({ low: -g.unit(), high: 1 + g.unit() }),
  Affine: (g) => new Affine({ shift: g.tensor([3]), scale: g.tensor([3], 0.5, 2).mul([1, -1, 1]) }),
  Power: (g) => new Power({ power: g.pick([-1.5, 0.5, 1, 2, 3]) }),
  PowerTransform: (g) => new PowerTransform({ power: g.pick([0, 0.3, 1, 2]) }),
  Chain: (g) => new Chain({ bijectors: ['Affine', 'Softplus', 'Exp'].map((name) => BIJECTORS[name](g)) }),
  Invert: (g) => new Invert({ bijector: BIJECTORS[g.pick(['Exp', 'Softplus', 'Power', 'Affine'])](g) }),
};

test.each(Object.keys(BIJECTORS))('%s inverts, and has the log-determinant of its Jacobian', (name) =>
  forAll(
    generators,
    (seed) => {
      const g = generator(seed);
      const [bijector, x] = [BIJECTORS[name](g), g.tensor([2, 3], 0.1, 2)];
      const [y, expected] = [bijector.forward(x), det(jacobian(bijector)(x)).abs().log()];
      expectClose(bijector.inverse(y), x, 1e-4);
      expectClose(
        [bijector.forwardLogDetJacobian(x, 1), bijector.inverseLogDetJacobian(y, 1).neg()],
        [expected, expected],
        1e-4,
      );
    },
    8,
  ),
);

test('bijectors are the functions that they name', () => {
  const chain = new Chain({ bijectors: [new Exp(), new Affine({ scale: 2 })] });
  const all = [
    chain,
    new Softplus({ sharpness: 2 }),
    new Sigmoid({ high: 4 }),
    new Power({ power: 3 }),
    new PowerTransform({ power: 0.5 }),
  ];
  expectClose(
    all.map((each) => each.forward(-1)),
    [Math.exp(-2), Math.log1p(Math.exp(-2)) / 2, 4 / (1 + Math.E), -1, 0.25],
  );
  expectClose(numbers([new Power({ power: 2 }).forward(-1), new Softplus().inverse([1e-20, 200])]), [
    NaN,
    Math.log(1e-20),
    200,
  ]);
});

describe.each([
  ['RealNVP', (options: any) => new prob.RealNVP({ ...options, unscaledLayers: 1 })],
  [
    'SplineFlow',
    (options: any) =>
      new prob.SplineFlow({ ...options, layers: 3, bins: 6, range: [-3.5, options.size === 2 ? 7 : 3] }),
  ],
])('%s', (_, make) => {
  test.each([
    [1, undefined],
    [3, 2],
  ])('of size %d inverts, and has the log-determinant of its Jacobian', (size, conditionSize) => {
    const start = make({ size, conditionSize, widthSizes: [4], loc: 1, scale: 2 });
    const both = jit((flow: prob.Flow, z: any, condition: any) => {
      const y = flow.forward(z, { condition });
      const expected = det(jacobian((at: any) => flow.forward(at, { condition }))(z)).log();
      return [
        [
          flow.inverse(y, { condition }),
          flow.forwardLogDetJacobian(z, { condition }),
          flow.inverseLogDetJacobian(y, { condition }),
        ],
        [z, expected, expected.neg()],
      ];
    });
    forAll(generators, (seed) => {
      const g = generator(seed);
      const flow = tree.map((leaf) => g.tensor(leaf.shape, -0.5, 0.5), start);
      const [actual, expected] = both(flow, g.tensor([6, size], -4, 4), conditionSize && g.tensor([6, conditionSize]));
      expectClose(actual, expected, 1e-3);
    });
    expect([both.engine, both.engineNotes]).toEqual(['wasm', []]);
  });

  test('fitted to a banana, it comes near its entropy, and integrates to 1 at any temperature', async () => {
    const [a, b] = tf.unstack(random.normal(0, [2, 3000]));
    const y = tf.stack([a, a.square().sub(1).mul(0.5).add(b.mul(0.4))], 1);
    const options = {
      loss: prob.nll(),
      steps: 1500,
      batchSize: 64,
      optimizer: optim.adam(optim.cosineDecay(0.02, { steps: 1500 })),
    };
    const { model: fitted, history } = await fit(make({ size: 2, widthSizes: [16] }), { y }, options);
    expect([history.engine, history.engineNotes]).toEqual(['wasm', []]);
    expectClose(history.loss.at(-1), Math.log(2 * Math.PI * Math.E * 0.4), 0, 0.08);
    const grid = tf.stack(tf.meshgrid(tf.linspace(-6, 6, 201), tf.linspace(-4, 8, 201)), -1);
    const [mass, spread, z] = jit((model: any, key: any) => {
      const density = model
        .logProb(grid, { temperature: 0.5 })
        .exp()
        .mul(0.06 ** 2);
      const drawn = model.sample(key, 20_000, { temperature: 0.5 });
      return [
        [
          density.sum(),
          model
            .logProb(grid)
            .exp()
            .sum()
            .mul(0.06 ** 2),
        ],
        [drawn.square().mean(0), grid.square().mul(density.expandDims(-1)).sum([0, 1])],
        model.inverse(drawn).square().mean(),
      ];
    })(fitted, random.key(1)) as any;
    expectClose(mass, [1, 1], 3e-3);
    expectClose([spread[0], z], [spread[1], 0.5], 0.05, 0);
  });
});

test('a conditional flow of one value learns two modes that move', async () => {
  const x = random.uniform(0, [2000], 1, 2);
  const y = x.mul(random.normal(1, [2000]).sign()).add(random.normal(2, [2000]).mul(0.2));
  const start = new prob.SplineFlow({ size: 'scalar', conditionSize: 'scalar', layers: 2, widthSizes: [8] });
  const { model } = await fit(start, { x, y }, { loss: prob.nll(), steps: 1500, optimizer: optim.adam(0.01) });
  const drawn = jit((key: any) => model.sample(key, 2000, { condition: [1.1, 1.9] }))(random.key(0));
  expect(drawn.shape).toEqual([2000, 2]);
  expectClose(
    [drawn.abs().mean(0), drawn.sign().mean(0)],
    [
      [1.1, 1.9],
      [0, 0],
    ],
    0,
    0.2,
  );
  expectThrow(() => model.logProb([1]), 'INVALID_DATA', /needs a condition/);
});

describe('autoencoders', () => {
  const linear = (inSize: number, outSize: number) => new nn.Linear({ inSize, outSize, weightInit: 'lecunNormal' });
  const options = {
    loss: prob.elbo(),
    steps: 3000,
    batchSize: 128,
    optimizer: optim.adam(optim.cosineDecay(0.03, { steps: 3000 })),
  };
  const y = random
    .normal(0, [3000, 1])
    .mul([2, -1, 1])
    .add(random.normal(1, [3000, 3]).mul(0.5));

  test('a linear VAE reaches the likelihood of probabilistic PCA', async () => {
    const start = new prob.VAE({ encoder: linear(3, 2), decoder: linear(1, 3), latentSize: 1 });
    const { model, history } = await fit(start, y, options);
    const covariance = tf.outerProduct([2, -1, 1], [2, -1, 1]).add(tf.eye(3).mul(0.25));
    expectClose(history.loss.at(-1), new prob.MultivariateNormal({ covariance }).logProb(y).mean().neg(), 0, 0.04);
    expectClose(numbers([nn.unwrap(model.noise), model.encode([2, -1, 1]).variance()]), [0.5, 0.04], 0.1, 0);
    expectClose(model.reconstruct([2, -1, 1]), [1.92, -0.96, 0.96], 0.03);
    expectClose(model.generate(0, 4000).square().mean(0), [4, 1, 1], 0.1);
    expect([history.engine, history.engineNotes, Object.keys(history.metrics)]).toEqual(['wasm', [], ['nll', 'kl']]);
  });

  test('a conditional one generates the pattern of each class', async () => {
    const x = random.randint(0, [600], 0, 2);
    const bits = random
      .bernoulli(
        1,
        tf.gather(
          [
            [0.9, 0.1, 0.9],
            [0.1, 0.8, 0.5],
          ],
          x,
        ),
      )
      .cast('float32');
    const start = new prob.ConditionalVAE({
      encoder: linear(5, 2),
      decoder: linear(3, 3),
      latentSize: 1,
      classes: 2,
      likelihood: 'bernoulli',
    });
    const { model } = await fit(start, { x, y: bits }, { ...options, steps: 1000 });
    expectClose(
      model.generate(0, 500, { condition: [0, 1] }).mean(0),
      [
        [0.9, 0.1, 0.9],
        [0.1, 0.8, 0.5],
      ],
      0,
      0.07,
    );
    expect(numbers(model.decode([0], { condition: 1 }))).toHaveLength(3);
    expectThrow(() => model.decode([0], { condition: 2 }), 'INVALID_DATA', /below 2/);
  });
});
