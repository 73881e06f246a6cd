import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { load, nn, prob, registerModule, save, tf, tree } from '../../lib/index.js';
import {
  expectClose,
  expectReject,
  expectThrow,
  fixturePath,
  forAll,
  generator,
  generators,
  numbers,
  scratch,
} from '../helpers.js';

const path = scratch();
const network = (options = {}) => new nn.MLP({ inSize: 2, outSize: 'scalar', widthSizes: [3], key: 5, ...options });
const x = generator(0).tensor([4, 2]);
const plain = (value: any) =>
  tree.map(
    (leaf: any) => (leaf instanceof tf.Tensor ? [leaf.dtype, leaf.shape, numbers(leaf)].join(' ') : leaf),
    value,
  );

test('a built-in module comes back whole, with no template', async () => {
  const model = network({ activation: tf.tanh, useFinalBias: false });
  await save(model, path('mlp'));
  const loaded = await load<nn.MLP>(path('mlp'));
  expect(loaded).toBeInstanceOf(nn.MLP);
  expect(plain(loaded)).toEqual(plain(model));
  expect(numbers(loaded.call(x))).toEqual(numbers(model.call(x)));
});

test('so does any tree, whatever its keys and values', async () => {
  const value = {
    tensors: [
      tf.tensor([NaN, -0, Infinity]),
      tf.tensor([[true], [false]]),
      tf.scalar(-7, 'int32'),
      tf.zeros([0, 2]),
      tf.range(0, 3, 1, 'int32').cast('float32'),
      tf.tensor([true]).cast('int32'),
      tf.scalar(-3, 'int32').abs(),
    ],
    statics: [NaN, -Infinity, -0, 0.1, 'é\n', null, undefined, false, Float64Array.of(1e-300), { tensor: 'no' }],
    map: new Map<unknown, unknown>([
      [1, tf.scalar(1)],
      ['1', tf.scalar(2)],
    ]),
    'tensors.0': tf.scalar(3),
    __metadata__: tf.scalar(4),
    ['__proto__']: tf.scalar(5),
  };
  await save(value, path('tree'));
  expect(plain(await load(path('tree')))).toEqual(plain(value));
});

test('a file of format version 1 opens', async () => {
  const { model, extras } = await load<any>(fixturePath('tree-v1.safetensors'));
  // Every weight is 1 and every bias 0.5.
  expectClose(model.call([1, -2]), 3 * Math.tanh(-0.5) + 0.5);
  expect(plain(extras)).toEqual([
    new Map([[1, 'int32 2 4,5']]),
    'bool 1 1',
    Float64Array.of(0.1),
    -Infinity,
    undefined,
  ]);
});

test('every built-in class in a file of format version 1 computes what it did when saved', async () => {
  const files = ['modules', 'layers'].map((name) => fixturePath(`${name}-v1.safetensors`));
  const cases = await Promise.all(files.map((file) => load<any[]>(file)));
  for (const { model, input, output } of cases.flat()) expectClose(model.call(input), output);
  const text = files.map((file) => readFileSync(file, 'latin1')).join();
  // Parameterize and Lambda hold a function, and the other three are abstract.
  const classes = Object.keys(nn).filter(
    (name) => /^[A-Z]/.test(name) && !/^(Parameterize|Lambda|Module|Wrapper|Constraint)$/.test(name),
  );
  expect(classes.filter((name) => !text.includes(`surrofit.${name}\\"`))).toEqual([]);
});

test('so does every class of prob, and an estimator of the kind bayesian', async () => {
  const { cases, regressor, chains } = await load<any>(fixturePath('prob-v1.safetensors'));
  for (const { model, method, args, output } of cases) expectClose(model[method](...args), output);
  const held = new Set(cases.map(({ model }: any) => model.constructor));
  const classes = Object.entries(prob).filter(([name]) => /^[A-Z]/.test(name) && name !== 'Variational');
  expect(classes.filter(([, each]) => !held.has(each))).toEqual([]);
  // It was fitted to y = 100 + 3a − 2b.
  expectClose(regressor.predict([[3, 2]]), [105], 0, 0.6);
  expect(chains.basis).toMatchObject({ obstacle: null, isNoiseKnown: true });
});

describe("a user's class", () => {
  class Scaled extends nn.Module {
    inner = network();
    constructor(
      readonly gain = 1,
      readonly scale = tf.ones([1]),
    ) {
      super();
    }
    call(x: any) {
      return this.inner.call(x).mul(this.scale).mul(this.gain);
    }
  }
  const model = new Scaled(3, tf.tensor([2]));
  beforeAll(() => save(model, path('own')));

  test('loads into a template, taking every value from the file', async () => {
    expect(numbers((await load(path('own'), { template: new Scaled() })).call(x))).toEqual(numbers(model.call(x)));
  });

  test('does not load into a template that differs', async () => {
    const into = (template: unknown) => load(path('own'), { template });
    await expectReject(into(new Scaled(1, tf.ones([2]))), 'TREE_MISMATCH', /"scale".*\[1\].*\[2\]/);
    await expectReject(into(network()), 'TREE_MISMATCH', /class "Scaled".*MLP/);
    await expectReject(into(Object.assign(new Scaled(), { more: tf.ones([1]) })), 'TREE_MISMATCH', /"more".*no tensor/);
  });

  test('loads by name once it is registered', async () => {
    await expectReject(load(path('own')), 'INVALID_MODEL_FILE', /class "Scaled".*registerModule.*template/);
    registerModule(Scaled);
    expect(numbers((await load<Scaled>(path('own'))).call(x))).toEqual(numbers(model.call(x)));
    expectThrow(() => registerModule(class extends Scaled {}, 'Scaled'), 'INVALID_OPTION', /another class/);
  });
});

test('a function comes from the template, never from the file', async () => {
  const cube = (y: any) => y.pow(3);
  await save(network({ activation: cube }), path('function'));
  await expectReject(load(path('function')), 'INVALID_MODEL_FILE', /function at "activation"/);
  await expectReject(load(path('function'), { template: network({ activation: tf.sqrt }) }), 'TREE_MISMATCH', /"cube"/);
  const loaded = await load(path('function'), { template: network({ activation: cube, key: 9 }) });
  expect(numbers(loaded.call(x))).toEqual(numbers(network({ activation: cube }).call(x)));
});

describe('a bad file is refused with the reason', () => {
  const good = readFileSync(fixturePath('tree-v1.safetensors'));
  const open = (content: Uint8Array | string) => (writeFileSync(path('bad'), content), load(path('bad')));
  const edited = (from: string, to: string) => Buffer.from(good.toString('latin1').replace(from, to), 'latin1');

  test.each([
    ['', /is empty/],
    ['cement,water\n540,162\n', /not in the safetensors format/],
    [edited('"format":"surrofit"', '"format":"pt"      '), /not a surrofit model/],
    [edited('"version":"1"', '"version":"2"'), /version "2".*Upgrade/],
    [edited('tanh', 'relu'), /checksum/],
  ])('case %#', (content, message) => expectReject(open(content), 'INVALID_MODEL_FILE', message));

  test('cut at any length', async () => {
    for (let length = 1; length < good.length; length += 13) {
      await expectReject(open(good.subarray(0, good.length - length)), 'INVALID_MODEL_FILE', /truncated/);
    }
  });

  test('with any one bit flipped', async () => {
    const copies: Buffer[] = [];
    forAll(
      generators,
      (seed) => {
        const [g, copy] = [generator(seed), Buffer.from(good)];
        copy[g.int(0, good.length - 1)] ^= 1 << g.int(0, 7);
        copies.push(copy);
      },
      300,
    );
    for (const copy of copies) await expectReject(open(copy), 'INVALID_MODEL_FILE', /./);
  });

  test('or missing', () => expectReject(load(path('treee')), 'FILE_ACCESS', /no such file. Did you mean "tree"/));
});

test('a save that fails leaves the folder as it was', async () => {
  mkdirSync(path('folder/inner'), { recursive: true });
  writeFileSync(path('folder/old'), 'before');
  await expectReject(save({ when: new Date() }, path('folder/old')), 'INVALID_MODEL', /Date at "when"/);
  await expectReject(save(network(), path('folder/inner')), 'FILE_ACCESS', /it is a folder/);
  await expectReject(save(network(), path('folder/none/model')), 'FILE_ACCESS', /does not exist/);
  await expectReject(save('name', network() as any), 'INVALID_OPTION', /model comes first/);
  expect([readdirSync(path('folder')), readFileSync(path('folder/old'), 'utf8')]).toEqual([['inner', 'old'], 'before']);
});
