import { fit, grad, load, nn, optim, save, tf, tree } from '../../lib/index.js';
import { expectClose, expectReject, expectThrow, generator, numbers, scratch } from '../helpers.js';

const path = scratch();
const g = generator(0);
const a = tf.tensor([
  [1, 2],
  [-4, 3],
]);

test('each wrapper stands for its formula, and starts at the value it is given', () => {
  const rotation = tf.tensor([
    [0.6, 0.8],
    [0.8, -0.6],
  ]);
  const values = nn.unwrap({
    symmetric: new nn.Symmetric(a),
    skew: new nn.SkewSymmetric(a),
    clipped: new nn.NonNegative(a),
    custom: new nn.Parameterize((x, y) => x.add(y), a, tf.scalar(1)),
    bounded: new nn.Bounded([-0.5, 2.9], { min: -1, max: 3 }),
    orthogonal: [new nn.Orthogonal(rotation), new nn.Orthogonal([[3], [-4]])],
  });
  expectClose(
    numbers(values),
    numbers([[1, -1, -1, 3], [0, 3, -3, 0], [1, 2, 0, 3], [2, 3, -3, 4], [-0.5, 2.9], rotation, [0.6, -0.8]]),
  );
  expectClose(nn.unwrap(new nn.Positive([1e-11, 1e9])), [1e-11, 1e9], 1e-5, 0);
});

test('nested wrappers resolve from the inside out', () => {
  expectClose(nn.unwrap(new nn.Symmetric(new nn.NonNegative(a))), [
    [1, 1],
    [1, 3],
  ]);
  expectClose(nn.unwrap(new nn.NonNegative(new nn.Symmetric(a))), [
    [1, 0],
    [0, 3],
  ]);
  expectClose(nn.unwrap(new nn.Parameterize(({ m }) => m.square(), { m: new nn.SkewSymmetric(a) })), [
    [0, 9],
    [9, 0],
  ]);
});

test('finalize strips the wrappers, and changes neither the results nor the paths', () => {
  const model = new nn.MLP({
    inSize: 2,
    outSize: 2,
    widthSizes: [2],
    weightWrap: nn.NonNegative,
    biasWrap: nn.Positive,
  });
  const plain = nn.finalize(model);
  expect(
    [model, plain, new nn.Symmetric(a)].map((each) => [nn.containsWrappers(each), nn.containsConstraints(each)]),
  ).toEqual([
    [true, true],
    [false, false],
    [true, false],
  ]);
  expect([tree.paths(plain), numbers(plain.call(a))]).toEqual([tree.paths(model), numbers(model.call(a))]);
  expect(Math.min(...numbers(model.layers[0].weight))).toBeLessThan(0);
  expect(Math.min(...numbers(nn.applyConstraints(model).layers[0].weight))).toBe(0);
});

class UnitLength extends nn.Constraint {
  project(value: tf.Tensor) {
    return value.div(value.norm());
  }
}

test("constraints, a user's too, hold from before the first update, and a clipped weight can leave 0", async () => {
  const seen: number[][] = [];
  const watch = ({ model }: any) => seen.push(numbers(model));
  const start = { direction: new UnitLength([3, 4]), size: new nn.NonNegative([-5, 1]) };
  const loss = ({ direction, size }: any) => direction.dot([0, 1]).add(size.sub([2, -2]).square().sum());
  const { model, history } = await fit(start, null, {
    loss,
    steps: 200,
    optimizer: optim.sgd(0.1),
    callbacks: [{ onStart: watch, onStep: watch }],
  });
  expectClose(seen[0], [0.6, 0.8, 0, 1]);
  for (const [x, y, ...sizes] of seen) expectClose([Math.hypot(x, y), Math.min(...sizes, 0)], [1, 0]);
  expectClose(model, [
    [0, -1],
    [2, 0],
  ]);
  expect([history.engine, model.size instanceof nn.NonNegative]).toEqual(['wasm', true]);
});

class Affine extends nn.Module {
  gain: any = new nn.Positive([2, 2]);
  offset = tf.tensor([0.1, 0.2]);
  call(x: any) {
    return x.mul(this.gain).add(this.offset);
  }
}

test("a user's module is callable with wrappers in it, also when frozen", () => {
  for (const model of [new Affine(), nn.nonTrainable(new Affine())]) expectClose(model.call(tf.ones([2])), [2.1, 2.2]);
  expect(numbers(grad((model: any) => model.call(a).sum())(nn.nonTrainable(new Affine())))).toEqual([0, 0, 0, 0]);
});

test('frozen means frozen to the bit, under weight decay and constraints', async () => {
  const frozen = {
    module: nn.nonTrainable(new Affine()),
    whole: new nn.NonTrainable(new Affine()),
    unit: nn.nonTrainable(new UnitLength([3, 4])),
  };
  const loss = ({ module, whole, unit, free }: any) =>
    free
      .call(whole.call(module.call(unit)))
      .square()
      .sum();
  const { model } = await fit({ ...frozen, free: new Affine() }, null, {
    loss,
    steps: 50,
    optimizer: optim.adamw(0.05, { weightDecay: 1 }),
  });
  expect(numbers([model.module, model.whole, model.unit])).toEqual(numbers(frozen));
  expect(numbers(model.free)).not.toEqual(numbers(new Affine()));
  await expectReject(fit(frozen, null, { loss }), 'INVALID_MODEL', /every parameter .* is frozen/);
});

test('wrapped models are saved and loaded with their wrappers', async () => {
  const model = [
    new nn.Bounded(1, { min: 0, max: 4 }),
    nn.nonTrainable(new nn.Linear({ inSize: 2, outSize: 2, weightWrap: nn.Orthogonal })),
    new nn.Symmetric(new nn.NonNegative(a)),
  ];
  await save(model, path('wrapped'));
  const loaded: any = await load(path('wrapped'));
  expect([numbers(nn.unwrap(loaded)), loaded[1].weight instanceof nn.NonTrainable]).toEqual([
    numbers(nn.unwrap(model)),
    true,
  ]);
});

test('Bounded keeps its digits near either bound', () => {
  expectClose(nn.unwrap([new nn.Bounded(-1, { min: -1e8, max: 0 }), new nn.Bounded(1, { min: 0, max: 1e8 })]), [-1, 1]);
});

test('Orthogonal turns the whole way to a rotation', async () => {
  const target = tf.tensor([
    [Math.cos(3), -Math.sin(3)],
    [Math.sin(3), Math.cos(3)],
  ]);
  const { model } = await fit(new nn.Orthogonal(tf.eye(2)), null, {
    loss: (q) => q.sub(target).square().sum(),
    optimizer: optim.sgd(0.05),
  });
  expectClose(nn.unwrap(model), target, 1e-4);
});

test('numbers and arrays given to a wrapper are trained', () => {
  const wrappers = [new nn.Parameterize((x, y) => x.add(y), [1, 2], 3), new nn.NonNegative(Int32Array.of(1))];
  expect(numbers(grad((each: any) => tf.concat(nn.unwrap(each) as any).sum())(wrappers))).toEqual([1, 1, 2, 1]);
});

test('errors name the option or the path', async () => {
  const outside = { w: new nn.NonNegative(new nn.Symmetric(a)) };
  await expectReject(
    fit(outside, null, { loss: ({ w }) => w.sum() }),
    'INVALID_MODEL',
    /NonNegative at "w" holds a Symmetric.*innermost/,
  );
  expectThrow(
    () => new nn.Linear({ inSize: 2, outSize: 2, weightWrap: nn.Bounded as any }),
    'INVALID_OPTION',
    /weightWrap must be a function that passes Bounded/,
  );
  expectThrow(
    () => new nn.Symmetric(g.tensor([2, 3])),
    'SHAPE_MISMATCH',
    /Symmetric: the parameter must be square.*\[2, 3\]/,
  );
  expectThrow(
    () => new nn.NonNegative(new nn.Symmetric(new UnitLength(a))),
    'INVALID_MODEL',
    /NonNegative: constraints cannot be nested.*UnitLength/,
  );
  const smuggled = { w: Object.assign(new nn.NonNegative(a), { parameter: new UnitLength(a) }) };
  expectThrow(() => nn.applyConstraints(smuggled), 'INVALID_MODEL', /NonNegative at "w": constraints cannot be nested/);
  expectThrow(() => new nn.Positive([1, 0]), 'INVALID_OPTION', /above 0/);
  expectThrow(() => new nn.Bounded(3, { min: 0, max: 3 }), 'INVALID_OPTION', /strictly between 0 and 3/);
  expectThrow(
    () => new nn.Linear({ inSize: 2, outSize: 2, weightWrap: (w) => w.sum() }),
    'SHAPE_MISMATCH',
    /weightWrap must return/,
  );
});
