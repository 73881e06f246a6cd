import { fit, load, losses, nn, optim, random, save, tf, tree } from '../../lib/index.js';
import { expectClose, expectThrow, generator, numbers, scratch } from '../helpers.js';

const path = scratch();
const g = generator(0);
const x = g.tensor([64, 2]);
const data = { x, y: x.sum(1).sin() };
const mlp = (key: any = 0) => new nn.MLP({ inSize: 2, outSize: 'scalar', widthSizes: [8], key });

describe('Ensemble', () => {
  test('on whole batches, each member trains as it would alone', async () => {
    const start = new nn.Ensemble({ member: mlp, size: 3 });
    const options = {
      steps: 20,
      batchSize: 64,
      optimizer: optim.sgd(0.1),
      loss: losses.weightedSum({ fit: losses.mse }),
    };
    const { model, history } = await fit(start, data, options);
    const alone = await Promise.all(start.members.map((member) => fit(member, data, options)));
    expectClose(model.call(x), tf.stack(alone.map((each) => each.model.call(x))));
    const mean = alone.reduce((sum, each) => sum + each.history.loss.at(-1)! / 3, 0);
    expectClose([history.loss.at(-1), history.metrics.fit.at(-1), losses.mse(model, data)], [mean, mean, mean]);
    expect(history.engine).toBe('wasm');
  });

  test('each member sees every row once an epoch, in an order of its own', async () => {
    class Counter extends nn.Module {
      seen = tf.zeros([64]);
      call() {}
    }
    const loss = (member: Counter, { rows }: any) => member.seen.gather(rows).sum().neg();
    const start = new nn.Ensemble({ member: () => new Counter(), size: 2 });
    const after = async (steps: number) =>
      (
        await fit(start, { rows: tf.range(0, 64, 1, 'int32') }, { loss, steps, batchSize: 16, optimizer: optim.sgd(1) })
      ).model.members.map(numbers);
    const [first, second] = await after(1);
    expect(first).not.toEqual(second);
    expect((await after(4)).flat()).toEqual(Array(128).fill(1));
  });

  test('members that would all start alike are refused', () => {
    expectThrow(() => new nn.Ensemble({ member: () => mlp() }), 'INVALID_OPTION', /uses its key/);
  });
});

describe('BatchEnsembleLinear', () => {
  const layer = new nn.BatchEnsembleLinear({ inSize: 2, outSize: 4, size: 3, biasInit: 'heNormal' });

  test('member e has the weight W ∘ rₑsₑᵀ', () => {
    const [r, s, bias] = [layer.r, layer.s, layer.bias].map((each: any) => tf.unstack(each));
    const member = (input: any, e: number) =>
      input.matMul((layer.weight as any).mul(tf.outerProduct(r[e] as any, s[e] as any))).add(bias[e]);
    expectClose(layer.call(x), tf.stack([0, 1, 2].map((e) => member(x, e))));
    const own = g.tensor([3, 5, 2]);
    expectClose(layer.call(own), tf.stack(tf.unstack(own).map(member)));
    expectThrow(() => layer.call(g.tensor([4, 5, 2])), 'SHAPE_MISMATCH', /\[3, rows\]/);
  });

  test('a network is turned into members that start as it was, and train apart', async () => {
    expectClose(nn.toBatchEnsemble(mlp(), { size: 2, spread: 0 }).call(x), tf.stack([mlp().call(x), mlp().call(x)]));
    const { model, history } = await fit(nn.toBatchEnsemble(mlp(), { size: 3 }), data, {
      steps: 3000,
      optimizer: optim.adam(0.01),
    });
    const errors = model.call(x).sub(data.y).square().mean(1);
    expectClose(history.loss.at(-1), errors.mean());
    expect([history.engine, Math.max(...numbers(errors)) < 2e-3, new Set(numbers(errors)).size]).toEqual([
      'wasm',
      true,
      3,
    ]);
    const convex = new nn.FICNN({ inSize: 2, outSize: 1, widthSizes: [4], usePassthrough: false });
    expectThrow(() => nn.toBatchEnsemble(convex, { size: 2 }), 'INVALID_MODEL', /"layers.1" is constrained/);
  });
});

describe('dropping', () => {
  const layer = new nn.DropConnectLinear({ inSize: 100, outSize: 100, rate: 0.2, weightInit: 'ones' });

  test.each([
    [layer, tf.eye(100)],
    [new nn.Dropout({ rate: 0.2 }), tf.ones([100, 100])],
  ])('drops at its rate and rescales, but only in training or sampling (%#)', (module, input) => {
    const drawn = numbers(module.call(input, { key: 1, training: true }));
    expect([...new Set(drawn)].sort()).toEqual([0, 1.25]);
    expectClose(drawn.filter((value) => value === 0).length / 1e4, 0.2, 0, 0.012);
    expect(numbers(module.call(input, { key: 1, sample: true }))).toEqual(drawn);
    expect(new Set(numbers(module.call(input, { key: 1 })))).toEqual(new Set([1]));
    expectThrow(() => module.call(input, { training: true }), 'INVALID_OPTION', /needs a key/);
  });

  test('layers that get the same key draw different masks', () => {
    class Twice extends nn.Module {
      layers = [new nn.Dropout({ rate: 0.5 }), new nn.Dropout({ rate: 0.5 })];
      call(input: any, context: any) {
        return this.layers.reduce((y, each) => each.call(y, context), input);
      }
    }
    expectClose(
      new Twice()
        .call(tf.ones([1e4]), { key: 0, training: true })
        .greater(0)
        .mean(),
      0.25,
      0,
      0.015,
    );
  });

  test('a compiled fit draws a fresh mask at each step, as an eager one does', async () => {
    const loss = (model: any, _: any, context: any) => model.call(tf.eye(100), context).sum();
    const [compiled, eager] = await Promise.all(
      (['wasm', 'cpu'] as const).map((device) =>
        fit(layer, null, { loss, steps: 4, optimizer: optim.sgd(0.8), device }),
      ),
    );
    expectClose(compiled.model, eager.model);
    // A weight falls by 1 in each step that keeps it, so it is binomial.
    expectClose(tf.moments(compiled.model.weight as any), [1 - 4 * 0.8, 4 * 0.8 * 0.2], 0, 0.04);
  });

  test('a network is turned into one that computes the same in evaluation', () => {
    const turned = nn.toDropConnect(mlp(), { rate: 0.3 });
    expect([tree.paths(turned), numbers(turned.call(x))]).toEqual([tree.paths(mlp()), numbers(mlp().call(x))]);
    expect(numbers(turned.call(x, { key: 0, sample: true }))).not.toEqual(numbers(mlp().call(x)));
  });
});

test.each([losses.gaussianNll, losses.betaNll()])('MeanVariance learns noise that varies (%#)', async (loss) => {
  const input = random.uniform(0, [4000], -1, 1);
  const y = input.add(random.normal(1, [4000]).mul(input.square().mul(0.5).add(0.05)));
  const start = new nn.MeanVariance({ inSize: 'scalar', outSize: 'scalar', widthSizes: [16], activation: 'tanh' });
  const optimizer = optim.adam(optim.cosineDecay(0.02, { steps: 6000 }));
  const { model, history } = await fit(start, { x: input, y }, { loss, steps: 6000, batchSize: 64, optimizer });
  const { mean, variance } = model.call([-0.8, 0, 0.5]);
  expectClose(mean, [-0.8, 0, 0.5], 0, 0.04);
  expectClose(variance.sqrt(), [0.37, 0.05, 0.175], 0.15, 0);
  expectClose(history.loss.at(-1), losses.gaussianNll(model, { x: input, y }));
});

test('they all save and load', async () => {
  const head = (key: any) => nn.toDropConnect(new nn.MeanVariance({ inSize: 2, outSize: 1, key }), { rate: 0.5 });
  const models = [
    new nn.Ensemble({ member: head }),
    nn.toBatchEnsemble(mlp(), { size: 2 }),
    new nn.Dropout({ rate: 0.5 }),
  ];
  await save(models, path('all'));
  const outputs = (all: any[]) => all.map((model) => model.call(x, { key: 3, sample: true }));
  expectClose(outputs(await load(path('all'))), outputs(models), 0);
});
