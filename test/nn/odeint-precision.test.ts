import { grad, jit, odeint, tf } from '../../lib/index.js';
import { expectClose, numbers } from '../helpers.js';

const emitted = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
const warnings = () => emitted.mock.calls.map(([message]) => message);
beforeEach(async () => {
  await new Promise(setImmediate);
  emitted.mockClear();
});

const series = (count: number, at: (index: number) => number) => Array.from({ length: count }, (_, index) => at(index));
const last = (states: any) => numbers(states).at(-1)!;

test.each(['euler', 'rk4'] as const)('%s keeps increments that are below the rounding of the state', (method) => {
  // A pressure of 10⁵ Pa, whose float32 spacing is 2⁻⁷, leaks at a relative rate of 10⁻⁶.
  const leak = (times: number[], substeps: number) => (p: any) =>
    odeint((x) => x.mul(-1e-6), p, times, { method, substeps });
  for (const [times, substeps] of [
    [[0, 40], 20_000],
    [series(4001, (at) => at / 100), 1],
  ] as [number[], number][])
    expectClose(last(jit(leak(times, substeps))(tf.tensor([1e5]))), 1e5 * Math.exp(-4e-5), 0, 2 ** -7);
  expectClose(last(leak([0, 0.5], 20)(tf.tensor([1e5]))), 1e5 - 0.05, 0, 2 ** -7);
});

test('a strong decay keeps its relative accuracy, and so do its derivatives', () => {
  const end = (k: any) =>
    odeint((x) => x.mul(k).neg(), [1], [0, 10], { substeps: 400 })
      .slice(1)
      .sum();
  const all = jit((k: any) => [end(k), grad(end)(k), grad(grad(end) as any)(k)])(tf.scalar(2));
  expectClose(
    all,
    [1, -10, 100].map((factor) => factor * Math.exp(-20)),
    1e-4,
    0,
  );
});

test('a state that overflows stays infinite', () => {
  expect(last(odeint((x) => x.square(), [1e15], [0, 1, 2, 3, 4], { method: 'euler' }))).toBe(Infinity);
});

describe.each([
  ['eager', (fn: any) => fn],
  ['compiled', jit],
])('clock times, %s', (name, wrap: any) => {
  const start = name === 'eager' ? 1.6e9 + 0.3 : 43_200.01;
  const times = series(5, (at) => start + at / 50);
  const integral = (rate: any, given: any = times) =>
    last(wrap((x: any) => odeint((_, t) => rate(t).reshape([1]), x, given))(tf.zeros([1])));

  test('t.sub(start) keeps all digits', () => {
    for (const given of [times, Float64Array.from(times)])
      expectClose(
        integral((t: any) => t.sub(start), given),
        0.08 ** 2 / 2,
        1e-4,
        0,
      );
    expect(warnings()).toEqual([]);
  });

  test('another use of t is reported once, and an unused t is not', () => {
    expectClose(
      integral(() => tf.scalar(1)),
      0.08,
      1e-4,
      0,
    );
    expect(warnings()).toEqual([]);
    integral((t: any) => tf.sin(t));
    expect(warnings()).toEqual([expect.stringMatching(/the t that f gets is float32.*Subtract the start/)]);
  });

  test.each([4, 200])('times that are %i apart and have collapsed in a tensor are reported', (step) => {
    const solve = wrap((t: any) => odeint((x) => tf.onesLike(x), [0], t));
    solve(tf.tensor(series(9, (at) => at * step)));
    expect(warnings()).toEqual([]);
    solve(tf.tensor(series(9, (at) => 1.6e9 + at * step)));
    expect(warnings()).toEqual([expect.stringMatching(/their intervals are lost/)]);
  });

  test('whole seconds in int32 keep their intervals', () => {
    const solve = wrap((t: any) => odeint((x) => tf.onesLike(x), [0], t));
    expectClose(solve(tf.tensor([1.7e9, 1.7e9 + 3, 1.7e9 + 10], [3], 'int32')), [[0], [3], [10]]);
    expect(warnings()).toEqual([]);
  });

  test('ordinary times raise nothing', () => {
    const lists = [
      [0, 1, 1 + 1e-9, 2],
      [5, 5],
      [0, 9, 9, 9, 9],
      [1990, 1991, 1992.5],
      series(7, (at) => 10 ** (2 * at - 6)),
    ];
    for (const list of lists) for (const given of [list, tf.tensor(list)]) integral((t: any) => t.cos(), given);
    expect(warnings()).toEqual([]);
  });
});
