import {
  capture,
  fit,
  grad,
  gradient,
  jit,
  load,
  loadWeights,
  losses,
  nn,
  optim,
  prob,
  random,
  save,
  scan,
  summary,
  tf,
  tree,
  vmap,
} from '../../lib/index.js';
import { expectClose, expectReject, expectThrow, numbers, scratch } from '../helpers.js';

const path = scratch();
const x = random.normal(0, [64, 3]).mul(2).add(5);
const linear = (inSize: number, outSize: number, key = 0) => new nn.Linear({ inSize, outSize, key });
const coder = new nn.Sequential({ layers: [linear(3, 2), 'tanh', linear(2, 3, 1)] });

test('tied weights stay tied through training and saving, and get the gradient of both uses', async () => {
  const tied = nn.tie(coder, 'layers.0.weight', 'layers.2.weight', { transpose: true });
  const w = tree.leaves(tied)[0];
  const expected = grad((own: any) => x.matMul(own).tanh().matMul(own, false, true).sum())(w);
  expectClose(tree.leaves(grad((own: any) => own.call(x).sum())(tied))[0], expected, 1e-4);
  const { model, history } = await fit(tied, { x, y: x }, { steps: 50 });
  await save(model, path('tied'));
  const [first, second] = tree.at<any, any>(nn.unwrap(await load(path('tied'))), '**.weight').get();
  expect([numbers(second), history.engine, summary(model).trainable]).toEqual([numbers(first.transpose()), 'wasm', 11]);
  expect(numbers(first)).not.toEqual(numbers(w));
  expectThrow(() => (tied.layers[2] as any).call([1, 2]), 'INVALID_MODEL', /tied to "layers.0.weight"/);
  expectThrow(() => nn.freeze(tied, 'layers.2'), 'INVALID_MODEL', /Freeze that too/);
  expectThrow(() => nn.tie(coder, 'layers.0.weight', 'layers.2.weight'), 'TREE_MISMATCH', /does not fit/);
});

test('each member of an ensemble keeps its own ties, also of whole layers', () => {
  const member = (key: number) =>
    nn.tie(new nn.Sequential({ layers: [linear(3, 3, key), linear(3, 3)] }), 'layers.0', 'layers.1');
  const twice = (key: number) => linear(3, 3, key).call(linear(3, 3, key).call(x));
  expectClose(new nn.Ensemble({ size: 2, member: (_, at) => member(at + 1) }).call(x), [twice(1), twice(2)]);
});

test('a tie keeps its source among others of the same path, or says that it cannot tell', () => {
  const chain = (...layers: any[]) => new nn.Sequential({ layers });
  const [a, b] = [1, 2].map((key) =>
    nn.tie(chain(linear(3, 3, key), linear(3, 3), linear(3, 3)), 'layers.0.weight', 'layers.1.weight'),
  );
  const outer = nn.unwrap(nn.tie(chain(linear(3, 3, 7), a), 'layers.0.weight', 'layers.1.layers.2.weight'));
  expectClose(
    tree.at(outer, '**.weight').get(),
    [7, 1, 1, 7].map((key) => linear(3, 3, key).weight),
  );
  expectClose(chain('identity', ...a.layers).call(x), a.call(x));
  expectThrow(() => chain(...a.layers, ...b.layers).call(x), 'INVALID_MODEL', /layers have been moved/);
});

test('tree.at changes frozen, tied and stateful tensors, which stay so', () => {
  const norm = new nn.BatchNorm({ size: 3 });
  const tied = nn.tie(coder, 'layers.0.weight', 'layers.2.weight', { transpose: true });
  const halved = (model: any) => tree.at(model, '**.weight').apply((w: any) => w.mul(0.5));
  for (const model of [nn.freeze(coder), tied, nn.freeze(tied)]) {
    expectClose(halved(model).call(x), halved(nn.unwrap(model)).call(x));
    expect(tree.diagram(halved(model))).toBe(tree.diagram(model));
  }
  for (const value of [4, new nn.State([4, 4, 4])]) {
    const [, next] = nn.withState(tree.at(norm, 'mean').set(value), (own) => own.call(x, { training: true }));
    expectClose(next.mean, x.mean(0).mul(0.01).add(3.96));
  }
  expect(tree.at(norm, nn.State).get()).toEqual([norm.mean, norm.variance]);
  expectThrow(() => tree.at(nn.freeze(coder), 'layers.0.bias').set([1]), 'SHAPE_MISMATCH', /replace the whole layer/);
  expectThrow(() => tree.at({ k: new nn.Positive(1) }, 'k').set(2), 'INVALID_OPTION', /replaces a Positive/);
  const counts = tree.at({ a: tf.zeros([1], 'int32') }, 'a');
  expect(numbers(counts.set([123456789]))).toEqual([123456789]);
  expectThrow(() => counts.set(1.7), 'INVALID_OPTION', /must be int32/);
});

test('loadWeights reads what save wrote, through like wrappers only', async () => {
  const made = (key: number) => ({
    convex: new nn.FICNN({ inSize: 3, outSize: 1, widthSizes: [4], key }),
    norm: tree.at(new nn.BatchNorm({ size: 3 }), 'mean').set(key),
    tied: nn.tie({ a: linear(3, 3, key), b: linear(3, 3) }, 'a', 'b'),
    parameter: new nn.Bounded(key, { min: 0, max: 9 }),
  });
  await save(nn.freeze(made(1)), path('own'));
  const { model, missing, mismatched, unused } = await loadWeights(made(2), path('own'));
  expect([numbers(model), missing, mismatched, unused]).toEqual([numbers(made(1)), [], [], []]);

  const forms = [tf.scalar(5), new nn.Positive(5), ...[9, 7].map((max) => new nn.Bounded(5, { min: 0, max }))];
  for (const from of forms) {
    await save({ k: from, other: x }, path('own'));
    for (const to of forms) {
      const result = await loadWeights({ k: to, other: x }, path('own'), { partial: true });
      expectClose(nn.unwrap(result.model.k), 5);
      expect(result.mismatched).toHaveLength(from === to ? 0 : 1);
    }
  }
});

test('freeze and unfreeze choose what is trained, and leave constraints and priors alone', () => {
  const convex = new nn.FICNN({ inSize: 3, outSize: 1, widthSizes: [4] });
  const counts = [
    convex,
    nn.freeze(convex, /bias/),
    nn.unfreeze(nn.freeze(convex), 'layers.1'),
    nn.unfreeze(new nn.NonTrainable(convex), 'layers.0'),
  ];
  expect(counts.map((each) => summary(each).trainable)).toEqual([24, 19, 8, 16]);
  expect(tree.diagram(nn.unfreeze(nn.freeze(convex)))).toBe(tree.diagram(convex));
  expect(summary(nn.unfreeze(nn.freeze(prob.toBayesian(linear(3, 1))))).trainable).toBe(8);
});

class Counting extends nn.Module {
  gain = tf.scalar(1);
  calls: any = new nn.State(tf.scalar(0, 'int32'));
  call(input: any, { training }: nn.CallContext = {}) {
    if (training) nn.update(this.calls, (old) => old.add(tf.scalar(1, 'int32')));
    return input.mul(this.gain);
  }
}

describe('state', () => {
  test.each(['wasm', 'cpu'] as const)('is threaded through fit on %s, under a loss of your own too', async (device) => {
    const start = new nn.Sequential({ layers: [new nn.BatchNorm({ size: 3, momentum: 0.5 }), new Counting()] });
    const loss = (own: any, batch: any, { training }: any) => own.call(batch, { training }).sub(1).square().mean();
    const { model, history } = await fit(start, x, {
      loss,
      steps: 30,
      batchSize: 64,
      device,
      optimizer: optim.adamw(0.01),
    });
    const [norm, counting] = model.layers as any[];
    expectClose(numbers([norm.mean, norm.variance, counting.calls]), numbers([tf.moments(x, 0), 30]), 1e-4);
    expectClose(model.call(x.slice(0, 1)), model.call(x, { training: true }).slice(0, 1), 1e-3);
    expect([history.engine, history.engineNotes]).toEqual([device, []]);
  });

  test('changes once in a step of a line search, and only in what withState returns', async () => {
    const start = new Counting();
    expect(numbers((await fit(start, { x, y: x.mul(3) }, { optimizer: optim.lbfgs(), steps: 4 })).model.calls)).toEqual(
      [4],
    );
    const before = tf.memory().numTensors;
    const [, next] = nn.withState(start, (own) => [1, 2].forEach(() => own.call(x, { training: true })));
    expect([numbers(start.calls), numbers(next.calls), tf.memory().numTensors - before]).toEqual([[0], [2], 2]);
  });

  test('that would be lost is an error', async () => {
    const inLoop = (own: Counting) =>
      scan((sum: any) => [own.call(sum, { training: true }), null], x, null, { length: 2 });
    expectThrow(() => nn.withState(new Counting(), inLoop), 'INVALID_MODEL', /inside scan/);
    expectThrow(() => nn.withState(new Counting(), async () => {}), 'INVALID_OPTION', /synchronous/);
    await expectReject(fit(nn.finalize(new Counting()), { x, y: x }), 'INVALID_MODEL', /finalized/);
  });

  test('a moving average is the weighted mean of the weights at the start and after each step', async () => {
    const seen: number[] = [];
    const note = ({ model }: any) => void seen.push(numbers(model.model.gain)[0]);
    const start = new nn.MovingAverage({ model: new Counting(), decay: 0.8 });
    const { model } = await fit(
      start,
      { x, y: x.mul(3) },
      { steps: 6, optimizer: optim.adam(0.3), callbacks: [{ onStart: note, onStep: note }] },
    );
    const shares = [6, 5, 4, 3, 2, 1, 0].map((age) => 0.8 ** age);
    const mean = shares.reduce((sum, share, at) => sum + share * seen[at], 0) / shares.reduce((a, b) => a + b);
    expectClose([model.averaged().gain, model.call(tf.scalar(2))], [mean, 2 * mean]);
  });

  test('a moving average follows a change of its model, or refuses it', async () => {
    const start = new nn.MovingAverage({ model: coder });
    for (const [at, value] of [
      ['layers.1', 'relu'],
      ['layers.2', linear(2, 3, 5)],
    ] as const)
      expect(numbers(tree.at(start, `model.${at}`).set(value).call(x))).toEqual(
        numbers(tree.at(coder, at).set(value).call(x)),
      );
    expectThrow(() => tree.at(start, 'model.layers.2').set(linear(2, 1)).call(x), 'INVALID_MODEL', /wrap it again/);
    await expectReject(
      fit(nn.unfreeze(nn.freeze(start), 'model.layers.2'), { x, y: x }),
      'INVALID_MODEL',
      /average is frozen/,
    );
    expectThrow(() => prob.toBayesian(start), 'INVALID_MODEL', /no posterior/);
    const { model } = await fit(start, { x, y: x }, { steps: 5 });
    expectClose(nn.freeze(model).call(x, { training: true }), model.call(x));
  });

  test('is kept by withState from inside jit and grad', () => {
    const norm = new nn.BatchNorm({ size: 3, momentum: 0 });
    const sum = (own: nn.BatchNorm) => own.call(x, { training: true }).sum();
    const compiled = jit(sum);
    compiled(norm);
    for (const fn of [compiled, grad(sum), jit(grad(sum))]) {
      const next = (own: nn.BatchNorm) => nn.withState(own, fn as any)[1].mean;
      expectClose([next(norm), jit(next)(norm)], [x.mean(0), x.mean(0)]);
    }
  });

  test('has no part in a penalty, and ends a fit when it overflows', async () => {
    const start = new nn.Sequential({ layers: [new nn.BatchNorm({ size: 3 })] });
    const loss = losses.weightedSum({ error: losses.mse, size: losses.l2() });
    const { history } = await fit(start, { x, y: x }, { loss, steps: 1 });
    expectClose([losses.l2()(start), JSON.parse(JSON.stringify(history)).metrics.size[0]], [3, 3]);
    const huge = (own: any, batch: any, { training }: any) => own.call(batch.mul(1e30), { training }).mul(1e-30).mean();
    await expectReject(fit(start, x, { loss: huge }), 'DIVERGED', /at step 1/);
  });

  test('of a BatchNorm in training allows no derivative by rows', () => {
    const model = new nn.Sequential({ layers: [new nn.BatchNorm({ size: 3 }), linear(3, 1)] });
    expectThrow(() => gradient(model)(x, { training: true }), 'INVALID_MODEL', /mixes the rows/);
    expect(gradient(nn.freeze(model))(x, { training: true }).shape).toEqual([64, 3]);
  });
});

test('capture gives what each module gave, and the gradients by that', () => {
  class Marked extends nn.Module {
    inner = nn.freeze(coder);
    call(input: any) {
      return nn.mark('twice', this.inner.call(input).mul(2));
    }
  }
  const run = (model: Marked, input: any) => capture(model, input, { loss: (y) => y.square().sum() });
  for (const { output, values, gradients } of [run, jit(run)].map((each) => each(new Marked(), x))) {
    expect(Object.keys(values)).toEqual(['inner.layers.0', 'inner.layers.2', 'inner', 'twice']);
    const rest = (hidden: any) => (coder.layers[2] as any).call(hidden.tanh()).mul(2).square().sum();
    const hidden = (coder.layers[0] as any).call(x);
    expectClose(
      [values['inner.layers.0'], gradients['inner.layers.0'], gradients.twice],
      [hidden, grad(rest)(hidden), output.mul(2)],
      1e-4,
    );
  }
  expect(Object.keys(capture(coder, x, { select: 'layers.2' }).values)).toEqual(['layers.2']);
});

test('a summary has shapes, counts and bytes', () => {
  expect(
    String(summary(nn.freeze(coder, 'layers.0'), x))
      .split('\n')
      .map((line) => line.split(/ {2,}/)),
  ).toEqual([
    ['path', 'kind', 'tensors', 'output', 'trainable', 'frozen', 'bytes'],
    ['(root)', 'Sequential', '[64, 3]', '0', '0', '0'],
    ['layers.0', 'Linear', 'weight [3, 2], bias [2]', '[64, 2]', '0', '8', '32'],
    ['layers.2', 'Linear', 'weight [2, 3], bias [3]', '[64, 3]', '9', '0', '36'],
    ['total', '9', '8', '68'],
  ]);
});

test('vmap applies a function of one row to each, compiled and differentiated too', () => {
  const outer = vmap((row: any, { v }: any) => ({ product: tf.outerProduct(row, v) }), {
    inAxes: [1, null],
    outAxis: -1,
  });
  const [a, v] = [x.slice(0, 4), tf.tensor([1, -2])];
  const total = (fn: any) =>
    grad((args: any) =>
      fn(...args)
        .product.sin()
        .sum(),
    );
  const direct = (rows: any, given: any) => ({ product: rows.expandDims(1).mul(given.v.reshape([2, 1])) });
  expectClose([outer(a, { v }), jit(total(outer))([a, { v }])], [direct(a, { v }), total(direct)([a, { v }])], 1e-4);
  expectThrow(() => vmap((p: any, q: any) => p.add(q))([1, 2], [1]), 'SHAPE_MISMATCH', /one number of rows/);
});

test('large integers go into an int32 tensor whole and with no warning, and a tensor of another type gets its remedy', () => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const ids = [1, 2, 3, 4].map((id) => 2 ** 30 + id);
  const model = { ids: tf.zeros([4], 'int32') };
  expect([tree.at(model, 'ids').set(ids).ids.arraySync(), warn.mock.calls]).toEqual([ids, []]);
  warn.mockRestore();
  const all = { ids: tf.ones([4], 'bool') };
  expectThrow(() => tree.at(model, all).set(tf.ones([4])), 'SHAPE_MISMATCH', /cast\('int32'\)/);
});
