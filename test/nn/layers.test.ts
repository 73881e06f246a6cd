import { fit, grad, jit, nn, optim, prob, random, summary, tf, tree } from '../../lib/index.js';
import { expectClose, expectThrow, numbers } from '../helpers.js';

test('containers route their inputs as their names say', () => {
  const [square, x] = [new nn.Lambda({ fn: (each) => each.square() }), [-2, 3]];
  const branch = (combine: any) => new nn.Branch({ layers: [square, 'relu', new nn.Identity()], combine });
  expectClose(
    numbers([branch('concat').call(x), branch('sum').call(x), new nn.Residual({ layer: square }).call(x)]),
    [4, 9, 0, 3, -2, 3, 2, 15, 2, 12],
  );
  const both = new nn.Sequential({
    layers: [branch('list'), new nn.Parallel({ layers: [tf.neg, square, 'relu'], combine: 'sum' })],
  });
  expectClose(both.call(x), [-4, 3]);
});

test('an MLP takes an activation for each layer, and widths as multiples', () => {
  const mlp = new nn.MLP({
    inSize: 2,
    outSize: 1,
    widthSizes: ['1.5x', 5, '2x'],
    activation: ['relu', tf.cos, new nn.PReLU()],
  });
  const [a, b, c, d] = mlp.layers;
  expect(mlp.layers.map(({ outSize }) => outSize)).toEqual([3, 5, 4, 1]);
  expectClose(mlp.call([1, 2]), d.call(tf.leakyRelu(c.call(b.call(a.call([1, 2]).relu()).cos()), 0.25)));
});

describe('stencils', () => {
  test('give their neighbourhoods with the centre first', () => {
    const grid = tf.range(0, 9).reshape([3, 3, 1]);
    const at = (options: any, row: number) =>
      numbers(new nn.Stencil({ dimensions: 2, ...options }).call(grid).slice([row, row], [1, 1]));
    expect(at({ kernels: ['moore', 'vonNeumann', 'neighbourSum'] }, 1)).toEqual([
      4, 0, 1, 2, 3, 5, 6, 7, 8, 4, 1, 3, 5, 7, 32,
    ]);
    const corners = ['same', 'circular', 'reflect', 'edge'].map((padding) =>
      at({ kernels: ['vonNeumann'], padding }, 0).join(''),
    );
    expect(corners).toEqual(['00013', '06213', '03113', '00013']);
    const widthOf = (dimensions: number, kernel: any) =>
      new nn.Stencil({ dimensions, kernels: [kernel], radius: 2, count: 3 })
        .call(tf.zeros([2, 2, 2, 2]))
        .shape.at(-1)! / 2;
    expect([1, 2, 3].map((each) => ['moore', 'vonNeumann', 'learned'].map((kernel) => widthOf(each, kernel)))).toEqual([
      [5, 5, 3],
      [25, 13, 3],
      [125, 25, 3],
    ]);
  });

  test('differentiate a quadratic exactly, in three dimensions', () => {
    const [a, b, c] = [
      [3, 1, 1],
      [1, 3, 1],
      [1, 1, 3],
    ].map((shape, axis) => tf.range(0, 3).mul([1, 0.5, 2][axis]).reshape(shape));
    const field = a.square().add(b.square().mul(3)).add(a.mul(c)).expandDims(-1).mul([1, -1]);
    const stencil = new nn.Stencil({
      dimensions: 3,
      kernels: ['identity', 'gradient', 'laplacian'],
      spacing: [1, 0.5, 2],
    });
    expectClose(
      numbers(stencil.call(field).slice([1, 1, 1], [1, 1, 1])),
      [3.75, 4, 3, 1, 8].flatMap((value) => [value, -value]),
    );
  });

  test('learn the Laplacian', async () => {
    const x = random.normal(0, [20, 9, 1]);
    const [start, exact] = (['learned', 'laplacian'] as const).map(
      (kernel) => new nn.Stencil({ dimensions: 1, kernels: [kernel] }),
    );
    const { model, history } = await fit(start, { x, y: exact.call(x) }, { optimizer: optim.lbfgs(), steps: 20 });
    expectClose(model.weight, [[-2], [1], [1]], 1e-3);
    expect([history.engine, history.engineNotes]).toEqual(['wasm', []]);
  });
});

test('each member of a BatchEnsemble convolution is a convolution with scaled weights', () => {
  const [conv, x] = [
    new nn.Conv({ inSize: 2, outSize: 3, kernelSize: [3], biasInit: 'ones' }),
    random.normal(0, [4, 5, 2]),
  ];
  const members: any = nn.toBatchEnsemble(conv, { size: 2 });
  const [rs, ss] = [members.r, members.s].map((each) => tf.unstack(each));
  expectClose(
    members.call(x),
    rs.map((r, at) =>
      tree
        .at(conv, 'weight')
        .apply((w) => w.mul(r.expandDims(1)).mul(ss[at]))
        .call(x),
    ),
  );
});

test('a BatchEnsemble has shortcuts for each member, and leaves frozen tensors frozen', () => {
  const [layer, x] = [new nn.Linear({ inSize: 2, outSize: 2 }), random.normal(0, [3, 2])];
  for (const model of [new nn.Residual({ layer }), new nn.Branch({ layers: [layer, 'identity'], combine: 'concat' })])
    expectClose(nn.toBatchEnsemble(model, { size: 3, spread: 0 }).call(x), Array(3).fill(model.call(x)));
  expect(summary(nn.toBatchEnsemble(nn.freeze(layer), { size: 3 }))).toMatchObject({ trainable: 12, frozen: 10 });
});

test.each<[string, (model: any) => any, any]>([
  ['plain', (model) => model, undefined],
  ['BatchEnsemble', (model) => nn.toBatchEnsemble(model, { size: 2 }), undefined],
  ['Bayesian', prob.toBayesian, prob.elbo({ noise: 0.05 })],
])('a %s encoder of fields trains compiled', async (kind, convert, loss) => {
  const x = random.normal(0, [200, 5, 6, 1]);
  const start = convert(new nn.ConvEncoder({ shape: [5, 6, 1], outSize: 1, channels: [4] }));
  const { model, history } = await fit(
    start,
    { x, y: x.mean([1, 2]).mul(5) },
    { loss, steps: 300, optimizer: optim.adam(0.01) },
  );
  expect([history.engine, history.engineNotes, history.loss.at(-1)! < history.loss[0] / 4]).toEqual(['wasm', [], true]);
  if (kind !== 'plain') expect((await prob.uncertainty(model, x, { samples: 2 })).epistemic.shape).toEqual([200, 1]);
});

test('a convolutional VAE reconstructs fields of any size, with a condition too', async () => {
  const x = random.uniform(0, [200], -1, 1);
  const y = x.reshape([-1, 1, 1, 1]).mul(tf.range(0, 35).sin().reshape([5, 7, 1]));
  const start = new prob.ConditionalVAE({
    encoder: new nn.ConvEncoder({ shape: [5, 7, 2], outSize: 2, channels: [4] }),
    decoder: new nn.ConvDecoder({ shape: [5, 7, 1], inSize: 2, channels: [4] }),
    ...{ latentSize: 1, conditionSize: 'scalar', noise: 0.1 },
  });
  const { model } = await fit(start, { x, y }, { loss: prob.elbo(), steps: 400, optimizer: optim.adam(0.02) });
  expect(numbers(model.call({ x, y }).sub(y).square().mean())[0]).toBeLessThan(0.005);
});

describe('sequences', () => {
  const x = random.normal(0, [2, 5, 4]);

  test.each([nn.GRU, nn.LSTM])('a run goes on from its state, and gives its last output on request: %#', (Layer) => {
    const [layer, last] = (['sequence', 'last'] as const).map(
      (output) => new Layer({ inSize: 4, hiddenSize: 3, output }),
    );
    const [head, tail] = tf.split(x, [2, 3], 1);
    const [first, state] = layer.run(head);
    expectClose(
      numbers([tf.concat([first, layer.call({ x: tail, state })], 1), last.call(x)]),
      numbers([layer.call(x), layer.call(x).slice([0, 4])]),
    );
  });

  test('padding changes nothing, through a whole Sequential', () => {
    const layers = [
      new nn.PositionalEncoding({ size: 4 }),
      new nn.TransformerBlock({ size: 4, heads: 2 }),
      new nn.Residual({ layer: new nn.MultiHeadAttention({ size: 4, heads: 1 }) }),
      new nn.LSTM({ inSize: 4, hiddenSize: 2, bidirectional: true, output: 'last' }),
    ];
    const [model, mask] = [new nn.Sequential({ layers }), tf.tile([[1, 1, 1, 0, 0]], [2, 1])];
    expectClose(jit((input: any) => model.call(input))({ x, mask }), model.call(x.slice(0, [2, 3])), 1e-4);
  });

  describe('with padding', () => {
    const gru = new nn.GRU({ inSize: 4, hiddenSize: 2, output: 'last' });
    const window = { inSize: 4, outSize: 4, kernelSize: [3], biasInit: 'ones' } as const;
    const [real, mask] = [x.slice(0, [2, 3]), tf.tile([[1, 1, 1, 0, 0]], [2, 1])];
    const padded = (values: any) => ({
      x: values.pad(
        [
          [0, 0],
          [0, 2],
          [0, 0],
        ],
        NaN,
      ),
      mask,
    });
    class Own extends nn.Module {
      inner = gru;
      constructor(readonly takesMask?: boolean) {
        super();
      }
      call(input: any) {
        return this.inner.call(input);
      }
    }

    test.each<[string, any[]]>([
      ['convolutions', [new nn.Conv(window), 'tanh', new nn.Conv({ ...window, padding: 'causal' }), gru]],
      ['batch statistics', [new nn.BatchNorm({ size: 4 }), gru, new nn.BatchNorm({ size: 2, epsilon: 1 })]],
      ['attention', [new nn.MultiHeadAttention({ size: 4, heads: 2 }), gru]],
      ['a block', [new nn.TransformerBlock({ size: 4, heads: 2 }), gru]],
      [
        'branches',
        [new nn.Branch({ layers: [tf.sin, 'tanh'] }), new nn.Parallel({ layers: [gru, gru], combine: 'sum' })],
      ],
      ['an average', [new nn.MovingAverage({ model: gru })]],
      [
        'an ensemble',
        [new nn.Ensemble({ size: 2, member: (key) => new nn.GRU({ inSize: 4, hiddenSize: 2, key, output: 'last' }) })],
      ],
      ['a class of your own', [new Own(true)]],
    ])('outputs and gradients are as without it, through %s', (_, layers) => {
      const model = new nn.Sequential({ layers });
      const output = (own: any, input: any) => own.call(input, { training: true });
      const both = (input: any) => [output(model, input), grad((own) => output(own, input).sin().sum())(model)];
      expectClose(both(padded(real)), both(real), 1e-4, 1e-5);
    });

    test('an embedding takes any number there', () => {
      const model = new nn.Sequential({ layers: [new nn.Embedding({ count: 3, outSize: 4 }), gru] });
      expectClose(model.call({ x: [2, 1, -1], mask: [1, 1, 0] }), model.call([2, 1]));
    });

    test.each([
      [new Own(), /holds a GRU.*takesMask/],
      [new nn.Conv({ ...window, padding: 'reflect' }), /would mix/],
      [new nn.MaxPool({ kernelSize: [2], stride: 1, padding: 'same' }), /would mix/],
      [new nn.GroupNorm({ size: 4, groups: 2, dimensions: 1 }), /would mix/],
    ])('a layer that would let it in is refused: %#', (layer, message) => {
      expectThrow(() => new nn.Sequential({ layers: [layer] }).call(padded(real)), 'INVALID_MODEL', message);
    });
  });

  test('allowed pairs hold in every layer of a Sequential, and a state goes with no mask', () => {
    const gru = new nn.GRU({ inSize: 4, hiddenSize: 4 });
    const [free, causal] = [false, true]
      .map((each) => new nn.TransformerBlock({ size: 4, heads: 2, causal: each }))
      .map((block) => new nn.Sequential({ layers: [block, gru, block] }));
    expectClose(free.call({ x, allowed: tf.linalg.bandPart(tf.ones([5, 5]), -1, 0) }), causal.call(x));
    expectThrow(() => free.call({ x, mask: tf.ones([2, 5]), state: gru.run(x)[1] }), 'INVALID_OPTION', /"state"/);
    expect(free.call(tf.zeros([0, 5, 4])).shape).toEqual([0, 5, 4]);
  });

  test('allowed pairs are as a causal mask, and positions have their waves', () => {
    const [free, causal] = [false, true].map((each) => new nn.MultiHeadAttention({ size: 4, heads: 2, causal: each }));
    expectClose(free.call({ x, allowed: tf.linalg.bandPart(tf.ones([5, 5]), -1, 0) }), causal.call(x));
    expectClose(free.call({ x, mask: tf.zeros([2, 5]) }), tf.zerosLike(x));
    expectClose(new nn.PositionalEncoding({ size: 4 }).call(tf.zeros([2, 4])), [
      [0, 1, 0, 1],
      [Math.sin(1), Math.cos(1), Math.sin(0.01), Math.cos(0.01)],
    ]);
  });
});

test.each<[() => unknown, string, RegExp]>([
  [() => new nn.Conv({ inSize: 1, outSize: 1, kernelSize: 3 as any }), 'INVALID_OPTION', /such as \[3, 3\]/],
  [() => new nn.MaxPool({ kernelSize: [3] }).call([[1], [2]]), 'SHAPE_MISMATCH', /does not fit in a grid of \[2\]/],
  [() => tree.at(new nn.MaxPool({ kernelSize: [3] }), 'padding').set('wrap'), 'INVALID_MODEL', /padding must be/],
  [() => tree.at(new nn.LSTM({ inSize: 1, hiddenSize: 1 }), 'output').set('Last'), 'INVALID_MODEL', /output must be/],
  [() => new nn.Embedding({ count: 3, outSize: 1 }).call([1.5]), 'INDEX_OUT_OF_RANGE', /whole numbers from 0 to 2/],
  [() => new nn.BatchNorm({ size: 2 }).call([[1, 2]], { training: true }), 'SHAPE_MISMATCH', /more than one row/],
  [
    () => new nn.Residual({ layer: new nn.Linear({ inSize: 2, outSize: 1 }) }).call([1, 2]),
    'SHAPE_MISMATCH',
    /one shape/,
  ],
  [
    () => new nn.GRU({ inSize: 1, hiddenSize: 1 }).call({ x: [[[1], [2]]], mask: [1, 1] }),
    'SHAPE_MISMATCH',
    /mask must have the shape \[1, 2\]/,
  ],
  [
    () => new nn.MLP({ inSize: 1, outSize: 1, widthSizes: [2, 2], activation: ['relu'] }),
    'INVALID_OPTION',
    /one for each of the 2/,
  ],
  [
    () => new nn.FICNN({ inSize: 1, outSize: 1, widthSizes: [2, 2], activation: ['relu', 'tanh'] }),
    'INVALID_OPTION',
    /convex/,
  ],
])('refuses %#', (...args) => void expectThrow(...args));
