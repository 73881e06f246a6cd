import { grad, jit, nn, stopGradient, tf, tree, valueAndGrad } from '../../lib/index.js';
import { expectClose, expectThrow, generator, numbers } from '../helpers.js';

const nth = (order: number, fn: any): any => (order === 0 ? fn : nth(order - 1, grad(fn)));

describe.each([
  ['eager', (fn: any) => fn],
  ['compiled', jit],
])('%s', (_, wrap: any) => {
  const gradient = (fn: any, x: any) => wrap(grad(fn))(tf.tensor(x));

  test('a loss on an input gradient has its closed-form derivative', () => {
    // L(w) = Σ (w·sech²(xw))²
    const [xs, w] = [[0.3, -0.7], 0.8];
    const loss = (w: any) =>
      grad((x: any) => x.mul(w).tanh().sum())(tf.tensor(xs))
        .square()
        .sum();
    const exact = xs.reduce((sum, x) => sum + (2 * w * (1 - 2 * x * w * Math.tanh(x * w))) / Math.cosh(x * w) ** 4, 0);
    expectClose(gradient(loss, w), exact);
  });

  test('the sixth derivative of exp(2x) is 64·exp(2x)', () => {
    expectClose(wrap(nth(6, (x: any) => x.mul(2).exp()))(tf.scalar(0.1)), 64 * Math.exp(0.2));
  });

  test('every derivative of a polynomial is finite at 0', () => {
    expect([1, 2, 3, 4].map((order) => numbers(wrap(nth(order, (x: any) => x.pow(2)))(tf.scalar(0)))[0] + 0)).toEqual([
      0, 2, 0, 0,
    ]);
  });

  test('an inner derivative does not confuse its variable with the outer one', () => {
    // d/dx [x · d/dy (x + y) at y = x] = 1
    expectClose(
      gradient((x: any) => x.mul(grad((y: any) => x.add(y))(x)), 3),
      1,
    );
  });

  test('tied maxima share the gradient', () => {
    expectClose(
      gradient((x: any) => x.max(), [2, 1, 2]),
      [0.5, 0, 0.5],
    );
  });

  test('nothing flows through integers or comparisons', () => {
    expectClose(
      gradient((x: any) => x.cast('int32').cast('float32').add(x.floorDiv(2)).add(x.greater(0)).add(x).sum(), [1.5]),
      [1],
    );
  });

  test('a product with a zero factor', () => {
    expectClose(
      gradient((x: any) => x.prod(), [2, 0, 3]),
      [0, 6, 0],
    );
    expectClose(
      gradient((x: any) => x.cumprod().sum(), [2, 0, 3]),
      [1, 8, 0],
    );
  });

  test('a quotient whose squared divisor leaves float32', () => {
    expectClose(
      gradient((x: any) => tf.div(1e-25, x), 1e-25),
      -1e25,
    );
  });

  test('so too a reciprocal and an angle', () => {
    expectClose(
      gradient((x: any) => x.reciprocal().mul(1e-25), 1e-25),
      -1e25,
    );
    expectClose(
      gradient((x: any) => tf.atan2(x, 1e-25), 1e-25),
      5e24,
    );
  });

  test('elu and selu far to the right', () => {
    for (const fn of [tf.elu, tf.selu]) expectClose(wrap(nth(2, fn))(tf.scalar(200)), 0);
  });

  describe('where lets no NaN through from the branch not taken', () => {
    const root = (x: any) => {
      const y = x.sqrt();
      return tf.where(x.greater(0), y, tf.zerosLike(y)).sum();
    };

    test('at any order', () => {
      const at = (order: number) => [-1, 0, 4].map((x) => wrap(nth(order, root))(tf.scalar(x)));
      expectClose(
        [at(1), at(2), at(3)],
        [
          [0, 0, 1 / 4],
          [0, 0, -1 / 32],
          [0, 0, 3 / 256],
        ],
      );
    });

    test('into a parameter that is broadcast', () => {
      const x = tf.tensor([-1, 0, 4]);
      expectClose(
        gradient((w: any) => tf.where(x.greater(0), x.log().mul(w).add(x.pow(w)), 0).sum(), 0.5),
        3 * Math.log(4),
      );
    });

    test('through a network, reshapes and reductions', () => {
      const model = new nn.MLP({ inSize: 2, outSize: 3, widthSizes: [4], finalActivation: 'softmax' });
      const x = tf.tensor([
        [1, 2],
        [-1, 3],
        [0.5, 4],
      ]);
      const rows = (m: any, x: any) => m.call(x.log()).reshape([-1, 3, 1]).slice([0, 1]).max(1).sum(1);
      const masked = wrap(grad((m: any) => tf.where(x.min(1).greater(0), rows(m, x), 0).sum()))(model);
      expectClose(masked, grad((m: any) => rows(m, x.gather([0, 2])).sum())(model));
    });

    test('through logSigmoid and logSoftmax', () => {
      expectClose(
        gradient((x: any) => tf.where(x.greater(0), tf.logSigmoid(x.log()), 0).sum(), [1, -1]),
        [0.5, 0],
      );
      const first = (x: any) => tf.where(x.min(1).greater(0), tf.logSoftmax(x.log()).gather(0, 1), 0).sum();
      expectClose(
        gradient(first, [
          [1, 1],
          [-1, 1],
        ]),
        [
          [0.5, -0.5],
          [0, 0],
        ],
      );
    });

    test('but a true singularity stays NaN', () => {
      expectClose(
        gradient((x: any) => x.sqrt().square(), 0),
        NaN,
      );
      expectClose(
        gradient((x: any) => tf.where(x.greater(0), x.sqrt(), x.log().neg().log()), -1),
        NaN,
      );
    });
  });

  test('tf.customGrad is used, and what it saves is differentiated at the next order', () => {
    const cube = tf.customGrad((x: any, save: any) => {
      const square = x.square();
      save([square]);
      return { value: square.mul(x), gradFunc: (dy: any, [saved]: any) => dy.mul(saved).mul(3) };
    });
    const doubledSlope = tf.customGrad((x: any) => ({ value: x.clone(), gradFunc: (dy: any) => dy.mul(2) }));
    expectClose(
      [1, 2, 3].map((order) => wrap(nth(order, cube))(tf.scalar(2))),
      [12, 12, 6],
    );
    expectClose(gradient(doubledSlope, 5), 2);
  });

  test("TensorFlow.js's own tf.grad nests with grad, and with itself", () => {
    const exact = (-2 * Math.tanh(0.5)) / Math.cosh(0.5) ** 2;
    expectClose(gradient(tf.grad(tf.tanh), 0.5), exact);
    expectClose(wrap(tf.grad(tf.grad(tf.tanh)))(tf.scalar(0.5)), exact);
  });

  test('stopGradient holds a tree constant', () => {
    expectClose(
      gradient((x: any) => x.mul(stopGradient({ x }).x), 3),
      3,
    );
  });

  test('the gradient has the structure of the argument, and aux passes through', () => {
    const params = { w: new Map([['a', tf.tensor([1, 2])]]), unused: [tf.ones([2])], count: tf.scalar(3, 'int32') };
    const fn = (p: any, scale: any) =>
      [p.w.get('a').square().sum().mul(scale), { doubled: p.w.get('a').mul(2), label: 'x' }] as const;
    const [[value, aux], grads] = wrap(valueAndGrad(fn, { hasAux: true }))(params, tf.scalar(10));
    expect(tree.map((x: any) => x.arraySync?.() ?? x, { value, aux, grads })).toEqual({
      value: 50,
      aux: { doubled: [2, 4], label: 'x' },
      grads: { w: new Map([['a', [20, 40]]]), unused: [[0, 0]], count: null },
    });
  });
});

test('plain numbers stand for scalars', () => {
  expectClose(grad((p: { a: tf.Tensor; b: tf.Tensor }) => p.a.mul(p.b))({ a: 2, b: 5 }), [5, 2]);
});

test('grad leaves no tensor behind but its result, also when the function throws', () => {
  const x = generator(0).tensor([3]);
  const before = tf.memory().numTensors;
  grad((x: any) =>
    grad((y: any) => tf.logSoftmax(y).tanh().sum())(x)
      .square()
      .sum(),
  )(x);
  expect(() => grad((x: any) => x.tanh().matMul(x))(x)).toThrow();
  expect(tf.memory().numTensors).toBe(before + 1);
});

test('tf.layers and tf.train still work', () => {
  const layer = tf.layers.dense({ units: 1, inputShape: [1], kernelInitializer: 'zeros' });
  const model = tf.sequential({ layers: [layer] });
  const optimizer = tf.train.sgd(0.3);
  const [x, y] = [tf.tensor([[-1], [1]]), tf.tensor([[-1], [5]])];
  for (let step = 0; step < 30; step++) optimizer.minimize(() => tf.losses.meanSquaredError(y, model.apply(x) as any));
  expectClose(numbers(layer.getWeights()), [3, 2]);
});

test('errors name the cause', () => {
  const x = tf.ones([4]);
  expectThrow(() => grad((x: any) => x)(x), 'SHAPE_MISMATCH', /float32 scalar.*shape \[4\].*tf\.sum/);
  expectThrow(() => grad((x: any) => x.sum())(x.cast('int32')), 'NO_GRADIENT', /no float32 tensor/);
  expectThrow(() => grad((x: any) => x.sum(), { hasAux: true })(x), 'SHAPE_MISMATCH', /\[value, aux\]/);
  expectThrow(() => grad((x: any) => x.rfft().abs().sum())(x), 'NO_GRADIENT', /Complex\w* has no gradient/);
  expectThrow(() => grad(tf.sum, { aux: true } as any), 'INVALID_OPTION', /Did you mean "hasAux"/);
});
