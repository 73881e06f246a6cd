import { fit, grad, jit, nn, optim, tf, tree } from '../../lib/index.js';
import { expectClose, expectThrow, forAll, generator, generators, numbers } from '../helpers.js';

const above = (whole: any, threshold: number): any => tree.map((leaf: any) => leaf.greater(threshold), whole);

test('gradients flow through the elements that a mask picks, be they some, none or all', () =>
  forAll(
    generators,
    (seed) => {
      const g = generator(seed);
      const whole = { a: g.tensor([2, 3]), b: [g.tensor([]), g.tensor([4])] };
      for (const threshold of [0, 99, -99]) {
        const picked = (t: any) => tree.at(t, above(t, threshold));
        const reduced = (t: any) => picked(t).reduce((sum: any, v: any) => v.pow(3).sum().add(sum), 0);
        const got = (t: any) =>
          tf.addN(
            picked(t)
              .get()
              .map((v: any) => v.pow(3).sum()),
          );
        const expected = (slope: (v: number) => number) => numbers(whole).map((v) => (v > threshold ? slope(v) : 0));
        for (const gradient of [grad(reduced), grad(got), jit(grad(reduced))])
          expectClose(
            numbers(gradient(whole)),
            expected((v) => 3 * v * v),
          );
        const total = (t: any) => tf.addN(tree.leaves(grad(reduced)(t)).map((v: any) => v.sum()));
        expectClose(
          numbers(grad(total)(whole)),
          expected((v) => 6 * v),
        );
      }
    },
    4,
  ));

test('a mask gives integers and booleans as they are', () => {
  const whole = [tf.tensor([2 ** 30 + 1, 5], [2], 'int32'), tf.tensor([true, false])];
  const parts: any = tree.at(whole, [tf.tensor([true, false]), tf.tensor([true, true])]).get();
  expect([numbers(parts), parts.map(({ dtype }: any) => dtype)]).toEqual([
    [2 ** 30 + 1, 1, 0],
    ['int32', 'bool'],
  ]);
});

test('a mask that picks nothing changes nothing', () => {
  const model = new nn.Linear({ inSize: 2, outSize: 2 });
  const noLeaves: any = tree.map(() => false, model);
  for (const mask of [above(model, 99), noLeaves]) {
    const none = tree.at(model, mask);
    const changed = [none.set(7), none.apply((v: any) => v.log()), none.scan((v: any, n) => [v.add(1), n], 0)[0]];
    for (const each of changed) expect(numbers(each)).toEqual(numbers(model));
    expect([numbers(none.get()), none.reduce((count, v: any) => count + v.size, 0)]).toEqual([[], 0]);
  }
  expect(tree.partition(model, noLeaves).map(numbers)).toEqual([[], numbers(model)]);
  expect(nn.freeze(model, noLeaves)).toEqual(model);
});

test('a compiled fit goes on once its mask has become empty', async () => {
  // The excess over 1 is penalised, and the minimum has none.
  const loss = (m: any) => {
    const excess = m.w.sub(tree.at(m, above(m, 1)).set(1).w);
    return m.w.sub(0.25).square().add(excess.square()).sum();
  };
  const { model, history } = await fit({ w: tf.tensor([2, 3]) }, null, { loss, steps: 200, optimizer: optim.sgd(0.1) });
  expectClose(model.w, [0.25, 0.25]);
  expect(history.engine).toBe('wasm');
});

const one = tf.ones([1]);
test.each<[unknown, string, string[]]>([
  [{ p: one, q: [one] }, '*', ['p', 'q']],
  [[3, { r: 4 }], '*', ['0', '1']],
  [new Map([['k.l', one]]), '*', ['k.l']],
  [{ '': one, s: { t: one } }, '*', ['', 's']],
  [{ p: one, q: { r: [5] } }, '*.*', ['q.r']],
  [{ p: one, q: { r: one } }, '**.*', ['p', 'q']],
  [new nn.Linear({ inSize: 1, outSize: 1 }), '*', ['weight', 'bias']],
  [nn.freeze(new nn.Linear({ inSize: 1, outSize: 1 })), '*', ['weight', 'bias']],
  [one, '**', ['']],
])('a star stands for one key, and never for the root %#', (whole, selector, paths) =>
  expect(tree.at(whole, selector).paths).toEqual(paths),
);

test('a star finds nothing in a single tensor', () =>
  void expectThrow(() => tree.at(one, '*'), 'INVALID_OPTION', /matches nothing/));
