import { trace } from '../../lib/compile/trace/trace.js';
import { grad, jit, random, scan, stopGradient, tf, tree } from '../../lib/index.js';
import { expectClose, expectThrow, forAll, generator, generators, numbers } from '../helpers.js';

/** The same as a plain loop, which shares nothing with `scan`. */
function unrolled(
  fn: any,
  init: any,
  xs: any,
  { length = (tree.leaves(xs)[0] as any).shape[0], reverse = false }: any = {},
) {
  const ys: any[] = [];
  let carry = init;
  for (let step = 0; step < length; step++) {
    const row = reverse ? length - 1 - step : step;
    [carry, ys[row]] = fn(
      carry,
      tree.map((x: any) => x.gather(row), xs),
    );
  }
  return [carry, tree.map((...rows: any[]) => tf.stack(rows), ys[0], ...ys.slice(1))];
}

const compiled = (fn: any, ...args: any[]) => {
  const jitted = jit(fn);
  const result = jitted(...args);
  expect([jitted.engine, jitted.engineNotes]).toEqual(['wasm', []]);
  return result;
};

test('values and derivatives up to the third equal those of a plain loop', () => {
  forAll(
    generators,
    (seed) => {
      const g = generator(seed);
      const [length, width, reverse, nested] = [g.int(1, 4), g.pick([1, 3, 5]), g.flag(), g.flag()];
      const args = {
        w: g.tensor([width, width]),
        h: g.tensor([2, width]),
        xs: g.tensor([length, width]),
        gain: g.tensor([]),
      };
      const total =
        (loop: any) =>
        ({ w, h, xs, gain }: any) => {
          const scaled = w.mul(gain);
          const step = ({ h, count, other }: any, x: any) => {
            const mixed = nested
              ? loop((y: any) => [y.matMul(scaled).sin().mul(x), null], h, null, { length: 2 })[0]
              : h.matMul(scaled);
            const next = mixed
              .add(x)
              .add(other.mul(stopGradient(gain)))
              .tanh();
            return [
              { h: next, count: count.add(tf.scalar(1, 'int32')), other: h },
              { y: next.sum(0).mul(count), passed: x, fixed: gain },
            ];
          };
          const results = loop(step, { h, count: tf.scalar(0, 'int32'), other: h }, xs, { reverse });
          return tf.addN(tree.leaves(results).map((leaf: any) => leaf.cast('float32').sin().mean()));
        };
      const orders = (loop: any) => (at: any) => {
        const size = (fn: any) => (point: any) =>
          tf.addN(tree.leaves(grad(fn)(point)).map((leaf: any) => leaf.sin().mean()));
        return [
          total(loop)(at),
          ...[total(loop), size(total(loop)), size(size(total(loop)))]
            .slice(0, nested ? 2 : 3)
            .map((fn) => grad(fn)(at)),
        ];
      };
      const expected = compiled(orders(unrolled), args);
      expectClose(compiled(orders(scan), args), expected, 2e-4);
      expectClose(grad(total(scan))(args), (expected as any)[1], 2e-4);
    },
    8,
  );
});

test('the graph of a gradient does not grow with the length', () => {
  const size = (length: number) => {
    const fn = grad((w: any) => scan((x: any) => [x.mul(w).sin(), x], w, null, { length })[1].sum());
    return (trace(([w]) => [fn(w)], [{ shape: [3], dtype: 'float32' }]) as any).signature.split('\n').length;
  };
  expect(size(100_000)).toBe(size(10));
});

test('a long loop has its closed-form gradient', () => {
  const growth = (rate: any) => scan((x: any) => [x.mul(rate), null], tf.scalar(1), null, { length: 2000 })[0];
  expectClose(compiled(grad(growth), tf.scalar(1 + 2 ** -10)), 2000 * (1 + 2 ** -10) ** 1999, 1e-4);
});

test('a variable that is rebound after the loop does not reach its gradient', () => {
  const fn = (start: any) => {
    let factor = start;
    factor = scan((x: any) => [x.mul(factor), null], start, null, { length: 2 })[0];
    return factor;
  };
  expectClose(compiled(grad(fn), tf.scalar(2)), 12);
});

test('keys, booleans, large rows and host calls pass through a loop', () => {
  const fn = (loop: any) => (key: any, rows: any) =>
    loop(
      ([key, flag]: any, row: any) => {
        const [next, use] = random.split(key);
        return [
          [next, flag.logicalNot()],
          [random.uniform(use, [2]), flag, row.neg(), tf.topk(row, 2).values],
        ];
      },
      [key, tf.tensor([true])],
      rows,
    );
  const args = [random.key(1), generator(0).tensor([3, 301])] as const;
  const jitted = jit(fn(scan));
  expect(numbers(jitted(...args))).toEqual(numbers(fn(unrolled)(...args)));
  expect(jitted.engine).toBe('wasm');
});

test('errors name the cause', () => {
  const x = tf.zeros([3, 2]);
  for (const wrap of [(fn: any) => fn, jit]) {
    expectThrow(
      wrap(() => scan((c: any, row: any) => [c.add(row), null], tf.scalar(0), x)),
      'TREE_MISMATCH',
      /next carry differs.*shape \[\].*shape \[2\]/,
    );
    expectThrow(
      wrap(() => scan((c: any) => c, x, x)),
      'SHAPE_MISMATCH',
      /must return \[carry, y\]/,
    );
  }
  expectThrow(() => scan((c) => [c, null], 0, x), 'INVALID_DATA', /initial carry must hold only tensors/);
  expectThrow(() => scan((c) => [c, null], x, [x, x.transpose()]), 'SHAPE_MISMATCH', /\[3, 2\]/);
  expectThrow(() => scan((c) => [c, null], x), 'INVALID_OPTION', /length/);
});

test.each<[string, (loop: any) => any, number[]]>([
  [
    'an unused last carry',
    (loop) => (k: any) => loop((h: any) => [h.sub(1).mul(k).sqrt(), h], tf.tensor([4]), null, { length: 3 })[1].sum(),
    [1],
  ],
  [
    'a carry that is never read',
    (loop) => (k: any) =>
      loop(([x, d]: any) => [[x.add(k), d.add(x.norm())], null], [k.mul(0), tf.scalar(0)], null, { length: 3 })[0][0]
        .square()
        .sum(),
    [1, 2],
  ],
  [
    'a carry that is overwritten',
    (loop) => (k: any) => loop((_: any, x: any) => [x.mul(k).sqrt(), null], k, tf.tensor([-1, 4]))[0].sum(),
    [2],
  ],
  [
    'rows that where does not take',
    (loop) => (k: any) => {
      const xs = tf.tensor([0, 1, 2]);
      return tf
        .where(xs.greater(0), loop((c: any, x: any) => [c, x.mul(k.sum()).sin()], null, xs.mul(k).log())[1], 0)
        .sum();
    },
    [2],
  ],
])('no NaN comes from %s', (_, make, at) => {
  const slopes = (loop: any) => (k: any) => [
    grad(make(loop))(k),
    grad((x: any) => (grad(make(loop))(x) as any).sum())(k),
  ];
  const expected = slopes(unrolled)(tf.tensor(at));
  expect(numbers(expected).every(Number.isFinite)).toBe(true);
  expectClose(compiled(slopes(scan), tf.tensor(at)), expected);
});

test('a custom gradient may close over its input', () => {
  const sine = tf.customGrad((x: any) => ({ value: x.sin(), gradFunc: (dy: any) => dy.mul(x.cos()) }));
  const slope = grad((w: any) => scan((c: any) => [sine(c.mul(2)), null], w, null, { length: 1 })[0]);
  expectClose([slope(tf.scalar(1)), compiled(slope, tf.scalar(1))], [2 * Math.cos(2), 2 * Math.cos(2)]);
});
