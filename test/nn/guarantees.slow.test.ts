import { EigenvalueDecomposition } from 'ml-matrix';
import { fit, gradient, load, nn, optim, save, tf, toMatrix, tree } from '../../lib/index.js';
import {
  expectClose,
  expectThrow,
  forAll,
  generator,
  type Generator,
  generators,
  numbers,
  scratch,
} from '../helpers.js';

const path = scratch();
const ROWS = 24;
const net = { inSize: 3, widthSizes: [6, 5] };
const plain = (model: any, x: any) => model.call(x);
const largest = (x: tf.Tensor) => numbers(x.abs().max())[0];
const flip = (m: tf.Tensor) => m.transpose([0, 2, 1]);
const square = (y: tf.Tensor) => y.reshape([-1, ...y.shape.slice(-2)]);
/** `low` ≤ `high`, but for rounding relative to `scale`. */
const expectBelow = (low: any, high: any, scale: any) =>
  expect(numbers(tf.sub(low, high).max())[0]).toBeLessThanOrEqual(1e-5 * (1 + largest(scale)));

type Check = (f: (x: tf.Tensor) => tf.Tensor, g: Generator, model: any) => void;
const inputs = (g: Generator) => g.tensor([ROWS, 3], -4, 4);

const definite =
  (epsilon: number): Check =>
  (f, g) => {
    const y = square(f(inputs(g)));
    expect(numbers(y)).toEqual(numbers(flip(y)));
    for (const m of tf.unstack(y))
      expectBelow(epsilon, new EigenvalueDecomposition(toMatrix(m)).realEigenvalues, m.mul(0.1));
  };
const mirrored =
  (sign: number): Check =>
  (f, g) => {
    const y = square(f(inputs(g)));
    expect(largest(y.sub(flip(y).mul(sign)))).toBe(0);
  };
const orthogonal: Check = (f, g) => {
  const q = square(f(inputs(g)));
  const gram = q.shape[1]! >= q.shape[2]! ? flip(q).matMul(q) : q.matMul(flip(q));
  expect(largest(gram.sub(tf.eye(gram.shape[1]!)))).toBeLessThan(2e-6);
};
/** Jensen's inequality, along the inputs that `mask` picks. */
const convex =
  (mask = [1, 1, 1]): Check =>
  (f, g) => {
    const [a, t] = [inputs(g), g.unit()];
    const step = inputs(g).mul(mask);
    const ends = [f(a), f(a.add(step))];
    expectBelow(f(a.add(step.mul(t))), ends[0].mul(1 - t).add(ends[1].mul(t)), tf.stack(ends));
  };
const monotonic =
  (signs: number[]): Check =>
  (f, g) => {
    const x = inputs(g);
    expectBelow(f(x), f(x.add(g.tensor([ROWS, 3], 0, 2).square().mul(signs))), f(x));
  };
const both =
  (...checks: Check[]): Check =>
  (...args) =>
    checks.forEach((check) => check(...args));
const wrapped = (make: (g: Generator) => any, check: Check) => [
  (key: number) => make(generator(key)),
  check,
  (w: any) => (nn.unwrap(w) as any).expandDims(0).tile([ROWS, 1, 1]),
];

const CASES: Record<string, any[]> = {
  SPDMatrix: [(key: number) => new nn.SPDMatrix({ ...net, shape: [2, 3, 3], epsilon: 0.5, key }), definite(0.5)],
  'SPDMatrix with ε = 0': [(key: number) => new nn.SPDMatrix({ ...net, shape: 4, epsilon: 0, key }), definite(0)],
  ConstantSPDMatrix: [(key: number) => new nn.ConstantSPDMatrix({ shape: 3, epsilon: 0.5, key }), definite(0.5)],
  SkewSymmetricMatrix: [(key: number) => new nn.SkewSymmetricMatrix({ ...net, shape: 3, key }), mirrored(-1)],
  ConstantSkewSymmetricMatrix: [
    (key: number) => new nn.ConstantSkewSymmetricMatrix({ shape: [2, 3, 3], key }),
    mirrored(-1),
  ],
  SymmetricMatrix: [(key: number) => new nn.SymmetricMatrix({ ...net, shape: 3, key }), mirrored(1)],
  OrthogonalMatrix: [(key: number) => new nn.OrthogonalMatrix({ ...net, shape: [2, 4, 4], key }), orthogonal],
  'Orthogonal, tall': wrapped((g) => new nn.Orthogonal(g.tensor([5, 3])), orthogonal),
  'Orthogonal, wide': wrapped((g) => new nn.Orthogonal(g.tensor([3, 4])), orthogonal),
  Positive: wrapped(
    (g) => new nn.Positive(g.tensor([2, 2], 0.1, 1)),
    (f, g) => expect(numbers(f(inputs(g))).every((y) => y > 0 && y < Infinity)).toBe(true),
  ),
  Bounded: wrapped(
    (g) => new nn.Bounded(g.tensor([2, 2], -0.4, 0.7), { min: -0.5, max: 0.75 }),
    (f, g) => expect(numbers(f(inputs(g))).every((y) => y >= -0.5 && y <= 0.75)).toBe(true),
  ),
  FICNN: [(key: number) => new nn.FICNN({ ...net, outSize: 2, key }), convex()],
  'FICNN without passthrough': [
    (key: number) => new nn.FICNN({ ...net, outSize: 2, usePassthrough: false, activation: 'elu', key }),
    convex(),
  ],
  'FICNN, non-decreasing, with a trainable activation': [
    (key: number) =>
      new nn.FICNN({ ...net, outSize: 'scalar', nonDecreasing: true, activation: new nn.Softplus(), key }),
    both(convex(), monotonic([1, 1, 1])),
  ],
  PICNN: [
    (key: number) => new nn.PICNN({ ...net, inSize: 2, freeSize: 'scalar', outSize: 2, key }),
    convex([1, 1, 0]),
    (model: any, x: any) => model.call({ x: x.slice([0, 0], [-1, 2]), u: x.gather(2, 1) }),
  ],
  MonotonicMLP: [
    (key: number) => new nn.MonotonicMLP({ ...net, outSize: 2, signs: [-1, 0, 1], key }),
    monotonic([-1, 0, 1]),
  ],
  PortHamiltonian: [
    (key: number) =>
      new nn.PortHamiltonian({
        hamiltonian: new nn.MLP({ ...net, outSize: 'scalar', key }),
        interconnection: new nn.SkewSymmetricMatrix({ ...net, shape: 3, key: key + 1 }),
        dissipation: new nn.SPDMatrix({ ...net, shape: 3, key: key + 2 }),
      }),
    ((f, g, model) => {
      const x = inputs(g);
      const terms = gradient(model.hamiltonian)(x).mul(f(x));
      expectBelow(terms.sum(1), 0, terms);
    }) as Check,
  ],
};

describe.each(Object.entries(CASES))('%s keeps its guarantee', (_, [make, check, apply = plain]) => {
  test('for any weights', () => {
    forAll(
      generators,
      (seed) => {
        const g = generator(seed);
        const size = g.pick([0, 0.1, 1, 3]);
        const model =
          size === 0 && g.flag() ? make(seed) : tree.map((w: any) => g.tensor(w.shape, -size, size), make(seed));
        check((x: any) => apply(model, x), g, model);
      },
      12,
    );
  });

  test('when trained, compiled, on noise that pulls against it, and when saved and loaded', async () => {
    const [g, start] = [generator(1), make(1)];
    const x = inputs(g);
    const y = g.tensor(apply(start, x).shape, -3, 3).sub(1);
    const loss = (model: any) => apply(model, x).sub(y).square().mean();
    const { model, history } = await fit(start, null, { loss, steps: 300, optimizer: optim.adam(0.03) });
    expect([history.engine, history.engineNotes]).toEqual(['wasm', []]);
    expect(history.loss.at(-1)).toBeLessThan(history.loss[0]);
    await save(model, path('model'));
    const loaded = await load(path('model'));
    expect(numbers(apply(loaded, x))).toEqual(numbers(apply(model, x)));
    check((x: any) => apply(loaded, x), g, loaded);
  });
});

test.each([0, 1e-40, 1e-20, 200, 1e30].flatMap((size) => [size, -size]))(
  'wrappers hold for weights of size %d',
  (size) => {
    const g = generator(0);
    for (const [make, check, apply] of Object.entries(CASES).flatMap(([name, entry]) =>
      /^(Orthogonal,|Positive|Bounded)/.test(name) ? [entry] : [],
    )) {
      const model = tree.map((w: any) => w.mul(size), make(0));
      check((x: any) => apply(model, x), g, model);
    }
  },
);

test('Orthogonal holds for a matrix of rank 1', () => {
  const g = generator(0);
  orthogonal(() => nn.unwrap(new nn.Orthogonal(g.tensor([1, 4]).tile([4, 1]))), g, null);
});

describe('constrained networks can learn what they allow', () => {
  const x = generator(0).tensor([200, 2], -2, 2);
  const [a, b] = tf.unstack(x, 1);
  const sizes = { inSize: 2, outSize: 'scalar', widthSizes: [16, 16, 16] } as const;
  test.each<[string, any, any, tf.Tensor]>([
    ['FICNN, a bowl', new nn.FICNN(sizes), x, a.square().add(a.sub(b).square())],
    [
      'MonotonicMLP, an S-curve beside a wave',
      new nn.MonotonicMLP({ ...sizes, signs: [-1, 0] }),
      x,
      a.mul(-2).tanh().add(b.mul(2).sin()),
    ],
    [
      'PICNN, a moving parabola',
      new nn.PICNN({ ...sizes, inSize: 'scalar', freeSize: 'scalar' }),
      { x: a, u: b },
      a.sub(b.mul(2).sin()).square(),
    ],
  ])('%s', async (_, start, input, y) => {
    const { history } = await fit(
      start,
      { x: input, y },
      { steps: 4000, optimizer: optim.adam(optim.cosineDecay(0.01, { steps: 4000 })) },
    );
    expect(history.loss.at(-1)! / numbers(tf.moments(y).variance)[0]).toBeLessThan(1e-3);
  });
});

test('each neuron has its own activation parameters', async () => {
  const start = new nn.MLP({
    inSize: 1,
    outSize: 2,
    widthSizes: [3, 4],
    activation: new nn.Swish(),
    finalActivation: new nn.PReLU({ slope: 0.5 }),
  });
  expect(tree.leaves([start.activation, start.finalActivation]).map(({ shape }: any) => shape)).toEqual([
    [3],
    [4],
    [2],
  ]);
  const { model } = await fit(start, {
    x: [[-1], [0], [2]],
    y: [
      [-1, 2],
      [3, -4],
      [0, 1],
    ],
  });
  expect(new Set(numbers(model.activation)).size).toBe(7);
  expectClose(
    [
      new nn.PReLU().call(tf.scalar(-2)),
      new nn.Swish({ beta: 2 }).call(tf.scalar(1)),
      new nn.Softplus({ beta: 2 }).call(tf.scalar(0)),
    ],
    [-0.5, 1 / (1 + Math.exp(-2)), Math.LN2 / 2],
  );
});

test('InputSplitLinear has a weight, an initialiser and a wrapper for each input', () => {
  const layer = new nn.InputSplitLinear({
    inSizes: [2, 'scalar'],
    outSize: 1,
    weightInit: ['ones', (_, shape) => tf.fill(shape, -3)],
    weightWrap: [null, nn.Positive],
    biasInit: 'ones',
  });
  expectClose(layer.call([[[1, 2]], [10]]), [[34]]);
  expectThrow(() => layer.call([[[1, 2]], [10, 20]]), 'SHAPE_MISMATCH', /batch axes \[1\], but input 1 has \[2\]/);
});

test('constant matrices repeat over the batch axes', () => {
  const shapeFor = (options: object, x?: any) => new nn.ConstantMatrix({ shape: [2, 3], ...options }).call(x).shape;
  expect([shapeFor({}), shapeFor({}, tf.zeros([4, 5, 1])), shapeFor({ inSize: 'scalar' }, tf.zeros([4]))]).toEqual([
    [2, 3],
    [4, 5, 2, 3],
    [4, 2, 3],
  ]);
});

test('an empty batch gives an empty result', () => {
  const x = tf.zeros([0, 3]);
  const results = [
    new nn.ConstantSPDMatrix({ shape: 2 }).call(x),
    gradient(new nn.FICNN({ ...net, outSize: 'scalar' }))(x),
  ];
  expect(results.map(({ shape }) => shape)).toEqual([
    [0, 2, 2],
    [0, 3],
  ]);
});

test('what would break a guarantee is refused by name', () => {
  const ficnn = (options: object) => () => new nn.FICNN({ ...net, outSize: 1, ...options });
  for (const activation of [
    'tanh',
    'sigmoid',
    'sin',
    'gelu',
    'silu',
    'selu',
    'softmax',
    tf.tanh,
    tf.square,
    (x: any) => x.clipByValue(0, 20),
    new nn.PReLU(),
  ]) {
    expectThrow(ficnn({ activation }), 'INVALID_OPTION', /FICNN: activation must be convex and non-decreasing/);
  }
  for (const activation of ['relu', 'leakyRelu', 'identity', tf.exp, (x: any) => x.relu().square()])
    expect(ficnn({ activation })).not.toThrow();
  expectThrow(ficnn({ finalActivation: 'sigmoid' }), 'INVALID_OPTION', /finalActivation/);
  expectThrow(
    () => new nn.MonotonicMLP({ ...net, outSize: 1, activation: 'gelu' }),
    'INVALID_OPTION',
    /must be non-decreasing/,
  );
  expectThrow(
    () => new nn.MonotonicMLP({ ...net, outSize: 1, signs: [1, 1] }),
    'INVALID_OPTION',
    /signs must be an array of 3/,
  );
  expectThrow(() => new nn.SPDMatrix({ ...net, shape: [2, 3] }), 'INVALID_OPTION', /SPDMatrix: shape must be square/);
  expectThrow(
    () => new nn.ConstantSPDMatrix({ shape: 2, epsilon: -1 }),
    'INVALID_OPTION',
    /epsilon must be a non-negative number/,
  );
  expectThrow(() => new nn.SPDMatrix({ ...net, shape: 2 }).call([[1, 2]]), 'SHAPE_MISMATCH', /\[1, 2\].*inSize 3/);
  const hamiltonian = new nn.MLP({ ...net, outSize: 'scalar' });
  expectThrow(
    () => new nn.PortHamiltonian({ hamiltonian, interconnection: new nn.ConstantMatrix({ shape: 3 }) }),
    'INVALID_OPTION',
    /interconnection must be SkewSymmetricMatrix/,
  );
});
