import {
  det,
  exportModel,
  fit,
  grad,
  gradient,
  hessian,
  jacobian,
  jit,
  nn,
  predict,
  tf,
  vmap,
} from '../../lib/index.js';
import { expectClose, expectReject, expectThrow, generator, scratch } from '../helpers.js';

const file = scratch();
const g = generator(3);
const MIXES = /mixes what was taken for independent rows.*inSize/;
const cauchyGreen = (F: any) => tf.matMul(F, F, true, false);

describe('inputs that are matrices', () => {
  const F = g.tensor([3, 3, 3]);
  const inSize = [3, 3];

  test('∂(FᵀF)ᵢⱼ/∂Fₖₗ = δᵢₗ Fₖⱼ + δⱼₗ Fₖᵢ', () => {
    const axis = [0, 1, 2];
    const expected = (F.arraySync() as number[][][]).map((f) =>
      axis.map((i) =>
        axis.map((j) => axis.map((k) => axis.map((l) => (i === l ? f[k][j] : 0) + (j === l ? f[k][i] : 0)))),
      ),
    );
    const tangent = jacobian(cauchyGreen, { inSize });
    expect(tangent(F).shape).toEqual([3, 3, 3, 3, 3]);
    expectClose(tangent(F), expected);
    expectClose(jit(tangent)(F), expected);
    expectClose(tangent(tf.unstack(F)[1]), expected[1]);
  });

  test('the determinant of a 2 × 2 matrix has its cofactors and a constant Hessian', () => {
    const A = [
      [
        [1, 2],
        [3, 4],
      ],
    ];
    expectClose(gradient(det, { inSize: [2, 2] })(A), [
      [
        [4, -3],
        [-2, 1],
      ],
    ]);
    const nested = jacobian(gradient(det, { inSize: [2, 2] }));
    for (const second of [hessian(det, { inSize: [2, 2] })(A), nested(A)]) {
      expect(second.shape).toEqual([1, 2, 2, 2, 2]);
      expectClose(second, [
        [
          [
            [
              [0, 0],
              [0, 1],
            ],
            [
              [0, 0],
              [-1, 0],
            ],
          ],
          [
            [
              [0, -1],
              [0, 0],
            ],
            [
              [1, 0],
              [0, 0],
            ],
          ],
        ],
      ]);
    }
  });

  test('without inSize they are refused, eager and compiled', async () => {
    const stress = grad((F: any) => det(F).square().sum());
    const opaque = tf.customGrad((F: any) => ({
      value: F.transpose([0, 2, 1]),
      gradFunc: (dy: any) => dy.transpose([0, 2, 1]),
    }));
    for (const fn of [cauchyGreen, stress, opaque, vmap(cauchyGreen), (F: any) => F.transpose([0, 2, 1])]) {
      expectThrow(() => jacobian(fn)(F), 'SHAPE_MISMATCH', /inSize: \[3, 3\]/);
      expectThrow(() => jit(jacobian(fn))(F), 'SHAPE_MISMATCH', MIXES);
    }
    expectThrow(() => jacobian(cauchyGreen)(tf.eye(3)), 'SHAPE_MISMATCH', MIXES);
    expectThrow(() => gradient(det)(F), 'SHAPE_MISMATCH', /inSize: \[3, 3\]/);
    const loss = ({ k }: any) =>
      jacobian((F: any) => cauchyGreen(F).mul(k))(F)
        .square()
        .sum();
    await expectReject(fit({ k: tf.scalar(1) }, null, { loss, steps: 1 }), 'SHAPE_MISMATCH', MIXES);
  });

  test('export takes the shape, and refuses its lack', async () => {
    const options = { inputShape: [3, 3], gradient: true };
    await expectReject(exportModel(jacobian(cauchyGreen), file('mixed.mjs'), options), 'SHAPE_MISMATCH', MIXES);
    await exportModel(gradient(det, { inSize }), file('cofactors.mjs'), options);
  });

  test.each<[unknown, string]>([
    [[3, 2], 'SHAPE_MISMATCH'],
    [[3, 3, 3, 3], 'SHAPE_MISMATCH'],
    [9, 'SHAPE_MISMATCH'],
    [3, 'SHAPE_MISMATCH'],
    ['scalar', 'SHAPE_MISMATCH'],
    [0, 'INVALID_OPTION'],
    [[3, 1.5], 'INVALID_OPTION'],
    ['matrix', 'INVALID_OPTION'],
  ])(
    'inSize %j is refused',
    (wrong: any, code) => void expectThrow(() => jacobian(cauchyGreen, { inSize: wrong })(F), code, /inSize/),
  );
});

describe('rows', () => {
  const x = g.tensor([4, 2]);

  test.each<[string, (x: any) => any]>([
    ['a mean', (x) => x.sub(x.mean(0))],
    ['a running sum', (x) => x.cumsum(0)],
    ['a reversal', (x) => x.reverse(0)],
    ['a gather', (x) => x.gather([0, 1, 3, 2])],
    ['outputs with a constant sum', (x) => x.add(x.mean(0)).softmax()],
  ])('that are mixed by %s are refused', (_, fn) => void expectThrow(() => jacobian(fn)(x), 'SHAPE_MISMATCH', MIXES));

  test('that only seem mixed are not', () => {
    const softmax = (x: any) => {
      const weights = x.sub(x.max()).exp();
      return weights.div(weights.sum(-1, true));
    };
    const oneByOne = (x: any) => tf.stack(tf.unstack(x).map((row) => row.softmax()));
    const expected = jacobian((x: any) => x.softmax())(x);
    for (const fn of [softmax, oneByOne]) expectClose([jacobian(fn)(x), jit(jacobian(fn))(x)], [expected, expected]);
  });
});

describe('inputs that are trees', () => {
  const [x, u] = [g.tensor([3, 2]), g.tensor([3])];
  const energy = ({ x, u }: any) => x.square().sum(-1).mul(u.sin());

  test('wrt chooses the argument, and derivatives by two of them nest', async () => {
    const byX = gradient(energy, { wrt: 'x' });
    expectClose(byX({ x, u }), x.mul(u.sin().expandDims(1)).mul(2));
    expectClose(await predict(byX, { x, u }), byX({ x, u }));
    expectClose(hessian(energy, { wrt: 'u', inSize: 'scalar' })({ x, u }), energy({ x, u }).neg());
    const mixed = jacobian(byX as any, { wrt: 'u', inSize: 'scalar' });
    expectClose(jit(mixed)({ x, u }), x.mul(u.cos().expandDims(1)).mul(2));
    expectClose(byX({ x: [1, 2], u: Math.PI / 2 }), [2, 4]);
    expectClose(gradient(([a, b]: any) => a.mul(b).sum(-1), { wrt: 1 })([x, x]), x);
    expectClose(
      gradient(({ state }: any) => det(state.F), { wrt: 'state.F', inSize: [1, 1] })({ state: { F: [[5]] } }),
      [[1]],
    );
  });

  test('a module knows the size of each part', () => {
    const model = new nn.PICNN({ inSize: 2, freeSize: 'scalar', outSize: 'scalar', widthSizes: [4] });
    expectClose(gradient(model, { wrt: 'u' })({ x, u }), grad((u: any) => model.call({ x, u }).sum())(u));
  });

  test('an unclear or wrong choice is refused', () => {
    expectThrow(() => gradient(energy)({ x, u } as any), 'INVALID_OPTION', /holds "x", "u".*wrt: "x"/);
    expectThrow(() => gradient(energy, { wrt: 'v' })({ x, u }), 'INVALID_OPTION', /wrt is "v"/);
    expectThrow(() => gradient(energy, { wrt: 'x' })(x), 'INVALID_OPTION', /must be a tree/);
  });
});

describe.each([2, 3])('an ensemble of 2 on %i rows', (rows) => {
  const x = g.tensor([rows, 2]);
  const mlp = (outSize: any, key?: any, inSize: any = 2) =>
    new nn.MLP({ inSize, outSize, widthSizes: [2], activation: 'tanh', key });
  const ensemble = (outSize: any, inSize?: any) =>
    new nn.Ensemble({ size: 2, member: (key) => mlp(outSize, key, inSize) });
  const ofMembers = (derivative: any, model: any, x: any) =>
    tf.stack(model.members.map((member: any) => derivative(member)(x)));

  test.each<[string, any, any]>([
    ['gradient', gradient, 'scalar'],
    ['gradient', gradient, 1],
    ['hessian', hessian, 'scalar'],
    ['jacobian', jacobian, 2],
  ])('keeps the axis of its members in a %s', (_, derivative, outSize) => {
    const model = ensemble(outSize);
    for (const input of [x, tf.unstack(x)[0]]) {
      const expected = ofMembers(derivative, model, input);
      const results = [derivative(model)(input), jit(derivative((x: any) => model.call(x)))(input)];
      expect(results.map(({ shape }) => shape)).toEqual([expected.shape, expected.shape]);
      expectClose(results, [expected, expected]);
    }
  });

  test('has no such axis once it is averaged', () => {
    const model = ensemble(2);
    expectClose(jacobian((x: any) => model.call(x).mean(0))(x), ofMembers(jacobian, model, x).mean(0));
  });

  test('takes scalars if its members do', () => {
    const model = ensemble('scalar', 'scalar');
    expectClose(gradient(gradient(model))(x), ofMembers(hessian, model, x));
  });

  test('agrees with central differences if its members share weights', () => {
    const model = nn.toBatchEnsemble(mlp(2), { size: 2 });
    const slopes = [
      [0.01, 0],
      [0, 0.01],
    ].map((h) =>
      model
        .call(x.add(h))
        .sub(model.call(x.sub(h)))
        .div(0.02),
    );
    expect(jacobian(model)(x).shape).toEqual([2, rows, 2, 2]);
    expectClose(jacobian(model)(x), tf.stack(slopes, -1), 2e-3);
  });
});
