import { scaleWords, threefry } from '../../lib/array/threefry.js';
import { jit, random, tf } from '../../lib/index.js';
import { expectClose, expectThrow, fixture, forAll, generator, generators, numbers } from '../helpers.js';

test('Threefry gives the known answers of Random123', () => {
  const words = new Int32Array(2);
  const encrypt = (...args: [number, number, number, number]) => (
    threefry(...args, words),
    [...new Uint32Array(words.buffer)]
  );
  expect(encrypt(0, 0, 0, 0)).toEqual([0x6b200159, 0x99ba4efe]);
  expect(encrypt(-1, -1, -1, -1)).toEqual([0x1cb996fc, 0xbb002be7]);
  expect(encrypt(0x13198a2e, 0x03707344, 0x243f6a88, 0x85a308d3 | 0)).toEqual([0xc4923a9c, 0x483df7a0]);
});

test('scaleWords equals the exact product', () => {
  forAll(generators, (seed) => {
    const g = generator(seed);
    const [high, low, span] = [0, 1, 2].map(() => g.pick([g.int(1, 2 ** 32 - 1), 2 ** 32 - 1]));
    expect(scaleWords(high | 0, low | 0, span)).toBe(
      Number((((BigInt(high) << 32n) + BigInt(low)) * BigInt(span)) >> 64n),
    );
  });
});

test("a seed gives JAX's keys and numbers", () => {
  const jax = fixture('jax-random.json');
  const key = random.key(jax.seed);
  expectClose([key, random.split(key, 3), random.foldIn(key, 7)], [jax.key, jax.split, jax.foldIn7], 0);
  expectClose([random.uniform(key, [2, 3]), random.bernoulli(key, 0.4, [12])], [jax.uniform, jax.bernoulli], 0);
  expectClose(
    [random.normal(key, [7]), random.truncatedNormal(key, -1, 2, [7])],
    [jax.normal, jax.truncatedNormal],
    1e-6,
  );
});

test('compiled draws equal eager ones, with nothing left to the host', () => {
  const exact = (key: any, n: number) => [
    random.split(key, 2),
    random.uniform(key, [n]),
    random.bernoulli(key, 0.3, [n, 2]),
    random.randint(key, [n], -5, 7),
    random.randint(key, [n], -(2 ** 31), 2 ** 31 - 1),
    random.permutation(key, n),
  ];
  const rounded = (key: any, n: number) => [
    random.normal(key, [n]),
    random.truncatedNormal(key, 0, Infinity, [n]),
    random.uniform(key, [n], -2, 5),
  ];
  const compiled = jit((key: any, n: number) => [exact(key, n), rounded(key, n)]);
  forAll(generators, (seed) => {
    const [key, n] = [random.key(seed), generator(seed).pick([1, 2, 7, 16])];
    const results = compiled(key, n);
    expectClose(results[0], exact(key, n), 0);
    expectClose(results[1], rounded(key, n), 2e-6);
    expect([compiled.engine, compiled.engineNotes]).toEqual(['wasm', []]);
  });
});

const N = 20_000;
const phi = (x: number) => (1 + numbers(tf.erf(x / Math.SQRT2))[0]) / 2;

test.each([
  ['uniform', () => random.uniform(1, [N], -1, 3), (x: number) => (x + 1) / 4],
  ['normal', () => random.normal(2, [N]), phi],
  [
    'truncatedNormal',
    () => random.truncatedNormal(3, 1, 2.5, [N]),
    (x: number) => (phi(x) - phi(1)) / (phi(2.5) - phi(1)),
  ],
])('%s passes the Kolmogorov–Smirnov test', (_, draw, cdf) => {
  const sorted = numbers(draw()).sort((a, b) => a - b);
  const gaps = Array.from({ length: 200 }, (_, index) => Math.abs(cdf(sorted[index * 100]) - index / 200));
  expect(Math.max(...gaps) * Math.sqrt(N)).toBeLessThan(1.95);
});

test.each([
  ['integers', () => numbers(random.randint(4, [3000], -2, 4))],
  ['permutations', () => random.split(5, 3000).map((key) => numbers(random.permutation(key, 3)).join())],
])('the six %s are equally likely', (_, draw) => {
  const counts = new Map();
  for (const outcome of draw()) counts.set(outcome, (counts.get(outcome) ?? 0) + 1);
  expect(counts.size).toBe(6);
  // The 99.9% point of χ² with 5 degrees of freedom.
  expect([...counts.values()].reduce((sum, count) => sum + (count - 500) ** 2 / 500, 0)).toBeLessThan(20.5);
});

test('uniform never reaches its upper bound', () => {
  expect(Math.max(...numbers(random.uniform(0, [1000], 1e6, 1e6 + 1)))).toBeLessThan(1e6 + 1);
});

test('seeds that differ beyond 32 bits give different keys', () => {
  const keys = [0, 2 ** 32, -1, 2 ** 32 - 1].map((seed) => numbers(random.key(seed)).join());
  expect(new Set(keys).size).toBe(4);
});

test('errors name the argument', () => {
  expectThrow(() => random.normal(0.5), 'INVALID_OPTION', /random.normal: key must be an integer seed/);
  expectThrow(() => random.normal(0, 3 as any), 'INVALID_OPTION', /shape must be an array/);
  expectThrow(() => random.bernoulli(0, [3] as any), 'INVALID_OPTION', /p must be a number from 0 to 1/);
  expectThrow(() => random.randint(0, [1], 3, 3), 'INVALID_OPTION', /max must be .* above min/);
  expectThrow(() => random.truncatedNormal(0, 6, 7), 'INVALID_OPTION', /lower must be a number up to 4/);
});
