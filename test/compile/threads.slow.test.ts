import { spawnSync } from 'node:child_process';
import { Pacer } from '../../lib/codegen/threads/pacer.js';
import { WASM } from '../../lib/codegen/wasm/target.js';
import { build } from '../../lib/compile/build.js';
import { trace } from '../../lib/compile/trace/trace.js';
import { grad, jit, nn, tf, tree } from '../../lib/index.js';
import { expectClose, forAll, generator, generators, root } from '../helpers.js';
import { OPERATIONS } from '../operations.js';

// Every program that can be divided is, into as many shards as its rows allow, however little that saves.
jest.mock('../../lib/codegen/threads/threads.js', () => ({
  CORES: 3,
  MIN_SAVING: -Infinity,
  withHelpers: ({ entries: { run } }: any) => ({ run }),
}));
jest.mock('../../lib/graph/cost.js', () => ({
  ...jest.requireActual('../../lib/graph/cost.js'),
  costOf: () => 1e9,
}));

const shardCount = (fn: any, inputs: any[]) =>
  build(WASM, trace((xs) => tree.leaves(fn(...xs)) as any, inputs) as any).shardCount;

function expectDividedEqualsEager(fn: any, inputs: any[]) {
  const compiled = jit(fn);
  expectClose(compiled(...inputs), fn(...inputs), 1e-4);
  expect(compiled.engine).toBe('wasm');
}

test('every operation, and its gradient, gives the same when divided by rows', () => {
  let divided = 0;
  for (const operation of Object.values(OPERATIONS)) {
    forAll(
      generators,
      (seed) => {
        const g = generator(seed);
        const { fn, shapes } = operation.use(g, [1, 2, 8, 13]);
        const inputs = shapes.map((shape) => g.tensor(shape, ...(operation.domain ?? [-1, 1])));
        // The copies on either side make the operation's operands and results divided too.
        const outputs = (...xs: any[]) =>
          tree.leaves(fn(...xs.map((x) => x.mul(1.01)))).map((y: any) => y.cast('float32').mul(0.5));
        const total = (xs: any[]) => tf.addN(outputs(...xs).map((y) => y.sin().mean()));
        const both = (...xs: any[]) => [outputs(...xs), grad(total)(xs)];
        expectDividedEqualsEager(both, inputs);
        if (shardCount(both, inputs) > 1) divided++;
      },
      6,
    );
  }
  expect(divided).toBeGreaterThan(100);
});

test('so does a network with matrix outputs, a loss on its input gradient, and rows that meet midway', () => {
  forAll(
    generators,
    (seed) => {
      const g = generator(seed);
      const [rows, width] = [g.pick([12, 13, 32]), g.pick([5, 12, 32])];
      const [weights, structure] = tree.flatten(
        new nn.MLP({ inSize: 3, outSize: 4, widthSizes: [width], activation: 'tanh', key: seed }),
      );
      const fn = (x: any, ...leaves: any[]) => {
        const loss = (model: any) => {
          const energy = (x: any) => {
            const b = model.call(x.sub(x.mean(0))).reshape([rows, 2, 2]);
            return tf
              .matMul(b, b, false, true)
              .reshape([-1, 2])
              .matMul(tf.ones([2, 3]))
              .max(1)
              .mean();
          };
          return grad(energy)(x).square().sum();
        };
        return grad(loss)(tree.unflatten(structure, leaves));
      };
      const inputs = [g.tensor([rows, 3]), ...weights];
      expectDividedEqualsEager(fn, inputs);
      expect(shardCount(fn, inputs)).toBe(3);
    },
    12,
  );
});

test('helpers are kept while they pay, and mostly left out while they do not', () => {
  const helpedShare = (timeWithHelpers: number) => {
    const pacer = new Pacer();
    let helped = 0;
    for (let run = 0; run < 20_000; run++) {
      if (pacer.isHelped) helped++;
      pacer.record(pacer.isHelped ? timeWithHelpers : 1);
    }
    return helped / 20_000;
  };
  expect(helpedShare(0.6)).toBeGreaterThan(0.98);
  expect(helpedShare(1.5)).toBeLessThan(0.02);
});

test('a fit gives the same bits with helper threads as without, and the process ends', () => {
  const script = `
    import { createHash } from 'node:crypto';
    import { fit, nn, random, tree } from 'surrofit';
    const data = { x: random.normal(0, [1000, 8]), y: random.normal(1, [1000, 2]) };
    const { model, history } = await fit(new nn.MLP({ inSize: 8, outSize: 2, widthSizes: [96, 96] }), data, { batchSize: 250, steps: 1200 });
    const hash = createHash('sha256').update(history.loss.join());
    for (const leaf of tree.leaves(model)) hash.update(leaf.dataSync());
    console.log(history.engine, hash.digest('hex'));`;
  const [alone, helped] = ['1', '8'].map((SURROFIT_THREADS) =>
    spawnSync(process.execPath, ['--input-type=module', '-e', script], {
      cwd: root,
      encoding: 'utf8',
      env: { ...process.env, SURROFIT_THREADS },
    }),
  );
  expect([helped.status, helped.stderr, helped.stdout]).toEqual([0, '', alone.stdout]);
  expect(alone.stdout).toMatch(/^wasm \w{64}/);
});
