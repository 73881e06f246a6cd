// The references are from scripts/flax-reference.py.
import { wrapArray } from '../../lib/array/tensors.js';
import { fit, jit, loadWeights, nn, optim, random, tf, tree, valueAndGrad } from '../../lib/index.js';
import { readForeign } from '../../lib/store/foreign.js';
import { expectClose, expectReject, fixturePath, numbers } from '../helpers.js';

const LAYERS = fixturePath('flax-layers.safetensors');
const stored = async (file: string, name: string) => wrapArray((await readForeign(file)).arrays.get(name)!);
const mask = [
  [1, 1, 1, 1],
  [1, 1, 0, 0],
];
const each = (name: string, paddings: string, make: (padding: any) => nn.Module) =>
  paddings.split(' ').map((padding) => [`${name}-${padding}`, make(padding)] as [string, nn.Module]);
const sizes = { inSize: 4, hiddenSize: 3 };
const masked = (layer: any, x: any) => layer.call({ x, mask });

const CASES: [string, nn.Module, ((layer: any, x: any) => any)?][] = [
  ...each(
    'conv1',
    'same valid circular reflect causal',
    (padding) => new nn.Conv({ inSize: 2, outSize: 2, kernelSize: [4], stride: 2, dilation: 2, padding }),
  ),
  ...each(
    'conv2',
    'same valid circular reflect',
    (padding) => new nn.Conv({ inSize: 2, outSize: 2, kernelSize: [3, 2], stride: [1, 2], padding }),
  ),
  ['conv-groups', new nn.Conv({ inSize: 4, outSize: 4, kernelSize: [3, 3], dilation: [2, 1], groups: 2 })],
  ['conv3', new nn.Conv({ inSize: 1, outSize: 1, kernelSize: [2, 3, 2] })],
  ...each(
    'transpose1',
    'same valid',
    (padding) => new nn.ConvTranspose({ inSize: 2, outSize: 1, kernelSize: [2], stride: 3, padding }),
  ),
  ...each(
    'transpose2',
    'same valid',
    (padding) =>
      new nn.ConvTranspose({ inSize: 2, outSize: 1, kernelSize: [4, 3], stride: 2, dilation: [1, 2], padding }),
  ),
  ['max-pool', new nn.MaxPool({ kernelSize: [2, 2] })],
  ['max-pool-same', new nn.MaxPool({ kernelSize: [3], stride: 2, padding: 'same' })],
  ['avg-pool', new nn.AvgPool({ kernelSize: [3, 3], stride: 2, padding: 'same' })],
  ['layer-norm', new nn.LayerNorm({ size: 4 })],
  ['group-norm', new nn.GroupNorm({ size: 4, groups: 2, dimensions: 2 })],
  ['batch-norm', new nn.BatchNorm({ size: 4 }), (layer, x) => layer.call(x, { training: true })],
  [
    'embedding',
    new nn.Embedding({ count: 5, outSize: 4 }),
    (layer, x) =>
      layer
        .call([
          [4, 0, 4, 1],
          [2, 2, 0, 4],
        ])
        .mul(x),
  ],
  ['gru', new nn.GRU(sizes)],
  ['lstm', new nn.LSTM(sizes)],
  ['gru-both', new nn.GRU({ ...sizes, bidirectional: true }), masked],
  ['lstm-both', new nn.LSTM({ ...sizes, bidirectional: true }), masked],
  [
    'attention',
    new nn.MultiHeadAttention({ size: 4, heads: 2 }),
    (layer, x) => layer.call({ x: x.slice(0, [2, 3]), memory: x, mask }),
  ],
  ['transformer', new nn.TransformerBlock({ size: 4, heads: 2, hiddenSize: 6, causal: true })],
];

/** Flax has a layer for each gate. */
function joinGates(tensors: Record<string, tf.Tensor>) {
  const cells = ['forward', 'backward'].flatMap((cell, at) => {
    const isGru = `${cell}/ir/kernel` in tensors;
    if (!isGru && !(`${cell}/ii/kernel` in tensors)) return [];
    const joined = (side: string, part: string) =>
      tf.concat(
        [...(isGru ? 'rzn' : 'ifgo')].map((gate) => tensors[`${cell}/${side}${gate}/${part}`]),
        -1,
      );
    const fields = {
      inputWeight: joined('i', 'kernel'),
      hiddenWeight: joined('h', 'kernel'),
      bias: joined(isGru ? 'i' : 'h', 'bias'),
    };
    return Object.entries({ ...fields, ...(isGru && { hiddenBias: tensors[`${cell}/hn/bias`] }) }).map(
      ([field, value]) => [`cells.${at}.${field}`, value],
    );
  });
  return cells.length > 0 ? Object.fromEntries(cells) : tensors;
}

const RENAME = {
  ...{ kernel: 'weight', 'Embed_0/embedding': 'weight' },
  ...{ LayerNorm_0: 'norms.0', LayerNorm_1: 'norms.1', Dense_0: 'mlp.layers.0', Dense_1: 'mlp.layers.1' },
};

async function filled(name: string, part: string, layer: nn.Module) {
  if (tree.leaves(layer).length === 0) return layer;
  const prefix = `${name}/${part}/${name === 'attention' ? 'attention/' : ''}`;
  const prepare = (all: Record<string, tf.Tensor>) =>
    joinGates(
      Object.fromEntries(
        Object.entries(all).flatMap(([key, value]) =>
          key.startsWith(prefix) ? [[key.slice(prefix.length), value]] : [],
        ),
      ),
    );
  const { model, missing, mismatched, unused } = await loadWeights(layer, LAYERS, {
    prepare,
    rename: RENAME,
    partial: true,
  });
  expect([missing, mismatched, unused]).toEqual([name === 'batch-norm' ? ['mean', 'variance'] : [], [], []]);
  return model;
}

test.each(CASES.map(([name, layer, call]) => ({ name, layer, call })))(
  '$name has the outputs and gradients of Flax, eager and compiled',
  async ({ name, layer, call = (own: any, x: any) => own.call(x) }) => {
    const [x, y, dx] = await Promise.all(['x', 'y', 'dx'].map((part) => stored(LAYERS, `${name}/${part}`)));
    const [model, grads] = [
      await filled(name, 'params', layer),
      await filled(name, 'grads', tree.map(tf.zerosLike, layer)),
    ];
    const eager = valueAndGrad(
      ([own, input]: any) => {
        const output = call(own, input);
        return [output.flatten().mul(tf.range(0, y.size).cos()).sum(), output];
      },
      { hasAux: true },
    );
    const compiled = jit(eager);
    for (const run of [eager, compiled]) {
      const [[, output], gradients] = run([model, x]);
      expect(output.shape).toEqual(y.shape);
      expectClose(numbers([output, gradients]), numbers([y, grads, dx]), 2e-5);
    }
    expect([compiled.engine, compiled.engineNotes]).toEqual(['wasm', []]);
  },
);

test("BatchNorm's running statistics are Flax's, and the given layer keeps its own", async () => {
  const [x, ...expected] = await Promise.all(
    ['x', 'batch_stats/mean', 'batch_stats/var'].map((part) => stored(LAYERS, `batch-norm/${part}`)),
  );
  const layer = new nn.BatchNorm({ size: 4, momentum: 0.9 });
  const step = (own: nn.BatchNorm) => nn.withState(own, (inner) => inner.call(x, { training: true }))[1];
  for (const run of [step, jit(step)]) expectClose([run(layer).mean, run(layer).variance], expected);
  expect(numbers(layer.mean)).toEqual([0, 0, 0, 0]);
});

test('a network trained by Flax predicts the same, and fine-tunes with its trunk unchanged to the bit', async () => {
  const file = fixturePath('flax-trained.safetensors');
  const layers = [
    new nn.Conv({ inSize: 1, outSize: 4, kernelSize: [3] }),
    new nn.BatchNorm({ size: 4 }),
    'tanh',
    new nn.AvgPool({ kernelSize: [2] }),
    new nn.Flatten({ axes: 2 }),
    new nn.Linear({ inSize: 12, outSize: 1 }),
  ] as const;
  const rename = {
    params: '',
    batch_stats: '',
    conv: 'layers.0',
    norm: 'layers.1',
    head: 'layers.5',
    kernel: 'weight',
    var: 'variance',
  };
  const { model, missing, unused } = await loadWeights(new nn.Sequential({ layers }), file, { rename });
  expect([missing, unused.sort()]).toEqual([[], ['x', 'y']]);
  expectClose(model.call(await stored(file, 'x')), await stored(file, 'y'));

  const x = random.normal(0, [200, 6, 1]).add(0.5);
  const y = model.call(x).mul([2, -1]);
  const start = tree.at(nn.freeze(model), 'layers.5').set(new nn.Linear({ inSize: 12, outSize: 2 }));
  const { model: tuned, history } = await fit(
    start,
    { x, y },
    { optimizer: optim.adamw(0.1, { weightDecay: 1e-3 }), steps: 3000 },
  );
  expect(numbers(tuned.layers.slice(0, 5))).toEqual(numbers(model.layers.slice(0, 5)));
  expect([history.engine, history.engineNotes]).toEqual(['wasm', []]);
  expect(history.loss.at(-1)).toBeLessThan(history.loss[0] / 100);
});

test("other types and PyTorch's layout are read, and what does not fit is told", async () => {
  const file = fixturePath('foreign.safetensors');
  const [zeros, torch] = [tf.zeros([4]), new nn.Conv({ inSize: 2, outSize: 3, kernelSize: [2] })];
  const start = { f64: zeros, f16: zeros, bf16: zeros, i64: tf.zeros([2], 'int32'), torch };
  const { model, missing } = await loadWeights(start, file, { transpose: '**.weight', partial: true });
  expect([model.f64, model.f16, model.bf16].map(numbers)).toEqual(Array(3).fill([1.5, -2, 2 ** -20, 0]));
  // In PyTorch, output o is the sum of weight[o][channel][tap] times the input at that tap.
  expect([
    numbers(model.i64),
    missing,
    numbers(
      model.torch
        .call([
          [1, 0],
          [0, 10],
        ])
        .slice(0, 1),
    ),
  ]).toEqual([[7, -1], ['torch.bias'], [30, 74, 118]]);
  const { mismatched } = await loadWeights({ ...start, f16: new nn.Positive([1, 1, 1, 1]) }, file, { partial: true });
  expect(mismatched.map(({ reason }) => reason)).toEqual([
    expect.stringMatching(/Positive would give other/),
    expect.stringMatching(/fit with transpose/),
  ]);
  await expectReject(loadWeights({ other: zeros }, file), 'TREE_MISMATCH', /Nothing in .* lacks "other"/);
  await expectReject(loadWeights(start, file, { rename: { f16: 'f64' } }), 'INVALID_OPTION', /both/);
});
