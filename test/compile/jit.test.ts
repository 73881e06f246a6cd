import { trace } from '../../lib/compile/trace/trace.js';
import { fuse } from '../../lib/graph/fuse.js';
import { grad, jit, nn, tf } from '../../lib/index.js';
import { expectClose, expectThrow, generator, numbers } from '../helpers.js';

const g = generator(0);

test('it traces once for each combination of shapes and static values', () => {
  let traces = 0;
  const scale = jit(({ x }: any, factor: number) => (traces++, { y: new Map([['k', x.mul(factor)]]), factor }));
  const call = (values: number[], factor: number) => numbers(scale({ x: tf.tensor(values) }, factor));
  expect([call([1, 2], 2), call([3, 4], 2), call([1, 2], 3), call([1], 2), call([5, 6], 2)]).toEqual([
    [2, 4, 2],
    [6, 8, 2],
    [3, 6, 3],
    [2, 2],
    [10, 12, 2],
  ]);
  expect(traces).toBe(3);
});

test('programs that differ in their constants alone each keep their own', () => {
  const [a, b] = [
    [1, 2],
    [30, 40],
  ].map((offsets) => jit((x: any) => x.add(offsets)));
  const x = tf.zeros([2]);
  expect(numbers([a(x), b(x), a(x)])).toEqual([1, 2, 30, 40, 1, 2]);
});

test('modules go in and out, and static fields choose the program', () => {
  const apply = jit((model: any, x: any) => [model.call(x), model]);
  const x = g.tensor([5, 2]);
  for (const activation of ['tanh', 'relu', (x: any) => x.square(), (x: any) => x.sin()] as const) {
    const model = new nn.MLP({ inSize: 2, outSize: 1, widthSizes: [3], activation });
    expectClose(apply(model, x), [model.call(x), model]);
  }
});

test('results are copies that later calls leave alone, and nothing else is left behind', () => {
  const fn = jit((x: any, mask: any) => [x, x, mask.logicalNot(), tf.scalar(7)]);
  const [x, other, mask] = [tf.tensor([1, 2]), tf.zeros([2]), tf.tensor([true, false])];
  const before = tf.memory().numTensors;
  const first = fn(x, mask);
  expect(tf.memory().numTensors).toBe(before + 4);
  tf.dispose(fn(other, mask));
  expect(numbers(first)).toEqual([1, 2, 1, 2, 0, 1, 7]);
  expect(tf.getBackend()).toBe('cpu');
});

test('it passes `this` on', () => {
  const scale = jit(function (this: any, x: any) {
    return x.mul(this.factor);
  });
  expect(numbers([2, 3].map((factor) => ({ factor, scale }).scale(tf.scalar(1))))).toEqual([2, 3]);
});

test('it nests, and works inside grad', () => {
  const square = jit((x: any) => x.square());
  expectClose(jit((x: any) => square(square(x)))(tf.scalar(3)), 81);
  expectClose(grad(square)(tf.scalar(3)), 6);
});

test('an operation with no lowering is a host call', () => {
  const fn = (x: any) => tf.topk(x.exp(), 2).values.add(tf.topk(x, 2).indices);
  const [compiled, x] = [jit(fn), g.tensor([3, 5])];
  expectClose(compiled(x), fn(x));
  expect([compiled.engine, compiled.engineNotes]).toEqual([
    'wasm',
    [expect.stringMatching(/^TopK has no WebAssembly lowering/)],
  ]);
});

describe('it runs eagerly, and says why', () => {
  const expectEager = (compiled: any, reason: RegExp) =>
    expect([compiled.engine, compiled.engineNotes]).toEqual(['cpu', [expect.stringMatching(reason)]]);

  test('when the function reads values, even if it catches the error', () => {
    const fn = jit((x: any) => {
      try {
        return x.arraySync() > 0 ? x : x.mul(-10);
      } catch {
        return x;
      }
    });
    expect(numbers([fn(tf.scalar(2)), fn(tf.scalar(-2))])).toEqual([2, 20]);
    expectEager(fn, /reads the values/);
  });

  test('when it reads them asynchronously', async () => {
    const seen: number[] = [];
    const fn = jit((x: any) => (void x.data().then(([value]: number[]) => seen.push(value)), x));
    fn(tf.scalar(4));
    await new Promise(setImmediate);
    expect(seen).toEqual([4]);
  });

  test('when it draws random numbers without a key', () => {
    const { random } = Math;
    const fn = jit((x: any) => tf.dropout(x, 0.5));
    const x = tf.ones([64]);
    expect(numbers(fn(x))).not.toEqual(numbers(fn(x)));
    expectEager(fn, /without a key/);
    expect(Math.random).toBe(random);
  });

  test('when it reads or assigns a variable', () => {
    const variable = tf.variable(tf.scalar(1));
    const [read, write] = [jit((x: any) => x.add(variable)), jit((x: any) => variable.assign(x.mul(2)))];
    const x = tf.scalar(5);
    expect(numbers([read(x), write(x), read(x)])).toEqual([6, 15]);
    expectEager(read, /reads a tf.Variable/);
    expectEager(write, /assigns to a tf.Variable/);
  });

  test('when it reads a variable as a number', () => {
    const variable = tf.variable(tf.scalar(1));
    const fn = jit((x: any) => x.mul(variable.arraySync()));
    const first = fn(tf.scalar(2));
    variable.assign(tf.scalar(5));
    expect(numbers([first, fn(tf.scalar(2))])).toEqual([2, 10]);
  });

  test('when it adds booleans', () => {
    const fn = jit((x: any) => x.greater(1).add(x.greater(2)).sum());
    expect(numbers(fn(tf.tensor([1, 2, 3])))).toEqual([3]);
    expectEager(fn, /booleans/);
  });

  test('when it returns something that is not a tree', () => {
    class Box {
      constructor(readonly content: any) {}
    }
    const fn = jit((x: any) => new Box(x.neg()));
    expect(numbers(fn(tf.scalar(2)).content)).toEqual([-2]);
    expectEager(fn, /Box/);
  });

  test('when a shape depends on values', () => {
    const fn = jit((x: any) => tf.unique(x).values);
    expect(numbers([fn(tf.tensor([1, 1, 1])), fn(tf.tensor([1, 2, 1]))])).toEqual([1, 1, 2]);
    expectEager(fn, /Unique/);
  });

  test('when an argument could change unseen', () => {
    const [fn, values] = [jit((x: any) => tf.sum(x)), Float32Array.of(1, 2)];
    const first = fn(values);
    values[0] = 10;
    expect(numbers([first, fn(values)])).toEqual([3, 12]);
    expectEager(fn, /Float32Array/);
  });
});

test('it refuses what eager code refuses', () => {
  const x = g.tensor([2, 3]);
  const faults = [
    (x: any) => x.matMul(x),
    (x: any) => x.reshape([4]),
    (x: any) => x.slice([0, 2], [1, 2]),
    (x: any) => tf.concat([x, x.transpose()]),
    (x: any) => tf.stack([x, x.transpose()]),
    (x: any) => x.add(x.transpose()),
    (x: any) => x.sum(2),
    (x: any) => x.split(2, 1),
  ];
  for (const fault of faults) {
    expect(() => fault(x)).toThrow();
    expect(() => jit(fault)(x)).toThrow();
  }
  const gather = jit((x: any, indices: any) => x.gather(indices));
  for (const index of [2, -1]) {
    expectThrow(
      () => gather(x, tf.tensor([index], [1], 'int32')),
      'INDEX_OUT_OF_RANGE',
      new RegExp(`${index} is not in \\[0, 1\\]`),
    );
  }
});

test('a tensor that escapes a trace is an error, and a constant that escapes is a value', () => {
  let computed: any, constant: any;
  jit((x: any) => ((computed = tf.keep(x.exp())), (constant = tf.keep(tf.eye(2).mul(3))), x))(tf.scalar(1));
  expectThrow(() => computed.add(1), 'IMPURE_FUNCTION', /inside a compiled function/);
  expect(numbers(constant.add(1))).toEqual([4, 1, 1, 4]);
  expectThrow(() => jit(async (x: any) => x)(tf.scalar(1)), 'INVALID_OPTION', /must be synchronous/);
});

test('the optimiser drops dead code, shares common code, folds transposes and fuses chains', () => {
  const kernels = (fn: any) => {
    const traced: any = trace(([x]) => [fn(x)], [{ shape: [8, 8], dtype: 'float32' }]);
    return fuse(traced.nodes, traced.outputs).map((step) =>
      step.nodes.map((node: any) => node.fn ?? node.op).join(' '),
    );
  };
  expect(kernels((x: any) => (x.log(), x.exp().add(x.exp()).mul(tf.scalar(2).div(2)).tanh()))).toEqual([
    'exp add tanh',
  ]);
  expect(kernels((x: any) => x.transpose().matMul(x))).toEqual(['matmul']);
  expect(kernels((x: any) => x.sub(3).square().sum(1, true))).toEqual(['sub mul add']);
});
