import { Matrix } from 'ml-matrix';
import { gradient, hessian, jit, nn, tf, tree } from '../../lib/index.js';
import { fromGolden } from '../golden.js';
import { expectClose, expectThrow, fixture, generator, numbers } from '../helpers.js';

describe.each(fixture('klax-forward.json').map((entry: any) => [entry.module, JSON.stringify(entry.options), entry]))(
  '%s %s',
  (_, __, entry: any) => {
    test.each([
      ['eager', (fn: any) => fn],
      ['compiled', jit],
    ])('matches klax, %s', (_, wrap: any) => {
      const [model, x] = [fromGolden(entry), tf.tensor(entry.x)];
      const evaluate = wrap((model: any, x: any) => [
        model.call(x),
        ...(entry.gradient ? [gradient(model)(x), hessian(model)(x)] : []),
      ]);
      const expected = [entry.y, entry.gradient, entry.hessian].filter(Boolean).map((values) => tf.tensor(values));
      const results = evaluate(model, x);
      expect(results.map(({ shape }: any) => shape)).toEqual(expected.map(({ shape }) => shape));
      expectClose(results, expected);
      expect(evaluate.engine ?? 'wasm').toBe('wasm');
    });
  },
);

test('any leading axes are batch axes, and every form of input gives the same', () => {
  const model = new nn.MLP({ inSize: 2, outSize: 3, widthSizes: [4] });
  const x = generator(0).tensor([2, 5, 2]);
  const rows = x.reshape([10, 2]).arraySync() as number[][];
  expect(model.call(x).shape).toEqual([2, 5, 3]);
  expect(model.call(tf.zeros([0, 2])).shape).toEqual([0, 3]);
  for (const same of [
    rows.map((row) => model.call(Float64Array.from(row))),
    model.call(rows),
    model.call(new Matrix(rows)),
  ]) {
    expectClose(numbers(same), numbers(model.call(x)));
  }
  expect(new nn.Linear({ inSize: 'scalar', outSize: 'scalar' }).call(2).shape).toEqual([]);
});

test('the key decides the weights, and each layer has its own', () => {
  const weights = (key?: number) =>
    new nn.MLP({ inSize: 3, outSize: 3, widthSizes: [3], key }).layers.map(({ weight }) => numbers(weight));
  expect(weights()).toEqual(weights(0));
  expect(weights(1)[0]).not.toEqual(weights(0)[0]);
  expect(weights(0)[1]).not.toEqual(weights(0)[0]);
});

test('biases and the final activation follow the options', () => {
  const paths = (options: object) => tree.paths(new nn.MLP({ inSize: 1, outSize: 1, widthSizes: [1], ...options }));
  expect(paths({ useBias: false })).toEqual(['layers.0.weight', 'layers.1.weight', 'layers.1.bias']);
  expect(paths({ useFinalBias: false })).toEqual(['layers.0.weight', 'layers.0.bias', 'layers.1.weight']);
  const model = new nn.MLP({
    inSize: 1,
    outSize: 1,
    widthSizes: [2],
    weightInit: 'ones',
    biasInit: (_, shape) => tf.fill(shape, 0.5),
    activation: 'relu',
    finalActivation: tf.sqrt,
  });
  expectClose(model.call([[1]]), [[Math.sqrt(3.5)]]);
});

test.each([
  ['heNormal', 2 / 200],
  ['heUniform', 2 / 200],
  ['glorotNormal', 1 / 150],
  ['glorotUniform', 1 / 150],
  ['lecunNormal', 1 / 200],
  ['lecunUniform', 1 / 200],
  [nn.varianceScaling({ scale: 3, mode: 'fanOut', distribution: 'normal' }), 3 / 100],
  [undefined, 2 / 200],
])('%s has variance %f', (weightInit: any, variance) => {
  const moments = tf.moments(new nn.Linear({ inSize: 200, outSize: 100, weightInit }).weight as tf.Tensor);
  expectClose(moments.variance, variance, 0.03, 0);
  expectClose(moments.mean, 0, 0, 4 * Math.sqrt(variance / 20_000));
});

test('activations that TensorFlow.js lacks have their textbook values', () => {
  const x = tf.tensor([-1, 2]);
  expectClose(nn.activations.gelu(x), [-0.15865525, 2 * 0.97724987]);
  expectClose(nn.activations.silu(x), [-1 / (1 + Math.E), 2 / (1 + Math.exp(-2))]);
  expectClose(nn.activations.leakyRelu(x), [-0.01, 2]);
});

test('errors name the option', () => {
  const make = (options: object) => () => new nn.MLP({ inSize: 2, outSize: 1, widthSizes: [3], ...options });
  expectThrow(make({ widthSize: [3] }), 'INVALID_OPTION', /no option "widthSize". Did you mean "widthSizes"/);
  expectThrow(make({ widthSizes: [3, 0] }), 'INVALID_OPTION', /widthSizes\[1\]/);
  expectThrow(make({ inSize: 1.5 }), 'INVALID_OPTION', /MLP: inSize/);
  expectThrow(make({ activation: 'softpuls' }), 'INVALID_OPTION', /Did you mean "softplus"/);
  expectThrow(make({ weightInit: () => tf.zeros([1]) }), 'SHAPE_MISMATCH', /weightInit must return .* \[2, 3\]/);
  expectThrow(() => make({})().call([[1, 2, 3]]), 'SHAPE_MISMATCH', /\[1, 3\].*inSize 2/);
  expectThrow(() => make({})().call([[1, '2']] as any), 'INVALID_DATA', /index \[0, 1\] is "2"/);
});
