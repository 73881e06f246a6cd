import { batchData, fit, History, losses, nn, optim, tf } from '../../lib/index.js';
import { expectClose, expectReject, generator, numbers } from '../helpers.js';

const g = generator(0);
const x = g.tensor([50, 2]);
const data = { x, y: x.matMul(tf.tensor([[2], [-3]])).add(1) };
const network = () => new nn.MLP({ inSize: 2, outSize: 1, widthSizes: [5] });
const point = () => ({ w: tf.scalar(0) });

test('it finds the least-squares solution, and leaves the given model alone', async () => {
  const start = new nn.Linear({ inSize: 2, outSize: 1 });
  const initial = numbers(start);
  const { model, history } = await fit(start, [data.x, data.y], {
    steps: 1950,
    optimizer: optim.adam(0.02),
    validationData: [data.x.slice(0, 9), data.y.slice(0, 9).add(2)],
  });
  expectClose(numbers(model), [2, -3, 1], 1e-3);
  expect(numbers(start)).toEqual(initial);
  expect(history.steps).toEqual([...Array.from({ length: 20 }, (_, index) => 100 * index), 1950]);
  expectClose(history.loss[0], start.call(x).sub(data.y).square().mean());
  expectClose(history.valLoss.at(-1), 4, 1e-3);
  expect(history.trainingTime).toBeGreaterThan(0);
});

test('the key alone decides the result, whatever watches the fit', async () => {
  const run = async (options: object) =>
    numbers((await fit(network(), data, { steps: 40, batchSize: 8, ...options })).model);
  const plain = await run({});
  expect(
    await run({
      key: 0,
      callbacks: [{ every: 7, onStep: ({ loss }: any) => loss }],
      history: new History({ logEvery: 3 }),
    }),
  ).toEqual(plain);
  expect(await run({ batcher: batchData })).toEqual(plain);
  expect(await run({ key: 1 })).not.toEqual(plain);
  expectClose(await run({ device: 'cpu' }), plain);
});

test('seed is another name for key', async () => {
  const run = async (options: object) =>
    numbers((await fit(network(), data, { steps: 5, batchSize: 8, ...options })).model);
  expect(await run({ seed: 1 })).toEqual(await run({ key: 1 }));
  expect(await run({ seed: 1 })).not.toEqual(await run({}));
  await expect(run({ seed: 1, key: 1 })).rejects.toMatchObject({ code: 'INVALID_OPTION' });
});

test('a fit goes on from lastOptState as if never interrupted, in one history', async () => {
  const options = { batchSize: 50, optimizer: optim.adam((step) => tf.div(0.1, step.add(1))) };
  const whole = await fit(network(), data, { ...options, steps: 30 });
  const history = new History({ logEvery: 10 });
  const half = await fit(network(), data, { ...options, steps: 10, history });
  const rest = await fit(half.model, data, {
    ...options,
    steps: 20,
    history,
    initOptState: history.lastOptState,
    validationData: data,
  });
  expect(numbers(rest.model)).toEqual(numbers(whole.model));
  expect(history.steps).toEqual([0, 10, 20, 30]);
  expect(history.valLoss).toEqual([NaN, ...history.loss.slice(1)]);
});

test("a user's module trains compiled, with its integers and static fields untouched", async () => {
  class Lookup extends nn.Module {
    table = tf.zeros([3]);
    order = tf.tensor([2, 0, 1], [3], 'int32');
    gain = 2;
    call(ids: any) {
      return this.table.gather(this.order.gather(ids)).mul(this.gain);
    }
  }
  const { model, history } = await fit(
    new Lookup(),
    { x: Int32Array.of(0, 1, 2), y: [2, 4, 6] },
    { optimizer: optim.sgd(0.2), steps: 100 },
  );
  expectClose(numbers([model.table, model.order, model.gain]), [2, 3, 1, 2, 0, 1, 2]);
  expect([history.engine, history.engineNotes]).toEqual(['wasm', []]);
});

test('mse puts the batch axis first', async () => {
  const turned = await fit(network(), { x: x.transpose(), y: data.y }, { steps: 5, batchAxis: { x: 1, y: 0 } });
  expectClose(turned.model, (await fit(network(), data, { steps: 5 })).model);
  expectClose(
    losses.mse(new nn.Linear({ inSize: 'scalar', outSize: 'scalar', weightInit: 'ones' }), [
      [1, 2],
      [0, 0],
    ]),
    2.5,
  );
});

test('a batcher may be async, vary its shapes, and is closed', async () => {
  let closed = false;
  async function* batcher() {
    try {
      for (let size = 1; ; size = (size % 3) + 1) yield [new Array(size).fill(1)];
    } finally {
      closed = true;
    }
  }
  const loss = ({ w }: any, [ones]: any) => w.mul(ones.sum()).neg();
  const { model } = await fit(point(), [[1]], { loss, batcher, steps: 7, optimizer: optim.sgd(1) });
  expect([numbers(model), closed]).toEqual([[13], true]);
  await expectReject(
    fit(point(), [[1]], { loss, batcher: () => [[[1]]] }),
    'INVALID_DATA',
    /ended after 1 batch, but steps is 1000/,
  );
});

test('a layer as wide as the batch is no accidental broadcast', async () => {
  const loss = ({ centres }: any, { x }: any) => x.sub(centres).square().min(1).mean();
  const { history } = await fit({ centres: g.tensor([32]) }, { x: data.y }, { loss, steps: 50 });
  expect(history.loss[1]).toBeLessThan(history.loss[0]);
});

test('data too large to evaluate at once is evaluated in chunks', async () => {
  const rows = 70_001;
  const values = Float32Array.from({ length: rows }, (_, row) => row / rows);
  const loss = ({ w }: any, { x }: any) => x.expandDims(1).add(w).softmax().mean(1).mul(1000).mul(x).mean();
  const { history } = await fit({ w: tf.zeros([1000]) }, { x: values }, { loss, steps: 0 });
  expect(history.engineNotes).toEqual([expect.stringMatching(/all 70,001 rows is the mean .* chunks/)]);
  expectClose(history.loss, [(rows - 1) / rows / 2], 1e-6);
});

describe('what cannot be compiled still trains, and the history says why', () => {
  let calls = 0;
  test.each([
    ['a host call', (w: any) => tf.topk(tf.stack([w, w.sub(5)]), 1).values.sum(), 'wasm', /TopK/],
    ['reading values', (w: any) => (w.arraySync() < 100 ? w : w.neg()), 'cpu', /reads the values/],
    ['unkeyed noise', (w: any) => w.add(tf.randomNormal([]).mul(1e-6)), 'cpu', /without a key/],
    ['a counter', (w: any) => w.add(1e-9 * calls++), 'cpu', /something else each time/],
  ])('%s', async (_, fn, engine, note) => {
    const options = { loss: ({ w }: any) => fn(w).sub(3).square(), optimizer: optim.sgd(0.25), steps: 30 };
    const { model, history } = await fit(point(), null, options);
    expectClose(model, 3, 1e-4);
    expect([history.engine, history.engineNotes]).toEqual([engine, [expect.stringMatching(note)]]);
    if (engine === 'cpu')
      await expectReject(fit(point(), null, { ...options, device: 'wasm' }), 'NOT_COMPILABLE', note);
  });
});

test('a variable that a callback changes is never frozen in silently', async () => {
  let target = 1;
  const options = {
    loss: ({ w }: any) => w.sub(target).square(),
    optimizer: optim.sgd(0.25),
    steps: 60,
    callbacks: [{ onStart: () => (target = 1), onStep: ({ step }: any) => (target = step < 20 ? 1 : 5) }],
  };
  await expectReject(fit(point(), null, options), 'IMPURE_FUNCTION', /context.step/);
  expectClose((await fit(point(), null, { ...options, device: 'cpu' })).model, 5);
});

test('nor is one that only the evaluation reads', async () => {
  let factor = 1;
  const loss = ({ w }: any, _: any, { training }: any) =>
    w
      .sub(1)
      .square()
      .mul(training ? 1 : factor);
  await expectReject(
    fit(point(), null, { loss, callbacks: [{ every: 300, onStep: () => (factor = 0) }] }),
    'IMPURE_FUNCTION',
    /had changed/,
  );
});

test('a validation loss that is not finite raises one warning', async () => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const loss = ({ w }: any, { x }: any) => x.log().sub(w).square().mean();
  await fit(point(), { x: [1, 2] }, { loss, validationData: { x: [-1] } });
  expect(warn.mock.calls).toEqual([
    [expect.stringMatching(/step 0 the loss on validationData is NaN/), expect.anything()],
  ]);
  warn.mockRestore();
});

test('a signal aborts a running fit, which hands over its model', async () => {
  const error = await expectReject(
    fit(network(), data, { steps: 1e9, signal: AbortSignal.timeout(100) }),
    'ABORTED',
    /aborted at step \d+/,
  );
  expect(error.cause.name).toBe('TimeoutError');
  expect(error.history.steps.at(-1)).toBe(error.step);
  expectClose(losses.mse(error.model, data), error.history.loss.at(-1));
});

test('bad input is named', async () => {
  const model = network();
  class Captured extends nn.Module {
    inner = network();
    slope = tf.scalar(1);
    bend = (y: any) => y.mul(this.slope);
    call(x: any) {
      return this.bend(this.inner.call(x));
    }
  }
  class Plain {
    weight = tf.scalar(1);
  }
  const otherState = (await fit(new nn.MLP({ inSize: 2, outSize: 1, widthSizes: [6] }), data, { steps: 0 })).history
    .lastOptState;
  const cases: [any, any, any, string, RegExp][] = [
    [model, data, { step: 5 }, 'INVALID_OPTION', /no option "step". Did you mean "steps"/],
    [model, data, { steps: -1 }, 'INVALID_OPTION', /steps must be an integer/],
    [model, data, { optimizer: tf.train.adam() }, 'INVALID_OPTION', /optim.adam/],
    [model, data, { callbacks: [{ onstep() {} }] }, 'INVALID_OPTION', /callbacks\[0\]/],
    [model, data, { callbacks: [{ onStep() {}, onFinish() {} }] }, 'INVALID_OPTION', /"onFinish"/],
    [
      model,
      data,
      { initOptState: otherState },
      'TREE_MISMATCH',
      /initOptState belongs to another model.*layers.0.*\[5\].*\[6\]/,
    ],
    [model, { x, y: [1, 2] }, {}, 'SHAPE_MISMATCH', /data.x has 50 rows.*data.y has 2/],
    [
      model,
      data,
      { validationData: { x: [[1, NaN]], y: [[1]] } },
      'INVALID_DATA',
      /validationData.x at index \[0, 1\] is NaN/,
    ],
    [model, { ...data, mask: data.y }, {}, 'INVALID_DATA', /takes \{ x, y \}.*"mask"/],
    [{ model, layer: tf.layers.dense({ units: 1 }) }, data, {}, 'INVALID_MODEL', /tf.layers at "layer"/],
    [model, data, { loss: (m: any, b: any) => m.call(b.x) }, 'SHAPE_MISMATCH', /must return a float32 scalar/],
    [model, data, { loss: () => tf.scalar(1) }, 'NO_GRADIENT', /does not depend on the model/],
    [
      model,
      data,
      { loss: (_: any, b: any) => losses.mse(model, b) },
      'NO_GRADIENT',
      /initial value of "layers.0.weight"/,
    ],
    [new Captured(), data, {}, 'NO_GRADIENT', /initial value of "slope".*arrow functions/],
    [{ w: tf.scalar(1), b: 0 }, data, {}, 'INVALID_MODEL', /plain number at "b"/],
    [{ model, extra: new Plain() }, data, {}, 'INVALID_MODEL', /Plain at "extra".*extend nn.Module/],
    [point(), data, {}, 'INVALID_MODEL', /call method/],
    [model, { ...data, weights: tf.zeros([50]) }, {}, 'INVALID_DATA', /nor all 0/],
    [
      model,
      data,
      { history: new History({ metrics: { loss: losses.mae } }) },
      'INVALID_OPTION',
      /already has a column "loss"/,
    ],
    [{}, data, {}, 'INVALID_MODEL', /no float32 tensor/],
  ];
  for (const [model, data, options, code, message] of cases)
    await expectReject(fit(model, data, options), code, message);
});

test('a fit of the same structure with other seeds and rates compiles nothing', async () => {
  const train = (key: number, rate: number) =>
    fit(new nn.MLP({ inSize: 2, outSize: 1, widthSizes: [11], key }), data, {
      steps: 2,
      key,
      optimizer: optim.adam(rate),
    });
  const { Module } = WebAssembly;
  const builds = jest.spyOn(WebAssembly, 'Module').mockImplementation((code: any) => new Module(code));
  try {
    await train(0, 0.01);
    const first = builds.mock.calls.length;
    await train(1, 0.003);
    expect([first > 0, builds.mock.calls.length]).toEqual([true, first]);
  } finally {
    builds.mockRestore();
  }
});

test('chunks of sorted data are fair samples, even for a loss that is no mean over rows', async () => {
  const x = tf.linspace(0, 1, 2 ** 19 + 1).reshape([-1, 1]);
  // The model is wide enough to need chunks, and gives 0. Then the loss is E[x²]/Var[x], which is 4.
  const wide = new nn.MLP({ inSize: 1, outSize: 1, widthSizes: [128, 2], weightInit: 'zeros' });
  const loss = (model: any, [x]: any) => model.call(x).sub(x).square().mean().div(tf.moments(x).variance);
  const { history } = await fit(wide, [x], { steps: 0, loss });
  expect(history.engineNotes).toEqual([expect.stringMatching(/chunks/)]);
  expectClose(history.loss, [4], 1e-3);
});
